"""The least-squares family: observed, lee-carter, joint-k and common-factor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortlab import Experience, InputError
from mortlab.core.data.log_rates import ZERO_NOTE

FAMILY = ["observed", "lee-carter", "joint-k", "common-factor"]


@pytest.fixture
def fit(registry):
    return lambda name, data, **parameters: registry.method("fitter", {"name": name, **parameters}).fit(data)


def recounted(data, deaths=None, exposure=None):
    return Experience(
        populations=data.populations,
        ages=data.ages,
        years=data.years,
        deaths=data.deaths if deaths is None else deaths,
        exposure=data.exposure if exposure is None else exposure,
    )


def test_the_likelihood_and_forecast_are_those_of_r_demography(england, registry):
    model = registry.model("lee-carter+random-walk").fit(england.select(ages=(55, 89)))
    assert model.summary().loc[0, ["loglik", "n_params"]].tolist() == pytest.approx(
        [-15637.684, 119], abs=1e-3
    )
    assert model.project(2031).m[0, [10, 30], -1] == pytest.approx([0.00770708, 0.08664250], abs=1e-8)


@pytest.mark.parametrize("method", ["svd", "sum"])
def test_the_constraints_hold(simulated, fit, method):
    params = fit("lee-carter", simulated(), method=method).params
    assert params["b"].sum(-1) == pytest.approx(1)
    assert params["k"].sum(-1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("factors", [1, 2])
def test_adjusting_to_deaths_gives_each_year_its_deaths(england, fit, factors):
    data = england.select(ages=(55, 89))
    fitted = fit("lee-carter", data, adjust="deaths", factors=factors)
    assert (fitted.m * data.exposure).sum(1) == pytest.approx(data.deaths.sum(1), rel=1e-10)
    assert fitted.params["k"].sum() == pytest.approx(0, abs=1e-8)


def test_adjusting_to_e0_gives_each_year_its_life_expectancy(denmark, fit):
    fitted = fit("lee-carter", denmark, adjust="e0").surface()
    for year in (1974, 1990):
        e0 = [
            table.life_table(year).query("age == 0")["e"].to_numpy()
            for table in (fitted, denmark.to_surface())
        ]
        assert e0[0] == pytest.approx(e0[1], abs=1e-8)


def test_more_factors_give_the_best_approximation_of_that_rank(simulated, fit):
    data = simulated().select(sex="male")
    centred = np.log(data.m[0]) - np.log(data.m[0]).mean(1, keepdims=True)
    left_over = np.sort(np.linalg.eigvalsh(centred.T @ centred))[:-3].sum()
    assert (np.log(fit("lee-carter", data, factors=3).m / data.m) ** 2).sum() == pytest.approx(left_over)


@pytest.mark.parametrize("method", ["svd", "sum"])
@pytest.mark.parametrize("name", FAMILY[1:])
@given(seed=st.integers(0, 1000))
def test_rates_of_the_models_own_form_are_recovered(registry, simulated, name, method, seed):
    rng, like = np.random.default_rng(seed), simulated(ages=range(60, 66), years=range(2000, 2008))
    m = np.exp(rng.normal(-4, 1, (2, 6, 1)) + rng.uniform(0.1, 1, (2, 6, 1)) * rng.normal(0, 1, 8))
    fitted = registry.method("fitter", {"name": name, "method": method}).fit(like.with_rates(m))
    assert fitted.m == pytest.approx(m, rel=1e-7)


@pytest.mark.parametrize("name", FAMILY)
def test_cells_without_a_death_give_finite_rates_and_a_note(simulated, fit, name):
    data = simulated(lives=40)
    fitted = fit(name, data)
    assert (data.deaths == 0).mean() > 0.3
    assert np.all((fitted.m > 0) & (fitted.m < 1))
    assert ZERO_NOTE in fitted.notes


@pytest.mark.parametrize("name", ["lee-carter", "joint-k"])
def test_a_cell_without_exposure_has_no_weight_and_is_not_counted(simulated, fit, name):
    """Rates of the model's form are recovered in the missing cells too, which no interpolation would do."""
    like = simulated(ages=range(60, 70))
    m = np.exp(np.linspace(-5, -3, 10)[:, None] + np.linspace(1, 2, 10)[:, None] * np.sin(np.arange(25)) / 5)
    exposure = np.array(like.exposure)
    exposure[:, -1, 3], exposure[:, 2, 10] = 0, np.nan
    fitted = fit(name, recounted(like, m * exposure, exposure))
    assert fitted.m[0] == pytest.approx(m, rel=1e-6)
    assert fitted.summary()["n_cells"] == 2 * (250 - 2)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"factors": 0}, "greater than 0"),
        ({"method": "qr"}, "'svd' or 'sum'"),
        ({"factors": 40}, "fewer factors"),
    ],
)
def test_bad_parameters_are_named(simulated, fit, parameters, words):
    with pytest.raises(InputError, match=f"lee-carter.*{words}"):
        fit("lee-carter", simulated(), **parameters)
