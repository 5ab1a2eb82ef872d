import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import least_squares, minimize
from scipy.special import kl_div
from scipy.stats import chi2, poisson

from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.data.experience import Experience

pytestmark = pytest.mark.usefixtures("option_wording")

LAWS = ["gompertz", "makeham", "weibull", "kannisto", "perks", "heligman-pollard", "thatcher"]
X = np.arange(50, 101)


@pytest.fixture
def law(registry):
    return lambda name, **parameters: registry.method("fitter", {"name": name, **parameters})


def exact(m, ages=X, years=(2000,), **axes):
    """A million lives in each cell, who die at exactly the rates m."""
    m = np.reshape(m, (1, len(ages), len(years)))
    return Experience(ages=ages, years=years, deaths=1e6 * m, exposure=np.full(m.shape, 1e6), **axes)


def integrated(alpha, beta, gamma, ages=X):
    return np.array([quad(lambda u: 1 / (1 + np.exp(-beta * u) / alpha) + gamma, x, x + 1)[0] for x in ages])


def test_poisson_fits_match_mortalitylaws(law, england):
    data = england.select(ages=(60, 95), years=2011)
    gompertz = law("gompertz").fit(data)
    assert gompertz.summary()["loglik"] == pytest.approx(-353.174, abs=1e-3)
    assert np.log(gompertz.params["c"]) == pytest.approx(0.106454, abs=1e-6)
    assert law("makeham").fit(data).summary()["loglik"] == pytest.approx(-270.785, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "aic"),
    [("gompertz", -192.261), ("weibull", -147.133), ("heligman-pollard", -182.926), ("kannisto", -173.772)],
)
def test_least_squares_criteria(law, england, name, aic):
    fit = law(name, method="ols").fit(england.select(ages=(60, 90), years=2011).converted("uniform"))
    assert fit.summary()["aic"] == pytest.approx(aic, abs=1e-3)
    assert fit.summary()["bic"] == pytest.approx(aic - 4 + 2 * np.log(31), abs=1e-3)
    if name == "gompertz":
        assert fit.params["c"] == pytest.approx(1.110769, abs=1e-6)


@pytest.mark.parametrize("method", ["poisson", "ols", "wls"])
@pytest.mark.parametrize(
    ("name", "m", "params"),
    [
        ("makeham", 2.2e-4 + 2.7e-6 * 1.124**X, {"A": 2.2e-4, "B": 2.7e-6, "c": 1.124}),
        ("weibull", 3e-17 * X**8.0, {"a": 3e-17, "b": 8}),
        ("kannisto", 1 / (1 + np.exp(-0.11 * X) / 1e-5), {"alpha": 1e-5, "beta": 0.11}),
        (
            "perks",
            (1e-3 + 1e-5 * 1.12**X) / (1 + 2e-5 * 1.12**X),
            {"A": 1e-3, "B": 1e-5, "c": 1.12, "D": 2e-5},
        ),
        (
            "thatcher",
            integrated(2.05e-4, 0.06451, -3.07e-5),
            {"alpha": 2.05e-4, "beta": 0.06451, "gamma": -3.07e-5},
        ),
    ],
)
def test_a_law_recovers_its_own_parameters(law, name, m, params, method):
    fit = law(name, method=method).fit(exact(m))
    assert fit.converged
    for key, value in params.items():
        assert fit.params[key] == pytest.approx(value, rel=1e-4, abs=0)


def test_weighted_least_squares_match_a_general_optimiser(law, denmark):
    data = denmark.select(ages=(30, 80), years=(2009, 2012), sex="male")
    deaths, exposure = data.deaths.sum(-1)[0], data.exposure.sum(-1)[0]
    q = 1 - np.exp(-deaths / exposure)

    def loss(alpha, beta, gamma):
        nu = 1 + alpha * np.exp(beta * np.arange(30, 82))
        return (
            exposure / (q * (1 - q)) * (q - 1 + np.exp(-gamma) * (nu[:-1] / nu[1:]) ** (1 / beta)) ** 2
        ).sum()

    best = minimize(
        lambda p: loss(np.exp(p[0]), p[1], p[2] / 1e3), [-10, 0.1, 0], method="Nelder-Mead", tol=1e-6
    )
    fit = law("thatcher", method="wls", pooled=True).fit(data)
    assert loss(*(value.item() for value in fit.params.values())) == pytest.approx(best.fun, abs=1e-4)
    assert fit.indices[0].at == [2010.5]


def test_thatcher_improves_on_planchet_and_kamegas_start(law):
    """Their regression of ln(q(x + 1) − q(x)) on x, with the corrected α, lies near the fitted law."""
    alpha = 0.06451 * np.exp(-10.68118) / np.expm1(0.06451) ** 2
    assert alpha == pytest.approx(3.338e-4, abs=5e-8)
    ages = np.arange(30, 56)
    q = 1e-3 + np.append(0, np.cumsum(np.exp(-10.68118 + 0.06451 * ages[:-1]))) + 1.4e-3
    fit = law("thatcher", method="wls").fit(exact(-np.log1p(-q), ages))
    assert fit.params["alpha"] == pytest.approx(alpha, rel=0.1)
    assert fit.params["beta"] == pytest.approx(0.06451, rel=0.03)


def test_bongaarts_fixes_beta_at_its_mean(law, denmark):
    data = denmark.select(ages=(30, 90), sex="male")
    free, shifting = law("thatcher", shifting=False).fit(data), law("thatcher").fit(data)
    assert np.allclose(shifting.params["beta"], free.params["beta"].mean())
    assert (len(shifting.indices), shifting.n_params, free.n_params) == (2, 2 * 39 + 1, 3 * 39)
    # With β held, the best α makes the score of the level vanish: a small change gains nothing.
    level, gamma = shifting.indices
    for shift in (-1e-3, 1e-3):
        moved = shifting.rates([level.moved(level.at, level.values + shift), gamma])
        assert np.all(
            (data.deaths * np.log(moved / shifting.m) - data.exposure * (moved - shifting.m)).sum(1) < 0
        )


def test_thatchers_likelihood_ratio(law):
    deaths, ages = np.array([3, 1, 4, 2, 5, 4, 7, 6]), np.arange(60, 68)
    fit = law("thatcher").fit(
        Experience(ages=ages, years=[2000], deaths=deaths[:, None], exposure=[[200]] * 8)
    )
    lr = 2 * (poisson.logpmf(deaths, 200 * fit.m.ravel()) - poisson.logpmf(deaths, deaths.mean())).sum()
    assert [fit.summary()[key] for key in ("lr", "lr_df", "lr_p")] == pytest.approx([lr, 2, chi2.sf(lr, 2)])


def test_heligman_pollard_finds_three_real_terms(law, england):
    fit = law("heligman-pollard").fit(england.select(years=(1961, 2011)))
    p = {name: value[0] for name, value in fit.params.items()}
    assert fit.converged

    def terms(x):
        hump = p["D"] * np.exp(-p["E"] * np.log(x / p["F"]) ** 2)
        return np.array([p["A"] ** ((x + p["B"]) ** p["C"]), hump, p["G"] * p["H"] ** x])

    for age, largest in ((1, 0), (19, 1), (70, 2)):
        assert np.all(terms(age).argmax(0) == largest)
    assert np.allclose(terms(25).sum(0), np.expm1(fit.m[0, 25]))
    assert np.allclose(fit.m[0, 0], england.m[0, 0], rtol=0.01)


@pytest.mark.parametrize("year", [1961, 2001])
def test_heligman_pollard_reaches_a_general_optimisers_maximum(law, england, year):
    data, x = england.select(years=year), np.arange(101)
    deaths, exposure = data.deaths.ravel(), data.exposure.ravel()

    def residuals(logs):
        a, b, c, d, e, f, g, h = np.exp(logs)
        hump = np.append(0, d * np.exp(-e * np.log(x[1:] / f) ** 2))
        expected = exposure * np.log1p(a ** ((x + b) ** c) + hump + g * h**x)
        return np.sign(deaths - expected) * np.sqrt(2 * kl_div(deaths, expected))

    best = least_squares(residuals, np.log([1e-3, 0.01, 0.1, 1e-3, 10, 20, 5e-5, 1.1]), x_scale="jac")
    assert law("heligman-pollard").fit(data).summary()["deviance"] == pytest.approx(2 * best.cost, abs=1e-2)


def test_heligman_pollard_keeps_the_terms_that_the_ages_show(law, denmark):
    data = denmark.select(years=2012, sex="male")
    assert [law("heligman-pollard", ages=(age, 90)).fit(data).n_params for age in (0, 10, 50)] == [8, 5, 2]
    with pytest.raises(UnsupportedError, match="terms=1"):
        law("heligman-pollard", terms=3).fit(data.select(ages=(55, 89)))


@pytest.mark.parametrize("name", LAWS)
def test_a_random_walk_gives_plausible_rates(registry, denmark, name):
    model = registry.model(f"{name}+random-walk").fit(denmark.select(ages=(55, 89)))
    assert model.summary()["converged"].all()
    m = pickle.loads(pickle.dumps(model)).project(2112, 2012).m
    change = np.log(m[..., -1] / m[..., 0]) / 100
    assert change.min() > -0.03
    assert change.max() < 0
    assert np.all(np.diff(m, axis=1) > 0)
    paths = model.projector_.simulate(
        model.fits_[0], np.arange(2013, 2113), None, 20, np.random.default_rng(0)
    )
    assert paths.m.min() > 0


def test_makeham_at_its_boundary_is_gompertz(registry):
    years = np.arange(2000, 2010)
    data = exact((3e-5 * 1.1 ** X[:, None] - 5e-4) * 0.98 ** (years - 2000), years=years)
    makeham, gompertz = (registry.model(f"{name}+random-walk").fit(data) for name in ("makeham", "gompertz"))
    assert makeham.fits_[0].converged
    assert not makeham.fits_[0].params["A"].any()
    assert any("A is at its lower bound" in note for note in makeham.notes)
    assert np.allclose(makeham.project(2060).m, gompertz.project(2060).m, rtol=1e-6)


def test_a_law_is_read_beyond_its_fitted_ages(law):
    m = 3e-5 * 1.1**X
    fit = law("gompertz", ages=(60, 90), from_age=45, to_age=105).fit(exact(np.where(X > 90, 0.01, m)))
    assert np.allclose(fit.m.ravel(), 3e-5 * 1.1 ** np.arange(45, 106))
    assert fit.summary()["n_cells"] == 31


def test_groups_are_read_at_their_middle_and_an_open_one_has_no_weight(law):
    ages = np.arange(50, 90, 5)
    m = np.append(3e-5 * 1.1 ** (ages[:-1] + 2), 0.9)
    fit = law("gompertz").fit(exact(m, ages, open_ended=True))
    assert fit.params["c"] == pytest.approx(1.1)
    # A rate at a whole age is the force half a year later.
    survival = lambda t: np.exp(-3e-5 * 1.1**84.5 * (1.1**t - 1) / np.log(1.1))  # noqa: E731
    assert 1 / fit.m[0, -1, 0] == pytest.approx(quad(survival, 0, 60)[0], rel=2e-3)


def test_a_window_pools_the_latest_years(law, denmark):
    data = denmark.select(ages=(60, 90))
    windowed = law("makeham", pooled=True, window=3).fit(data)
    selected = law("makeham", pooled=True).fit(data.select(years=(2010, 2012)))
    assert windowed.summary() == pytest.approx(selected.summary())
    assert windowed.indices[0].at == [2011]


@pytest.mark.parametrize("method", ["poisson", "ols", "wls"])
@pytest.mark.parametrize("name", LAWS)
def test_sparse_deaths_give_finite_rates(law, simulated, name, method):
    data = simulated(years=range(2010, 2013), lives=15)
    assert (data.deaths.sum(-1) == 0).any()
    fit = law(name, method=method, pooled=True).fit(data)
    assert fit.converged
    assert np.all(np.isfinite(fit.m) & (fit.m > 0))


def test_bad_input_names_the_cure(law, simulated):
    with pytest.raises(UnsupportedError, match=r"makeham has 3 parameters.*Widen the ages"):
        law("makeham").fit(simulated(ages=range(60, 62)))
    with pytest.raises(UnsupportedError, match=r"gompertz needs .* in 19.*pooled=true"):
        law("gompertz").fit(simulated(lives=1))
    with pytest.raises(InputError, match="pooled = true"):
        law("gompertz", window=3).fit(simulated())
    rates = Experience(ages=X, years=[2000], m=(3e-5 * 1.1**X)[:, None])
    with pytest.raises(UnsupportedError, match="method=ols"):
        law("gompertz").fit(rates)
    assert law("gompertz", method="ols").fit(rates).params["B"] == pytest.approx(3e-5)


def test_least_squares_say_when_they_miss_the_deaths(law, simulated):
    for lives, biased in ((100, True), (50_000, False)):
        notes = law("gompertz", method="wls", pooled=True).fit(simulated(years=[2000], lives=lives)).notes
        assert any("fewer deaths than were observed" in note for note in notes) == biased
