"""The descendants of Lee-Carter."""

import numpy as np
import pytest
from scipy.optimize import brentq

import mortlab
from mortlab import Experience, Model, UnsupportedError


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.select(sex="male")


def forecast(spec, data, to=2060, **settings):
    return mortlab.model(spec, **settings).fit(data).project(to)


def test_hyndman_ullah_with_one_raw_component_is_lee_carter(men):
    plain = forecast("hyndman-ullah+random-walk", men, fitter__factors=1, fitter__smooth=False)
    assert plain.m == pytest.approx(forecast("lee-carter", men).m, rel=1e-9)


def test_hyndman_ullah_weighs_recent_years_in_its_mean_and_components(men):
    data = men.select(ages=(60, 79))
    fit = mortlab.fitter("hyndman-ullah", factors=2, smooth=False, decay=0.2).fit(data)
    logs, weights = np.log(data.m[0]), 0.2 * 0.8 ** np.arange(38, -1, -1)
    mean = logs @ weights / weights.sum()
    scaled = (logs - mean[:, None]) * weights
    basis = np.linalg.eigh(scaled @ scaled.T)[1][:, -2:]
    assert np.log(fit.m[0]) == pytest.approx(mean[:, None] + basis @ basis.T @ (logs - mean[:, None]))


def test_hyndman_ullah_smooths_without_flattening_the_infant_year(men):
    fit = mortlab.fitter("hyndman-ullah").fit(men)
    ratios = men.deaths[0, :2].sum(-1) / (men.exposure * fit.m)[0, :2].sum(-1)
    assert ratios == pytest.approx(1, abs=0.15)
    assert np.diff(np.log(fit.m[0, 30:90, -1])).min() > 0


@pytest.mark.parametrize("year", [1975, 1990])
def test_booth_maindonald_smith_finds_a_planted_break(year):
    ages, years = np.arange(60, 90), np.arange(1950, 2020)
    m = np.exp(-11 + 0.1 * ages[:, None] - 0.025 * np.maximum(years - year, 0))
    exposure = np.full(m.shape, 1e5)
    deaths = np.random.default_rng(0).poisson(m * exposure)
    data = Experience(ages=ages, years=years, deaths=deaths, exposure=exposure)
    model = mortlab.model("booth-maindonald-smith").fit(data)
    assert abs(model.fits_[0].data.years[0] - year) <= 1
    assert model.project(2039).m[0, :, -1] == pytest.approx(m[:, -1] * np.exp(-0.5), rel=0.1)


def test_booth_maindonald_smiths_k_is_each_years_poisson_regression(men):
    import statsmodels.api as sm

    fit = mortlab.fitter("booth-maindonald-smith").fit(men.select(ages=(55, 89)))
    (a,), (b,), (k,) = (fit.params[name] for name in "abk")
    offset = a + np.log(fit.data.exposure[0, :, -1])
    peer = sm.GLM(fit.data.deaths[0, :, -1], b, sm.families.Poisson(), offset=offset).fit()
    assert k[-1] == pytest.approx(peer.params[0], abs=1e-6)


def test_booth_maindonald_smith_names_itself_on_rates_alone(men):
    with pytest.raises(UnsupportedError, match=r"booth-maindonald-smith needs deaths and exposure.*Supply"):
        mortlab.model("booth-maindonald-smith").fit(Experience(ages=men.ages, years=men.years, m=men.m))


def test_oeppen_forecasts_the_life_tables_deaths_as_a_composition(men):
    def deaths(m):
        alive = np.vstack([np.ones(m.shape[1]), np.exp(-np.cumsum(m[:-1], axis=0))])
        return alive - np.vstack([alive[1:], np.zeros(m.shape[1])])

    data = men.select(ages=(40, 99))
    ratios = np.log(deaths(data.m[0]))
    ratios -= ratios.mean(0)
    mean = ratios.mean(1)
    u, s, vt = np.linalg.svd(ratios - mean[:, None])
    k = vt[0, -1] + 48 * (vt[0, -1] - vt[0, 0]) / 38
    expected = np.exp(mean + u[:, 0] * s[0] * k)
    table = forecast("oeppen", data)
    assert deaths(table.m[0])[:, -1] == pytest.approx(expected / expected.sum())
    assert table.life_table(2060)["d"].sum() == pytest.approx(100_000)
    line = np.polyfit(vt[0], np.log(data.m[0, -1]), 1)
    assert np.log(table.m[0, -1, -1]) == pytest.approx(np.polyval(line, k))


def test_oeppens_index_falls_with_mortality_and_takes_age_groups(men):
    counts = [each[:, 50:95].reshape(1, 9, 5, -1).sum(2) for each in (men.deaths, men.exposure)]
    groups = Experience(ages=range(50, 95, 5), years=men.years, deaths=counts[0], exposure=counts[1])
    fit = mortlab.fitter("oeppen").fit(groups)
    assert fit.params["k"][0, 0, -1] < 0 < fit.params["k"][0, 0, 0]
    assert np.abs(np.log(fit.m / groups.m)).mean() < 0.04


def e0(m):
    alive = np.exp(m - np.cumsum(m))
    return alive[:-1] @ (-np.expm1(-m[:-1]) / m[:-1]) + alive[-1] / m[-1]


def test_li_lee_gerland_is_lee_carter_below_80_and_then_rotates(men):
    model = mortlab.model("li-lee-gerland").fit(men)
    rotated, plain = model.project(2100).m[0], forecast("lee-carter", men, 2100).m[0]
    below = np.array([e0(m) < 80 for m in plain.T])
    assert 45 < below.sum() < 100
    assert rotated[:, below] == pytest.approx(plain[:, below], rel=1e-9)

    b, start = model.fits_[0].params["b"][0], plain[:, 38]
    ultimate = np.append(np.ones(65), np.maximum(b[65:], 0) / b[65:70].mean())
    share = (e0(plain[:, -1]) - 80) / 22
    weight = np.sqrt(0.5 * (1 + np.sin(np.pi / 2 * (2 * share - 1))))  # as the paper writes it
    loading = (1 - weight) * b + weight * ultimate / ultimate.sum()
    k = brentq(lambda k: e0(start * np.exp(loading * k)) - e0(plain[:, -1]), -1000, 0)
    assert rotated[:, -1] == pytest.approx(start * np.exp(loading * k), rel=1e-6)
    assert rotated[1, -1] > 1.5 * plain[1, -1]


def test_li_lee_gerland_has_no_step_where_e0_is_already_above_80(denmark):
    women = denmark.select(sex="female")
    rotated, plain = (forecast(name, women, 2013).m for name in ("li-lee-gerland", "lee-carter"))
    assert not np.allclose(rotated, plain)
    assert rotated == pytest.approx(plain, rel=0.01)


def test_li_lee_gerland_judges_e0_from_pension_ages_alone(men):
    whole, part = (Model("li-lee-gerland").fit(each).fits_[0] for each in (men, men.select(ages=(55, 89))))
    assert part.rate_map.e0(part.m)[0, 0, -1] == pytest.approx(e0(whole.m[0, :, -1]), abs=1)
    assert any("standard pattern" in note for note in part.notes)
