import numpy as np
import pytest

import mortlab
from mortlab import Experience, InputError, UnsupportedError

SETTINGS = {"method": "classical", "over": "age-and-year", "order": 3, "penalty": [400, 100]}


def graduation(**changes):
    return mortlab.fitter("whittaker-henderson", **SETTINGS | changes)


@pytest.mark.parametrize("last_age", [67, 84])
def test_it_is_the_dense_weighted_regression_with_no_weight_on_a_missing_year(denmark, last_age):
    whole = denmark.select(ages=(58, last_age), years=(1999, 2012), sex="male")
    fit = graduation(ages=(60, 97)).fit(whole.select(exclude_years=2009))
    (ages, years), kept = whole.shape[1:], whole.years != 2009
    weights = np.diag((whole.exposure[0] * kept / whole.exposure[0, 2:][:, kept].mean()).ravel())
    down = np.kron(np.diff(np.eye(ages)[2:], 3, axis=0), np.eye(years))
    across = np.kron(np.eye(ages), np.diff(np.eye(years), 3, axis=0))
    hat = np.linalg.solve(weights + 400 * down.T @ down + 100 * across.T @ across, weights)
    expected = np.exp(hat @ np.log(whole.q[0]).ravel()).reshape(ages, years)
    assert fit.surface().q[0] == pytest.approx(expected[:, kept], rel=1e-8)
    assert fit.n_params == pytest.approx(np.trace(hat), rel=0.03)


def test_bad_input_names_the_method_and_the_cure(denmark):
    men = denmark.select(ages=(60, 79), sex="male")
    grouped = Experience(ages=range(60, 160, 5), years=men.years, deaths=men.deaths, exposure=men.exposure)
    for data, cure in [
        (men.select(ages=(60, 62)), "4 ages.*Widen the ages"),
        (men.select(years=(2010, 2012)), "4 years.*Widen the years"),
        (grouped, "single ages.*Split"),
        (Experience(ages=men.ages, years=men.years, m=men.m), "exposure.*Supply the counts"),
    ]:
        with pytest.raises(UnsupportedError, match=f"whittaker-henderson.*{cure}"):
            graduation().fit(data)
    for changes in (
        {"penalty": None},
        {"pooled": True},
        {"over": "age"},
        {"method": "likelihood", "ages": "60-70"},
    ):
        with pytest.raises(InputError, match="classical"):
            graduation(**changes).fit(men)
