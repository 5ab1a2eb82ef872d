from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from mortlab import Experience, Fit, Fitter, Index, Model
from mortlab.core.analysis.diagnostics import diagnose
from mortlab.core.analysis.diagnostics.deaths import actual_expected, crude_rates
from mortlab.core.analysis.diagnostics.goodness import chi_square, runs_p, signs_and_runs, signs_p
from mortlab.core.base.levels import poisson_interval


class OnePercent(Fitter):
    """A stated table, m = 0.01, with nothing estimated."""

    name = "one-percent"

    def fit(self, data):
        return Fit.linear(data, np.log(0.01), [(0, Index("k", data.years[-1:], [0]))], n_params=0)


@pytest.fixture
def against_one_percent(registry):
    def fitted(deaths, exposure=1000.0, ages=None):
        deaths = np.array(deaths, float)[:, None]
        ages = range(60, 60 + len(deaths)) if ages is None else ages
        data = Experience(ages=ages, years=[2000], deaths=deaths, exposure=np.full_like(deaths, exposure))
        return Model(OnePercent(), registry.method("projector", "constant")).fit(data)

    return fitted


def test_the_interval_is_garwoods():
    lower, upper = poisson_interval(np.array([0.0, 1, 10, 100]), 0.95)
    assert (lower[0], upper[0]) == (0, pytest.approx(-np.log(0.025)))
    np.testing.assert_allclose(stats.poisson.sf([0, 9, 99], lower[1:]), 0.025)
    np.testing.assert_allclose(stats.poisson.cdf([1, 10, 100], upper[1:]), 0.025)


def test_actual_over_expected_by_hand(against_one_percent):
    model = against_one_percent([4, 6, 20, np.nan, 30], ages=range(68, 73))
    frame = actual_expected(model).set_index("band")
    assert list(frame.index) == ["all", "68-69", "70-72"]
    np.testing.assert_allclose(
        frame[["actual", "expected", "ratio"]], [[60, 40, 1.5], [10, 20, 0.5], [50, 20, 2.5]]
    )
    np.testing.assert_allclose(
        frame.loc["68-69", ["lower", "upper"]].astype(float), stats.chi2.ppf([0.025, 0.975], [20, 22]) / 40
    )
    cells = crude_rates(model)
    assert list(cells["age"]) == [68, 69, 70, 72]
    assert list(cells["outside"]) == [False, False, True, True]


def test_every_way_of_banding_adds_up_to_the_fitted_cells(registry, simulated):
    data = simulated(years=range(2000, 2012))
    model = registry.model("cbd", {"fitter.clip": 3, "exclude_years": "2005"}).fit(data)
    born = data.years - data.ages[:, None]
    kept = (born >= born.min() + 3) & (born <= born.max() - 3) & (data.years != 2005)
    frame = actual_expected(model)
    totals = frame[frame["population"] == "A/male"].groupby("by")["actual"].sum()
    assert totals.to_dict() == dict.fromkeys(["all", "age", "year", "cohort"], data.deaths[1][kept].sum())


def test_chi_square_by_hand(against_one_percent):
    row = chi_square(against_one_percent([4, 6, 20, 5, 12, 8]), band=2).iloc[0]
    expected = stats.chisquare([10, 25, 20], [20, 20, 20], ddof=-1, sum_check=False)
    assert (row["bands"], row["df"]) == (3, 3)
    assert (row["chi2"], row["p_value"]) == pytest.approx(tuple(expected))


def test_thin_groups_are_merged_until_they_expect_five(against_one_percent):
    model = against_one_percent([1, 2, 0, 4, 3, 2, 3], exposure=200)
    row = chi_square(model, band=1).iloc[0]
    assert (row["bands"], row["chi2"]) == (2, pytest.approx((3 - 6) ** 2 / 6 + (12 - 8) ** 2 / 8))
    too_thin = against_one_percent([0, 1], exposure=10)
    assert np.isnan(chi_square(too_thin)["p_value"]).all()
    assert np.isnan(signs_and_runs(too_thin)["p_signs"]).all()


def test_signs_and_runs_by_hand(against_one_percent):
    row = signs_and_runs(against_one_percent([12, 13, 11, 10, 8, 7, 9])).iloc[0]
    assert (row["groups"], row["positive"], row["runs"]) == (6, 3, 2)
    assert (row["p_signs"], row["p_runs"]) == (1, 2 / 20)


@pytest.mark.parametrize(("positive", "n"), [(1, 6), (4, 9), (5, 10), (8, 11)])
def test_the_p_values_match_a_count_of_every_order(positive, n):
    assert signs_p(positive, n) == pytest.approx(stats.binomtest(positive, n).pvalue)
    orders = np.array([np.isin(range(n), places) for places in combinations(range(n), positive)])
    runs = 1 + (orders[:, 1:] != orders[:, :-1]).sum(1)
    for most in range(2, n + 1):
        assert runs_p(most, positive, n - positive) == pytest.approx((runs <= most).mean())


@pytest.mark.parametrize("fitter", ["poisson-lee-carter", "cbd", "gompertz"])
def test_a_true_model_gives_chi_square_its_degrees_of_freedom(fitter, registry, simulated):
    frame = chi_square(registry.model(fitter).fit(simulated(countries="ABCDEFGH")), band=5)
    # 400 years of about 5 degrees: the standard errors are 3% of the mean, and 1.1 points of the share.
    assert frame["chi2"].mean() == pytest.approx(frame["df"].mean(), rel=0.1)
    assert 0.02 < (frame["p_value"] < 0.05).mean() < 0.085


def test_a_wrong_shape_is_rejected(registry, simulated):
    model = registry.model("weibull").fit(simulated(lives=500_000))
    assert (chi_square(model)["p_value"] < 0.001).all()
    assert (signs_and_runs(model)["p_runs"] < 0.01).all()


def test_what_cannot_be_tested_says_why(registry, simulated):
    data = simulated()
    rates = Experience(populations=data.populations, ages=data.ages, years=data.years, m=data.m)
    for spec, given, why in (("observed", data, "every cell"), ("lee-carter", rates, "rates alone")):
        for frame in diagnose(
            registry.model(spec).fit(given), ["actual-expected", "chi-square", "signs-runs"]
        ).values():
            assert frame.empty
            assert why in frame.attrs["notes"][0]
