"""Flici's (2016) index models, and `arima`, against plain least squares and statsmodels."""

import re
import warnings

import numpy as np
import pytest

import mortlab
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.index import Index

COLUMNS = {"random-walk": [0], "ar1": [0, 1], "arima-110": [0, 2], "arima-110-ar1": [0, 1, 2]}
AHEAD = np.arange(2001, 2021)


def series(d1, d2, d3, seed=0, years=40):
    rng, k = np.random.default_rng(seed), [30.0, 29.0]
    while len(k) < years:
        k.append(k[-1] + d1 + d2 * k[-1] + d3 * (k[-1] - k[-2]) + rng.normal(0, 0.5))
    return np.array(k) - np.mean(k)


@pytest.fixture(scope="module")
def extend(registry):
    """The forecast of indices k that end in 2000, a population each, and the notes."""

    def run(name, *ks, **parameters):
        years = np.arange(2001 - len(ks[0]), 2001)
        populations = [Population.of(group=str(place)) for place in range(len(ks))]
        data = Experience(
            m=np.ones((len(ks), 1, len(years))), ages=[60], years=years, populations=populations
        )
        terms = [([0.01], Index("k", years, k, population=place)) for place, k in enumerate(ks)]
        projector = registry.method("projector", {"name": name, **parameters}).validated()
        surface = projector.project(Fit.linear(data, 0, terms, n_params=1), AHEAD, None)
        return 100 * np.log(surface.m[:, 0]), " ".join(surface.notes)

    return run


def regress(name, *ks, first=None):
    first = first or (2 if 2 in COLUMNS[name] else 1)
    rows = np.array(
        [(1, k[t - 1], k[t - 1] - k[t - 2], k[t] - k[t - 1]) for k in ks for t in range(first, len(k))]
    )[:, [*COLUMNS[name], 3]]
    rows, d = rows[~np.isnan(rows).any(1)], np.zeros(3)
    d[COLUMNS[name]], squares, *_ = np.linalg.lstsq(rows[:, :-1], rows[:, -1])
    return d, squares[0] / len(rows)


def iterate(d, k):
    k = list(k)
    for _ in AHEAD:
        k.append(k[-1] + d @ [1, k[-1], k[-1] - k[-2]])
    return k[-len(AHEAD) :]


@pytest.mark.parametrize("name", list(COLUMNS)[1:])
def test_least_squares_alone_pooled_and_with_gaps(extend, name):
    one, two = series(-0.5, -0.04, -0.3), series(-0.3, -0.05, 0.2, seed=1)
    np.testing.assert_allclose(
        extend(name, one, two)[0], [iterate(regress(name, k)[0], k) for k in (one, two)]
    )
    shared = regress(name, one, two)[0]
    np.testing.assert_allclose(
        extend(name, one, two, pooled=True)[0], [iterate(shared, k) for k in (one, two)]
    )
    gapped = np.where(np.isin(np.arange(1961, 2001), [1975, 1983, 1984]), np.nan, one)
    bridged = extend(name, one, exclude_years="1975,1983-1984")[0][0]
    np.testing.assert_allclose(bridged, iterate(regress(name, gapped)[0], one))


@pytest.mark.parametrize(("name", "edge"), [("ar1", "random-walk"), ("arima-110-ar1", "arima-110")])
def test_an_explosive_model_is_never_silent(extend, name, edge):
    k = series(-2.0, 0.04, 0.0)
    held, note = extend(name, k)
    np.testing.assert_allclose(held, extend(edge, k)[0])
    assert "k of 0 is explosive" in note
    kept, note = extend(name, k, explosive="keep")
    np.testing.assert_allclose(kept[0], iterate(regress(name, k)[0], k))
    assert "ever faster" in note
    with pytest.raises(UnsupportedError, match="explosive"):
        extend(name, k, explosive="refuse")


def test_growing_swings_are_held_too(extend):
    forecast, note = extend("arima-110", series(0, 0, -1.1))
    swings = np.abs(np.diff(forecast[0], 2))
    assert swings[-1] < swings[0]
    assert "explosive" in note


def test_the_best_model_is_chosen_by_bic_for_each_series_and_the_errors_are_shown(extend):
    ks = [series(-1, 0, 0, 3), series(-1, -0.1, 0), series(-1, 0, -0.7, 3), series(-1, -0.1, -0.6)]
    forecasts, note = extend("best-index-model", *ks, explosive="keep")
    chosen = []
    for place, k in enumerate(ks):
        mse = {name: regress(name, k, first=2)[1] for name in COLUMNS}
        chosen.append(min(mse, key=lambda name: 38 * np.log(mse[name]) + len(COLUMNS[name]) * np.log(38)))
        np.testing.assert_allclose(forecasts[place], iterate(regress(chosen[-1], k)[0], k))
        listed = ", ".join(f"{name} {error:.4g}" for name, error in mse.items())
        assert f"k of {place} follows {chosen[-1]}, by BIC. Mean squared errors: {listed}." in note
    assert chosen == list(COLUMNS)


@pytest.mark.parametrize("name", ["arima-110-ar1", "best-index-model"])
def test_too_few_successive_years_are_declined(extend, name):
    with pytest.raises(UnsupportedError, match=f"{name} needs more than 3 runs of three successive years"):
        extend(name, series(-1, 0, 0, years=5))


def peer(k, order):
    from statsmodels.tsa.arima.model import ARIMA

    return ARIMA(k, order=order, trend="ctn"[order[1]]).fit()


@pytest.mark.filterwarnings("ignore:Non-")
@pytest.mark.parametrize("order", [(0, 1, 0), (2, 1, 0), (0, 1, 1), (1, 1, 1), (1, 2, 0), (1, 0, 1)])
@pytest.mark.parametrize("excluded", [[], [1970, 1971, 1999]])
def test_arima_matches_statsmodels(extend, order, excluded):
    k = series(-1, 0, -0.5, seed=2) if order[1] else np.diff(series(-1, 0, 0.5, years=41))
    expected = peer(np.where(np.isin(np.arange(1961, 2001), excluded), np.nan, k), order).forecast(20)
    np.testing.assert_allclose(
        extend("arima", k, order=order, exclude_years=excluded)[0][0], expected, atol=5e-3
    )


@pytest.mark.filterwarnings("ignore:Non-")
def test_arima_chooses_the_order_that_statsmodels_aicc_does(extend):
    ks = [
        series(-1, 0, 0, 3),
        series(-1, 0, -0.7, 3),
        series(-1, 0, 0, 1) + np.random.default_rng(5).normal(size=40),
    ]
    orders = [(p, 1, q) for p in range(3) for q in range(3 - p)]
    expected = [min(orders, key=lambda order: peer(k, order).aicc) for k in ks]
    found = re.findall(r"ARIMA\((\d),(\d),(\d)\)", extend("arima", *ks)[1])
    assert [tuple(map(int, each)) for each in found] == expected
    assert len(set(expected)) == 3


def test_arima_declines_an_order_that_the_years_cannot_hold(extend):
    with pytest.raises(UnsupportedError, match=r"more than 6 years for ARIMA\(2,1,2\)"):
        extend("arima", series(-1, 0, 0, years=6), order=(2, 1, 2))


def test_arima_finds_the_highest_of_several_peaks(shared):
    """statsmodels gives the likelihood of both results, and its own search does no better."""
    from statsmodels.tsa.arima.model import ARIMA

    from mortlab.plugins.projectors._arma import Differenced, _polynomial
    from mortlab.plugins.projectors._autoregression import PERSISTENCE

    data = mortlab.read(shared / "hmd" / "HUN").select(ages=(55, 89), years=(1965, 2014), sex="male")
    k = mortlab.fitter("poisson-lee-carter").fit(data).indices[0].values
    peer = ARIMA(np.diff(k[0]), order=(2, 0, 2), trend="c", concentrate_scale=True)

    def likelihood(restarts):
        series = Differenced(data.years.astype(float), k, 1, True, restarts)
        free = series.fit(2, 2).free
        mean = series.whitened(free, 2, series.z)[2] * series.scale[0]
        ar, ma = _polynomial(free[:, :2], PERSISTENCE), _polynomial(free[:, 2:], 1.0)
        return peer.loglike(np.r_[mean, -ar[0, 1:], ma[0, 1:]])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert likelihood(True) > max(likelihood(False) + 0.5, peer.fit().llf - 0.01)
