"""Simulated paths against closed forms and known truths, and what a seed promises."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.noise import Noise
from mortlab.core.interfaces.projector import Projector
from mortlab.core.model.model import Model
from mortlab.core.model.simulation.intervals import Tails
from mortlab.plugins.fitters.observed import Observed
from mortlab.plugins.projectors.constant import Constant

pytestmark = pytest.mark.usefixtures("option_wording")

Z = 1.959964
H = np.arange(1, 21)
NO_FIT = Noise(fit=False)


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(70, 80))


def one_age(logs, years=None):
    return Experience(
        m=np.exp(logs), ages=[60], years=range(2001 - len(logs), 2001) if years is None else years
    )


def assert_interval(model, noise, mean, variance):
    """A 2.5% quantile of 20,000 normal paths has a standard error of 0.019 σ."""
    frame = model.interval(2020, n=20_000, noise=noise)
    for column, sign in (("lower", -1), ("upper", 1)):
        np.testing.assert_allclose((np.log(frame[column]) - mean) / np.sqrt(variance), sign * Z, atol=0.07)


@pytest.mark.parametrize(("process", "drift"), [(True, False), (False, True), (True, True)])
def test_random_walk_intervals_have_their_closed_form(registry, process, drift):
    k = -4 + np.random.default_rng(0).normal(-0.02, 0.03, 30).cumsum()
    variance = np.diff(k).var(ddof=1) * (process * H + drift * H**2 / 29)
    model = registry.model("observed+random-walk").fit(one_age(k))
    assert_interval(model, Noise(process, drift, False), k[-1] + H * np.diff(k).mean(), variance)


@pytest.mark.parametrize("drift", [False, True])
def test_ar1_intervals_have_their_closed_form(registry, drift):
    rng, k = np.random.default_rng(0), [-3.0]
    for _ in range(39):
        k.append(-0.6 + 0.85 * k[-1] + rng.normal(0, 0.03))
    (phi, c), squares, *_ = np.polyfit(k[:-1], k[1:], 1, full=True)
    total = (1 - phi**H) / (1 - phi)
    variance = squares / 37 * ((1 - phi ** (2 * H)) / (1 - phi**2) + drift * total**2 / 39)
    model = registry.model("observed+ar1").fit(one_age(np.array(k)))
    assert_interval(model, Noise(True, drift, False), phi**H * k[-1] + c * total, variance)


def test_arima_intervals_are_those_of_statsmodels(registry):
    from statsmodels.tsa.arima.model import ARIMA

    shocks = np.random.default_rng(0).normal(size=61)
    k = (shocks[1:] - 0.5 * shocks[:-1] - 1).cumsum()
    peer = ARIMA(k, order=(0, 1, 1), trend="t").fit().get_forecast(20)
    model = registry.model("observed+arima", {"projector.order": (0, 1, 1)}).fit(one_age(k / 50))
    assert_interval(
        model, Noise(True, False, False), peer.predicted_mean / 50, peer.var_pred_mean * 59 / 57 / 2500
    )


def test_a_gap_counts_for_its_years_in_the_volatility(registry):
    years = np.arange(1000, 2001, 4)
    k = np.random.default_rng(0).normal(0, 0.02 * 2, len(years)).cumsum()
    paths = registry.model("observed+random-walk").fit(one_age(k, years)).simulate(2001, 4000, noise=NO_FIT)
    assert np.log(paths.m).std() == pytest.approx(0.02, rel=0.1)


def test_the_indices_of_a_pool_keep_their_covariance(registry, data):
    model = registry.model("observed+random-walk", {"pool": "all"}).fit(data.select(ages=(70, 71)))
    first = np.log(model.simulate(2015, 10_000, noise=Noise(drift=False, fit=False)).m).reshape(-1, 4)
    expected = np.cov(np.diff(np.log(model.data_.m)).reshape(4, -1))
    np.testing.assert_allclose(np.cov(first.T), expected, atol=0.04 * expected.max())


def test_the_bootstrap_has_the_poisson_variance(registry, data):
    model = registry.model("observed+random-walk", {"projector.drift": 0}).fit(data.select(sex="male"))
    paths = model.simulate(2016, 3000, noise=Noise(process=False, drift=False, refits=1000))
    np.testing.assert_allclose(np.log(paths.m[..., -1]).std(0), model.data_.deaths[..., -1] ** -0.5, rtol=0.1)


def test_intervals_cover_a_known_lee_carter(registry):
    rng, inside = np.random.default_rng(0), []
    a, b = np.linspace(-4.5, -2.5, 5)[:, None], np.linspace(0.3, 0.1, 5)[:, None]
    # About 250,000 deaths a year, as in England and Wales. With far fewer, see the next test.
    model, exposure = registry.model("lee-carter+random-walk"), np.full((5, 50), 2e6)
    for seed in range(120):
        k = rng.normal(-0.08, 0.1, 50).cumsum()
        deaths = rng.poisson(np.exp(a + b * k) * exposure)
        model.fit(Experience(deaths=deaths, exposure=exposure, ages=range(60, 65), years=range(1951, 2001)))
        paths = model.simulate(2010, seed=seed, noise=Noise(refits=10)).m
        bounds = np.log(np.quantile(paths[:, 0], [0.025, 0.975], axis=0))
        # The true future is normal, so its chance of falling inside is known without drawing it.
        below = ndtr(((bounds - a) / b - k[-1] + 0.08 * H[:10]) / (0.1 * np.sqrt(H[:10])))
        inside.append(below[1] - below[0])
    assert 0.93 <= np.mean(inside) <= 0.97


@pytest.mark.parametrize(("lives", "noisy"), [(1e3, True), (1e6, False)])
def test_poisson_noise_that_widens_the_intervals_is_named(registry, simulated, lives, noisy):
    paths = registry.model("lee-carter").fit(simulated(lives=lives)).simulate(2015, 1, noise=NO_FIT)
    assert any("err on the wide side" in note for note in paths.notes) == noisy


@pytest.mark.parametrize("fitter", ["polynomial-lee-carter", "logit-trend"])
def test_a_straight_index_does_not_pass_for_certainty(registry, denmark, fitter):
    def simulate(name):
        return registry.model(f"{name}+random-walk").fit(men).simulate(2022, 200, noise=NO_FIT)

    men = denmark.select(ages=(60, 79), sex="male")
    straight, free = simulate(fitter), simulate("lee-carter")
    assert any("smooths the years" in note for note in straight.notes)
    assert np.log(straight.m).std(0).mean() > np.log(free.m).std(0).mean() / 2


def test_bounds_that_say_nothing_are_named(registry, simulated):
    thin = simulated(ages=range(30, 33), lives=5000)
    assert "say nothing" in " ".join(
        registry.model("observed").fit(thin).interval(2070, n=200).attrs["notes"]
    )


def test_past_errors_find_the_spread_of_a_random_walk_beneath_poisson_noise():
    class Mean(Constant):
        """The rates of the last year, averaged over ages: its own sampling error is slight."""

        def project(self, fit, years, close):
            return Surface.like(fit.data, fit.m[..., -1].mean() * np.ones((1, 30, len(years))), years)

    rng, variances, exposure = np.random.default_rng(0), [], np.full((30, 60), 1e4)
    for _ in range(40):
        deaths = rng.poisson(exposure * np.exp(-4 + rng.normal(0, 0.03, 60).cumsum()))
        data = Experience(deaths=deaths, exposure=exposure, ages=range(30), years=range(1941, 2001))
        variances.append(
            np.log(Model(Observed(), Mean()).fit(data).simulate(2005, 200).m).var(0).mean((0, 1))
        )
    # Left in, the Poisson variance of 0.0055 would make this seven times too large in the first year.
    ratios = np.mean(variances, axis=0) / (0.03**2 * H[:5])
    assert ratios.min() > 0.7
    assert ratios.max() < 2


@pytest.mark.parametrize(
    "projector",
    "constant random-walk cointegrated credibility linear-trend arima-110-ar1 best-index-model arima".split(),  # noqa: SIM905
)
def test_every_projector_simulates_about_its_forecast(registry, data, projector):
    model = registry.model(f"apc+{projector}+denuit-goderniaux", {"pool": "all"}).fit(data)
    paths, central = model.simulate(2030, 400, noise=Noise(refits=10)), model.project(2030, 2015)
    assert paths.closed
    departures = np.log(paths.m / central.m)[:, :, :10]
    assert np.abs(departures.mean(0) / departures.std(0)).max() < 0.25
    assert departures[..., -1].std() > departures[..., 0].std() > 0
    own = projector not in ("constant", "credibility", "linear-trend")
    assert any("past errors" in note for note in paths.notes) != own
    still = model.simulate(2030, 3, noise=Noise(False, False, False))
    np.testing.assert_allclose(still.m, np.broadcast_to(central.m, still.m.shape))


@pytest.mark.parametrize("spec", ["apc+random-walk", "ew-3"])
def test_a_path_depends_on_its_seed_and_place_alone(registry, data, spec):
    model, noise = registry.model(spec).fit(data), Noise(refits=10)
    paths = model.simulate(2030, 250, seed=7, noise=noise).m
    elsewhere = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(elsewhere.simulate(2030, 130, seed=7, noise=noise).m, paths[:130])
    swapped = registry.model(spec).fit(data.take(populations=[1, 0])).simulate(2020, 250, seed=7, noise=noise)
    np.testing.assert_allclose(swapped.m[:, ::-1], paths[..., :6], rtol=1e-10)
    assert len(np.unique(paths[:, 0, 0, 0])) == 250
    assert not np.isin(model.simulate(2030, 100, seed=8, noise=noise).m[:, 0, 0, 0], paths).any()


@given(st.integers(1, 2500), st.floats(0.0001, 0.4999), st.integers(1, 700))
def test_streamed_quantiles_are_exact(n, tail, block):
    values, tails = np.random.default_rng(n).normal(size=(n, 2, 3)), Tails(n, tail, (2, 3))
    for start in range(0, n, block):
        tails.add(values[start : start + block])
    np.testing.assert_allclose(tails.bounds(), np.quantile(values, [tail, 1 - tail], axis=0), atol=1e-12)


def test_the_interval_is_that_of_the_paths_and_fitted_years_have_none(registry, data):
    model = registry.model("lee-carter+random-walk", {"exclude_years": [2014]}).fit(data)
    frame = model.interval(2020, 0.9, n=300, start=2012)
    paths = model.simulate(2020, 300, start=2012).to_frame().groupby(["population", "year", "age"])["m"]
    ahead = frame["year"] >= 2014
    np.testing.assert_allclose(frame["upper"][ahead], paths.quantile(0.95).to_numpy()[ahead])
    assert frame["lower"][~ahead].isna().all()


def test_a_plugins_own_simulate_is_used_and_checked(data):
    class Doubling(Projector):
        name = "doubling"

        def project(self, fit, years, close):
            return Constant().project(fit, years, close)

        def simulate(self, fit, years, close, n, rng):
            central = self.project(fit, years, close)
            return central.with_rates(2 * np.stack([central.m] * n)) if self.noise_.drift else central

    model = Model(Observed(), Doubling()).fit(data)
    np.testing.assert_allclose(model.simulate(2015, 1, noise=NO_FIT).m[0], 2 * data.m[..., -1:])
    with pytest.raises(NoResultError, match="doubling did not simulate the paths"):
        model.simulate(2015, noise=Noise(drift=False))


@pytest.mark.parametrize("failing", [3, 30])
def test_refits_that_fail_are_counted(registry, data, failing):
    class Fragile(Observed):
        def refit(self, fit, samples):
            return [replace(self.fit(each), converged=place >= failing) for place, each in enumerate(samples)]

    model = Model(Fragile(), registry.method("projector", "random-walk")).fit(data)
    if failing < 25:
        assert any("3 of 50 bootstrap refits" in note for note in model.simulate(2015, 1).notes)
    else:
        with pytest.raises(NoResultError, match="--no-bootstrap"):
            model.simulate(2015, 1)


def test_what_cannot_be_simulated_is_said(registry, data):
    rates = one_age(np.sin(np.arange(10)) - 4)
    assert "no deaths to resample" in " ".join(registry.model("observed").fit(rates).simulate(2005, 1).notes)
    short = data.select(years=(2013, 2014))
    with pytest.raises(UnsupportedError, match="cannot measure the volatility"):
        registry.model("observed+random-walk").fit(short).simulate(2020)
    with pytest.raises(UnsupportedError, match="needs forecasts from 2 origins"):
        registry.model("observed+constant").fit(short).simulate(2020)
    with pytest.raises(InputError, match="not fitted"):
        registry.model("observed").simulate(2020)
