"""What every index projector shares."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.index import Index
from mortlab.core.toolkit.projection.cohort import cohort_trend

TRENDS = ["random-walk", "cointegrated", "linear-trend", "ar1", "arima-110", "arima-110-ar1"]
TRENDS += ["best-index-model", "arima"]
ALL = [*TRENDS, "credibility"]
AHEAD = np.arange(2015, 2035)


def same(surface):
    return surface


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 70))


@pytest.fixture(scope="module")
def project(registry):
    def run(name, fit, **parameters):
        return (
            registry.method("projector", {"name": name, **parameters}).validated().project(fit, AHEAD, same)
        )

    return run


@pytest.fixture(scope="module")
def fit(registry, data):
    return registry.method("fitter", "lee-carter").fit(data)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("by", ["model", "projector"])
def test_excluded_years_are_bridged_by_the_calendar(registry, data, name, by):
    years = np.arange(1990, 2035)
    truth = np.exp(-9 + 0.08 * data.ages[:, None] - 0.02 * (years - 1990)) * np.ones((2, 1, 1))
    shocked = [1995, 2001, 2002, 2003, 2011, 2013, 2014]
    observed = data.with_rates((truth * np.where(np.isin(years, shocked), 1.5, 1))[..., :25])
    key = "exclude_years" if by == "model" else "projector.exclude_years"
    model = registry.model(f"observed+{name}", {key: shocked}).fit(observed)
    np.testing.assert_allclose(model.project(2034, 2015).m, truth[..., 25:], rtol=1e-8)


@pytest.mark.parametrize("name", ALL)
def test_a_window_takes_the_trend_from_the_last_years_of_an_unchanged_fit(project, fit, name):
    cut = [index.moved(index.at[-15:], index.values[:, -15:]) for index in fit.indices]
    short = replace(fit, data=fit.data.select(years=(2000, 2014)), indices=cut)
    windowed = project(name, fit, **{"last_years" if name == "credibility" else "window": 15})
    np.testing.assert_allclose(windowed.m, project(name, short).m, rtol=1e-8)
    assert not np.allclose(windowed.m, project(name, fit).m, rtol=1e-4)
    assert any("2000-2014" in note for note in windowed.notes)


@pytest.mark.parametrize("name", ALL)
@given(shift=st.floats(-50, 50), scale=st.sampled_from([-3.0, 0.01, 40.0]))
def test_constraints_change_no_forecast(project, fit, name, shift, scale):
    if name == "arima" and abs(shift) > 1:  # the slowest: a few cases serve
        return
    a, b, k = (fit.params[each] for each in "abk")
    terms = [(b[i] / scale, Index("k", fit.data.years, (k[i] + shift) * scale, population=i)) for i in (0, 1)]
    other = Fit.linear(fit.data, a - b * shift, terms, n_params=1)
    np.testing.assert_allclose(project(name, other).m, project(name, fit).m, rtol=1e-6)


@pytest.mark.parametrize("name", ["random-walk", "linear-trend", "arima-110"])
def test_a_trend_moved_between_period_and_cohort_changes_no_forecast(registry, project, data, name):
    fit = registry.method("fitter", "apc").fit(data.select(sex="male"))
    k, gamma = fit.indices
    tilted = Index("gamma", gamma.at, gamma.values + 0.03 * gamma.at, axis="cohort", cells=gamma.cells)
    terms = [(1.0 + 0 * data.ages, k.moved(k.at, k.values - 0.03 * k.at)), (1.0 + 0 * data.ages, tilted)]
    other = Fit.linear(fit.data, fit.params["a"] + 0.03 * data.ages, terms, n_params=1)
    np.testing.assert_allclose(other.m, fit.m)
    np.testing.assert_allclose(project(name, other).m, project(name, fit).m, rtol=1e-6)


@pytest.mark.parametrize("name", ["constant", "random-walk", "ar1", "credibility"])
def test_an_observed_jump_off_rescales_each_age(project, fit, name):
    scale = project(name, fit, jump_off="observed").m / project(name, fit).m
    np.testing.assert_allclose(scale, (fit.data.m / fit.m)[..., -1:] * np.ones(20))


def test_an_observed_jump_off_without_a_death_starts_from_the_fit(registry, project, data):
    deaths = np.array(data.deaths)
    deaths[0, 0, -1] = 0
    fit = registry.method("fitter", "poisson-lee-carter").fit(data.with_deaths(deaths))
    forecast = project("constant", fit, jump_off="observed")
    assert forecast.m[0, 0, 0] == fit.m[0, 0, -1]
    assert any("no death" in note for note in forecast.notes)


def test_constant_holds_the_last_year_that_is_not_excluded(project, fit):
    assert (project("constant", fit).m == fit.m[..., -1:]).all()
    assert (project("constant", fit, exclude_years="2013-2014").m == fit.m[..., -3:-2]).all()


def test_linear_trend_is_the_least_squares_line(project, fit):
    a, b, k = (fit.params[each][0] for each in "abk")
    line = np.polyval(np.polyfit(fit.data.years, k, 1), AHEAD)
    np.testing.assert_allclose(project("linear-trend", fit).m[0], np.exp(a[:, None] + np.outer(b, line)))


@pytest.mark.parametrize("name", ALL)
def test_one_point_indices_are_declined(registry, project, data, name):
    pooled = Fit.linear(data, -4.0, [(np.ones(10), Index("k", [2002], [0.0]))], n_params=1)
    with pytest.raises(UnsupportedError, match=f"{name} has no trend to extend: the fit pools 1990-2014"):
        project(name, pooled)
    with pytest.raises(UnsupportedError, match="single year 2014"):
        registry.model(f"observed+{name}").fit(data.select(years=2014)).project(2020)
    np.testing.assert_allclose(project("constant", pooled).m, np.exp(-4))


@pytest.mark.parametrize("bad", [{"window": 1}, {"jump_off": "actual"}, {"exclude_years": "1900-2100"}])
def test_bad_parameters_name_the_method(project, fit, bad):
    with pytest.raises(InputError, match="random-walk"):
        project("random-walk", fit, **bad)


def test_the_cohort_index_follows_statsmodels_and_ignores_thin_cohorts():
    from statsmodels.tsa.arima.model import ARIMA

    rng, change, values = np.random.default_rng(1), 0.0, [0.0]
    for _ in range(59):
        change = 0.3 - 0.4 * change + rng.normal()
        values.append(values[-1] + change)
    cells = np.minimum(np.arange(1, 61), np.arange(60, 0, -1))
    index = Index("gamma", np.arange(1900, 1960), np.where(cells < 4, 99, values), axis="cohort", cells=cells)
    start, trend = cohort_trend("random-walk", index, 1976)
    peer = ARIMA(values[3:-3], order=(1, 1, 0), trend="t").fit().get_forecast(20)
    assert index.at[start] == 1956
    np.testing.assert_allclose(trend.central[0, 1:], peer.predicted_mean, atol=1e-3)
    variance = (trend.errors.shocks**2).sum() * (trend.errors.response[0] ** 2).cumsum()
    np.testing.assert_allclose(variance * 51 / 53, peer.var_pred_mean, rtol=1e-3)  # the peer divides by n


def test_too_few_cohorts_are_declined(registry, data):
    with pytest.raises(UnsupportedError, match="cannot extend the cohort index"):
        registry.model("apc+random-walk").fit(data.select(years=(2012, 2014))).project(2020)


@pytest.mark.parametrize("name", ["random-walk", "linear-trend"])
def test_mean_reverting_factors_keep_populations_together(registry, data, name):
    def widening(revert):
        model = registry.model(f"common-factor+{name}", {"pool": "all", "fitter.revert": revert}).fit(data)
        gap = np.diff(np.log(model.project(2500, 2400).m), axis=0)
        return np.abs(gap[..., -1] - gap[..., 0]).max()

    assert widening(True) < 1e-3 < 0.05 < widening(False)


def test_a_forecast_that_runs_away_says_so(registry, data):
    def notes(drift):
        model = registry.model("observed+random-walk", {"projector.drift": drift}).fit(data)
        return " ".join(model.project(2060).notes)

    assert "rises" in notes(0.1)
    assert "falls by 18% a year" in notes(-0.2)
    assert "runs away" not in notes(-0.03)
