"""Declarations with penalties, a trend and weights, against regressions on a dense design matrix."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, null_space
from scipy.special import expit

import mortlab
from mortlab import FREE, AgePeriodCohort, Experience, InputError, Terms, UnsupportedError

ALL = {"a": (3, 1e4), "beta": (3, 1e6), "k": (2, 1e4), "gamma": (3, 1e5)}


class Declared(AgePeriodCohort):
    """Any terms."""

    name = "declared"

    def __init__(self, given=None, link="log", clip=0):
        super().__init__(link, clip)
        self.given = given

    def terms(self, x):
        return self.given


def improving(penalties=ALL, weights=None, **options):
    terms = Terms([1], cohort=1, static=True, trend=True, penalties=penalties, weights=weights)
    return Declared(terms, **options)


def changed(data, cells, deaths):
    table = data.deaths.copy()
    table[0][cells] = deaths
    return Experience(deaths=table, exposure=data.exposure, ages=data.ages, years=data.years)


@pytest.fixture(scope="module")
def data(denmark):
    return denmark.select(ages=(60, 79), years=(1995, 2012), sex="male")


def design(data):
    """The columns of a, β, k and γ, with a row for each cell."""
    x, t = np.indices(data.shape[1:]).reshape(2, -1)
    ages, born = np.eye(len(data.ages))[x], t - x + x.max()
    return {
        "a": ages,
        "beta": ages * (t - t.mean())[:, None],
        "k": np.eye(len(data.years))[t],
        "gamma": np.eye(born.max() + 1)[born],
    }


def dense(data, penalties, weight=1.0, logit=False, held=(0, 0, 2, 3)):
    """Penalised Newton inside the constraints: the parameters, η, and the trace of the hat matrix."""
    columns = design(data)
    sizes = [block.shape[1] for block in columns.values()]
    basis = null_space(
        block_diag(*(np.vander(np.linspace(-1, 1, n), d).T for n, d in zip(sizes, held, strict=True)))
    )
    roots = []
    for name, n in zip(columns, sizes, strict=True):
        order, strength = penalties.get(name, (1, 0))
        roots.append(np.sqrt(strength) * np.diff(np.eye(n), order, axis=0))
    matrix, root = np.hstack(list(columns.values())) @ basis, block_diag(*roots) @ basis
    weight = (weight * data.present[0]).ravel()
    deaths, exposure = np.nan_to_num(data.deaths).ravel(), np.nan_to_num(data.exposure, nan=1).ravel()
    lives = exposure + deaths / 2 * logit
    eta = np.log((deaths + 0.5) / lives)
    for _ in range(12):
        rate = expit(eta) if logit else np.exp(eta)
        variance = lives * rate * (1 - rate * logit)
        scale, working = np.sqrt(weight * variance), eta + (deaths - lives * rate) / variance
        q, r = np.linalg.qr(np.vstack([matrix * scale[:, None], root]))
        theta = np.linalg.solve(r, q[: len(eta)].T @ (scale * working))
        eta = matrix @ theta
    parameters = dict(zip(columns, np.split(basis @ theta, np.cumsum(sizes)[:-1]), strict=True))
    return parameters, eta.reshape(data.shape[1:]), np.square(q[: len(eta)]).sum()


def assert_agrees(fit, parameters, trace):
    assert fit.converged
    for name, expected in parameters.items():
        assert fit.params[name][0] == pytest.approx(expected, abs=1e-7), name
    assert fit.n_params == pytest.approx(trace, abs=1e-5)


@pytest.mark.parametrize(
    "penalties",
    [
        ALL,
        {"a": (3, 1e7), "beta": (3, 1e9), "k": (2, 1e7), "gamma": (3, 1e7)},
        {"a": (4, 1e11), "beta": (1, 1e13), "k": (3, 1e11), "gamma": (2, 1e11)},
        {"k": (1, 3e3)},
        {"beta": (2, 1e7), "gamma": (2, 0)},
    ],
)
def test_agrees_with_a_dense_penalised_regression(data, penalties):
    parameters, eta, trace = dense(data, penalties)
    fit = improving(penalties).fit(data)
    assert_agrees(fit, parameters, trace)
    assert np.log(fit.m[0]) == pytest.approx(eta, abs=1e-7)


def test_the_constraints_are_part_of_a_penalised_model(data):
    """Left free, γ would take the curvature of k, since third differences do not see it."""
    free = dense(data, ALL, held=(0, 0, 2, 2))[1]
    assert np.abs(np.log(improving().fit(data).m[0]) - free).max() > 1e-4


@pytest.mark.parametrize("link", ["log", "logit"])
def test_weights_holes_zero_deaths_and_clipped_cohorts(data, link):
    data = changed(changed(data, ([3, 7, 19], [2, 9, 0]), np.nan), ([0, 0, 1, 5], [14, 15, 15, 5]), 0)
    born = data.years - data.ages[:, None]
    weight = np.select([data.years == 2003, data.years == 2010, data.years > 2010], [0, 0.25, 0], 1.0)
    weight = weight * (born > born.min() + 1) * (born < born.max() - 1)
    fit = improving(weights="2003=0,2010=0.25,2011-2012=0", link=link, clip=2).fit(data)
    parameters, _, trace = dense(data, ALL, weight, link == "logit")
    assert_agrees(fit, parameters, trace)
    assert fit.summary()["n_cells"] == ((weight > 0) & data.present).sum()
    assert "Years of less weight in the likelihood: 2003, 2011-2012 at 0; 2010 at 0.25." in fit.notes
    assert not any("no data" in note or "prior" in note for note in fit.notes)


def test_a_year_that_is_left_out_is_a_year_without_weight(data):
    kept = ~np.isin(data.years, [2004, 2010, 2011])
    fit = improving().fit(data.take(years=kept))
    parameters, eta, trace = dense(data, ALL, kept)
    assert_agrees(fit, parameters | {"k": parameters["k"][kept]}, trace)
    assert np.log(fit.m[0]) == pytest.approx(eta[:, kept], abs=1e-7)


def test_smoothing_needs_no_death_at_an_age_in_a_year_or_in_a_cohort(data):
    thin = Experience(
        deaths=data.deaths / 100, exposure=data.exposure / 100, ages=data.ages, years=data.years
    )
    thin = changed(changed(changed(thin, np.s_[4, :], 0), np.s_[:, 6], 0), np.s_[0, -1], 0)
    parameters, _, trace = dense(thin, ALL)
    assert_agrees(improving().fit(thin), parameters, trace)
    unsmoothed = improving({"k": (2, 1e4)}).fit(thin)
    assert unsmoothed.converged
    assert any("weak prior" in note for note in unsmoothed.notes)


@pytest.mark.parametrize("penalties", [None, {"k": (2, 0)}, dict.fromkeys(ALL, (2, 1e-09))])
def test_without_a_penalty_it_is_a_poisson_regression(data, penalties):
    weight = np.where(data.years == 2010, 0.25, 1.0)
    matrix = np.hstack(list(design(data).values()))
    matrix = matrix @ np.linalg.svd(matrix, full_matrices=False)[2][: np.linalg.matrix_rank(matrix)].T
    peer = sm.GLM(
        data.deaths.ravel(),
        matrix,
        sm.families.Poisson(),
        exposure=data.exposure.ravel(),
        var_weights=np.tile(weight, len(data.ages)),
    ).fit(tol=1e-10)
    fit = improving(penalties, {2010: 0.25}).fit(data)
    assert (fit.m * data.exposure).ravel() == pytest.approx(peer.mu, rel=1e-7)
    assert fit.n_params == pytest.approx(matrix.shape[1])
    assert_agrees(fit, dense(data, {}, weight)[0], matrix.shape[1])


def test_an_unsmoothed_year_without_weight_lies_between_its_neighbours(data):
    fit = improving(None, {2005: 0}).fit(data)
    without = improving(None).fit(data.select(exclude_years=[2005]))
    assert np.delete(fit.m, 10, axis=-1) == pytest.approx(without.m, rel=1e-7)
    assert fit.params["k"][0, 10] == pytest.approx(fit.params["k"][0, [9, 11]].mean(), abs=1e-3)
    assert fit.n_params == without.n_params


SHAPES = {
    "lee-carter": Terms([FREE], static=True, penalties={"b": (2, 1e6), "k": (2, 10)}),
    "with a trend": Terms([FREE], static=True, trend=True, penalties={"b": (2, 1e4), "beta": (2, 1e7)}),
    "renshaw-haberman": Terms([FREE], 1, True, penalties={"a": (3, 1e4), "b": (2, 1e6), "gamma": (1, 1e4)}),
    "cohort pattern": Terms([1], FREE, True, penalties={"b0": (2, 1e6), "gamma": (2, 100)}),
    "cbd": Terms([1, np.arange(20) - 9.5], penalties={"k2": (2, 1e7)}),
    "m6": Terms([1, np.arange(20) - 9.5], 1, penalties={"k1": (2, 1e4), "gamma": (1, 1e4)}),
    "plat": Terms([1, 9.5 - np.arange(20)], 1, True, penalties={"k2": (1, 1e6), "a": (2, 1e5)}),
}
HELD = {  # how many powers of age, year or year of birth each term is held along
    "lee-carter": {"a": 0, "b": 1, "k": 1},
    "with a trend": {"a": 0, "beta": 0, "b": 1, "k": 2},
    "renshaw-haberman": {"a": 0, "b": 1, "k": 1, "gamma": 1},
    "cohort pattern": {"a": 0, "k": 1, "b0": 1, "gamma": 2},
    "cbd": {"k1": 0, "k2": 0},
    "m6": {"k1": 0, "k2": 0, "gamma": 2},
    "plat": {"a": 0, "k1": 1, "k2": 1, "gamma": 3},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_other_models_reach_the_constrained_maximum(data, shape):
    """A Gauss-Newton step on a dense Jacobian, inside the constraints, has nowhere to go."""
    terms = SHAPES[shape]
    fitter = Declared(terms)
    fitter.cohort_trend = "none" if shape == "cohort pattern" else "free"  # free, that one has no maximum
    fit, columns = fitter.fit(data), design(data)
    p = {name: values[0] for name, values in fit.params.items()}
    slopes, roots, constraints = [], [], []
    for name, powers in HELD[shape].items():
        if name in ("a", "beta"):
            slopes.append(columns[name])
        else:
            partner = {"gamma": "b0", "b0": "gamma"}.get(name, name.translate(str.maketrans("bk", "kb")))
            own, other = (columns[{"g": "gamma", "k": "k", "b": "a"}[each[0]]] for each in (name, partner))
            slopes.append(own * (other @ p[partner])[:, None])
        order, strength = terms.penalties.get(name, (1, 0))
        roots.append(np.sqrt(strength) * np.diff(np.eye(len(p[name])), order, axis=0))
        constraints.append(np.vander(np.linspace(-1, 1, len(p[name])), powers).T)
        assert constraints[-1] @ p[name] == pytest.approx(float(name in ("b", "b0")), abs=1e-9)
    basis, root = null_space(block_diag(*constraints, np.zeros((1, 0)))), block_diag(*roots)
    fitted, theta = (fit.m * data.exposure).ravel(), np.concatenate([p[name] for name in HELD[shape]])
    q = np.linalg.qr(np.vstack([np.hstack(slopes) * np.sqrt(fitted)[:, None], root]) @ basis)[0]
    assert fit.converged
    assert np.abs(np.r_[(data.deaths.ravel() - fitted) / np.sqrt(fitted), -root @ theta] @ q).max() < 1e-4
    assert fit.n_params == pytest.approx(np.square(q[: len(fitted)]).sum(), abs=1e-5)


def test_a_trend_goes_with_an_estimated_pattern(data):
    fit = Declared(Terms([FREE], static=True, trend=True)).fit(data)
    residual, k = (data.deaths - fit.m * data.exposure)[0], fit.params["k"][0]
    along_years = np.column_stack([np.ones(18), data.years - 2003.5, k])
    assert np.r_[(residual @ along_years).ravel(), fit.params["b"][0] @ residual] == pytest.approx(
        0, abs=1e-3
    )
    assert k @ along_years[:, :2] == pytest.approx(0, abs=1e-9)
    assert fit.n_params == 3 * 20 + 18 - 3


def test_groups_are_smoothed_along_their_middle_ages():
    middles = np.array([50, 52.5, 57, 64.5, 74.5])
    m = np.exp(-11 + 0.1 * middles[:, None] - 0.02 * np.arange(4))
    data = Experience(
        deaths=1e4 * m, exposure=np.full(m.shape, 1e4), ages=[50, 51, 55, 60, 70], years=range(2000, 2004)
    )
    fit = Declared(Terms([1], static=True, penalties={"a": (2, 1e9)})).fit(data)
    assert fit.m[0] == pytest.approx(m, rel=1e-7)


@pytest.mark.parametrize("share", [1, 0.005])
def test_refits_equal_fresh_fits(data, share):
    data = Experience(
        deaths=share * data.deaths, exposure=share * data.exposure, ages=data.ages, years=data.years
    )
    data, fitter = data.select(exclude_years=[2000]), improving(weights={2011: 0.5})
    samples = [
        data.with_deaths(each) for each in np.random.default_rng(0).poisson(data.deaths, (3, *data.shape))
    ]
    for sample, refit in zip(samples, fitter.refit(fitter.fit(data), samples), strict=True):
        fresh = fitter.fit(sample)
        assert refit.converged
        assert refit.m == pytest.approx(fresh.m, rel=1e-5)
        assert refit.n_params == pytest.approx(fresh.n_params, rel=1e-5)


def test_it_keeps_the_contract():
    assert set(mortlab.check_plugin(improving())["status"]) == {"ok"}


@pytest.mark.parametrize(
    "projector",
    [
        "random-walk",
        "linear-trend",
        "ar1",
        "arima-110",
        "arima-110-ar1",
        "best-index-model",
        "arima",
        "cointegrated",
    ],
)
def test_index_projectors_continue_the_trend_exactly_and_without_noise(data, projector):
    fit, years = improving(None).fit(data.select(exclude_years=[2003])), np.arange(2013, 2063)
    method = mortlab.projector(projector)
    assert method.indices(fit, years)[1].values[0] == pytest.approx(years - 2003.5, abs=1e-5)
    if projector != "linear-trend":  # which has no model of its errors
        k, t, _ = method.simulate_indices(fit, years, 5, np.random.default_rng(0))
        assert np.ptp(t.values, axis=0).max() < 1e-4 < np.ptp(k.values, axis=0).min()


def test_a_projector_that_holds_the_indices_holds_the_trend(data):
    fit = Declared(Terms([1], static=True, trend=True)).fit(data)
    held = fit.rates(mortlab.toolkit.held_indices("mine", fit, np.arange(2013, 2020)))
    assert held[..., -1] == pytest.approx(fit.m[..., -1])


def test_intervals_come_from_past_errors_or_are_said_to_be_narrow(data):
    for strength, said in ((1e3, "narrow intervals"), (1e7, "past errors")):
        model = mortlab.Model(improving(ALL | {"k": (2, strength)}), "random-walk").fit(data)
        notes = " ".join([*model.notes, *model.simulate(2014, n=2, noise=mortlab.Noise(fit=False)).notes])
        assert [each for each in ("narrow intervals", "past errors") if each in notes] == [said]


def test_the_bootstrap_spreads_the_forecast(data):
    model = mortlab.Model(improving(), "random-walk").fit(data)
    rows, notes = mortlab.toolkit.bootstrap(model.fits_[0], mortlab.Fit.surface, 20, np.random.default_rng(0))
    # Weighted by the deaths, the variances of the fitted ln m add up to at most the effective parameters.
    assert not notes
    assert 0.5 < np.square(rows).sum(axis=0) @ data.deaths.ravel() / model.fits_[0].n_params < 1.1


@given(
    st.integers(1, 9),
    st.integers(1, 8),
    st.sampled_from([0.5, 10, 300]),
    st.sets(st.sampled_from(list(ALL))),
    st.integers(0, 999),
)
def test_any_small_table_is_fitted_or_declined(ages, years, lives, smoothed, seed):
    rng = np.random.default_rng(seed)
    exposure = lives * rng.exponential(size=(ages + 2, years + 1)) * (rng.random((ages + 2, years + 1)) > 0.1)
    data = Experience(
        deaths=rng.poisson(0.1 * exposure),
        exposure=exposure,
        ages=range(80, 82 + ages),
        years=range(1, years + 2),
    )
    try:
        fit = improving({name: ALL[name] for name in smoothed}).fit(data)
    except UnsupportedError as error:
        assert "declared" in str(error)
    else:
        assert np.isfinite(fit.m).all()
        assert 0 < fit.n_params <= data.present.sum() + 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"static": False}, "Add static=True"),
        ({"period": [FREE]}, "cannot be told from them"),
        ({"period": [1, FREE], "cohort": None, "penalties": {"a": (2, 1)}}, "the only period term"),
        ({"penalties": {"kappa": (2, 1)}}, "'kappa'.*It estimates a, beta, k, gamma"),
        ({"penalties": {"b": (2, 1)}}, "Unknown term to penalise 'b'"),
        ({"penalties": (2, 1)}, "given by term"),
        *(
            ({"penalties": {"k": bad}}, "no penalty for k")
            for bad in [1e7, (1e7, 2), (2, -1), (2, np.nan), (2, "1")]
        ),
        ({"penalties": {"beta": (3, 1e25)}}, "penalty on beta is so much stronger"),
        ({"weights": {2010: 2}}, "Give each 0 to 1"),
        ({"weights": "1995-2012=0"}, "no cell is left"),
        ({"weights": "1995-2010=0"}, "at least 3 years with data, and there are 2"),
        ({"weights": "1995-2011=0", "penalties": {"a": (2, 1)}}, "at least 2 years"),
    ],
)
def test_refusals(data, change, message):
    with pytest.raises(InputError, match=message):
        Declared(replace(improving().given, **change)).fit(data)


def test_what_neither_data_nor_penalties_determine_is_declined(data):
    """Four ages and a gap of six years: no cohort joins the two periods."""
    apart = data.select(ages=(60, 63), exclude_years=range(2001, 2007))
    for strength in (1.0, 1e12):
        with pytest.raises(UnsupportedError, match="do not determine"):
            Declared(Terms([1], 1, True, penalties={"a": (2, strength)})).fit(apart)
    assert Declared(Terms([1], 1, True, penalties={"gamma": (2, 1e12)})).fit(apart).converged
