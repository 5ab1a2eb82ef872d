"""The age-period-cohort family against StMoMo, dense regression and the likelihood's own equations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.toolkit.engine import FREE, AgePeriodCohort, Terms
from mortlab.plugins import mortlab_fitters

FITTERS = {cls.name: cls for cls in mortlab_fitters()}
COHORT = ["m6", "m7", "apc", "plat", "renshaw-haberman"]
FAMILY = ["poisson-lee-carter", "cbd", *COHORT]


def declared(terms):
    return type("Declared", (AgePeriodCohort,), {"name": "declared", "terms": lambda self, x: terms(x)})()


def changed(data, cells, deaths, exposure=None):
    d, e = data.deaths.copy(), data.exposure.copy()
    d[0][cells] = deaths
    if exposure is not None:
        e[0][cells] = exposure
    return Experience(deaths=d, exposure=e, ages=data.ages, years=data.years)


@pytest.fixture(scope="module")
def small(simulated):
    return simulated(ages=range(60, 72), years=range(2000, 2014)).take([0])


@pytest.mark.parametrize("row", range(17))
def test_likelihoods_of_stmomo(england, reference, row):
    case = pd.read_csv(reference / "england_wales_loglik.csv").iloc[row]
    fit = FITTERS[case.fitter](link=case.link, clip=int(case["clip"])).fit(england.select(ages=case.ages))
    assert fit.converged
    assert fit.summary()["loglik"] == pytest.approx(case.loglik, abs=0.01)
    assert fit.n_params == case.n_params


def test_summary_of_stmomo(england):
    data = england.select(ages=(55, 89))
    summary = FITTERS["poisson-lee-carter"]().fit(data).summary()
    assert [summary[name] for name in ("deviance", "aic", "bic", "n_cells")] == pytest.approx(
        [11534.140, 30565.56, 31218.53, 1785], abs=0.01
    )
    assert FITTERS["poisson-lee-carter"](clip=3).fit(data).summary()["n_cells"] == 1773


def regression(data, terms):
    """Poisson regression on the full design matrix: the fitted deaths, and the matrix's rank."""
    x, t = np.nonzero(data.present[0])
    ages, years = np.eye(len(data.ages))[x], np.eye(len(data.years))[t]
    ones = np.ones(len(data.ages))
    blocks = [ages] * terms.static + [years * (ones * b)[x, None] for b in terms.period]
    if terms.cohort is not None:
        born = data.years[t] - data.ages[x]
        blocks.append((born[:, None] == np.unique(born)) * (ones * terms.cohort)[x, None])
    design, deaths, exposure = np.hstack(blocks), data.deaths[0, x, t], data.exposure[0, x, t]
    fitted = deaths
    for _ in range(8):
        working, root = np.log(fitted / exposure) + deaths / fitted - 1, np.sqrt(fitted)
        beta = np.linalg.lstsq(design * root[:, None], working * root, rcond=1e-11)[0]
        fitted = exposure * np.exp(design @ beta)
    return fitted, np.linalg.matrix_rank(design)


LINEAR = {name: FITTERS[name]().terms for name in ("cbd", "m6", "m7", "apc", "plat")} | {
    "m8": lambda x: Terms(period=[1, x - x.mean()], cohort=100 - x),
    "full plat": lambda x: Terms([1, x.mean() - x, np.maximum(x.mean() - x, 0)], cohort=1, static=True),
    "odd cohort": lambda x: Terms([1], cohort=np.sqrt(x - 59), static=True),
}


@pytest.mark.parametrize("name", LINEAR)
def test_agrees_with_dense_regression_across_holes_and_excluded_years(small, name):
    data = changed(small, ([3, 7, 11], [2, 9, 0]), np.nan).select(exclude_years=[2005, 2006])
    fit = declared(LINEAR[name]).fit(data)
    fitted, rank = regression(data, LINEAR[name](data.mid_ages))
    assert (fit.m * data.exposure)[data.present] == pytest.approx(fitted, rel=1e-6)
    assert fit.n_params == rank


@pytest.mark.parametrize(
    "terms",
    [
        Terms([FREE], static=True),
        Terms([FREE, FREE], static=True),
        Terms([1, FREE], static=True),
        Terms([1], cohort=FREE, static=True),
    ],
)
def test_estimated_age_patterns_solve_the_likelihood_equations(england, terms):
    data = england.select(ages=(60, 80))
    fit = declared(lambda x: terms).fit(data)
    residual = (data.deaths - data.exposure * fit.m)[0]
    assert fit.converged
    assert np.abs(residual.sum(axis=1)).max() < 0.01
    for number, pattern in zip(["1", "2"] if len(terms.period) > 1 else [""], terms.period, strict=True):
        b, k = fit.params[f"b{number}"][0], fit.params[f"k{number}"][0]
        assert np.abs(b @ residual).max() < 0.01 * np.abs(b).max()
        assert pattern != FREE or np.abs(residual @ k).max() < 0.01 * np.abs(k).max()


@pytest.mark.parametrize(
    ("name", "degrees"), [("m6", 2), ("m7", 3), ("apc", 2), ("plat", 3), (COHORT[-1], 1)]
)
def test_the_stated_constraints_hold(small, name, degrees):
    fit = FITTERS[name](clip=2).fit(small)
    index = fit.indices[-1]
    assert index.cells.tolist()[:4] == [0, 0, 3, 4]
    gamma, born = index.values[0, 2:-2], index.at[2:-2] - 1940
    assert np.vander(born, degrees).T @ gamma == pytest.approx(0, abs=1e-8)
    assert fit.notes[0].count("γ = 0") == degrees
    if "a" in fit.params:
        assert [each.values.sum() for each in fit.indices[:-1]] == pytest.approx([0] * (len(fit.indices) - 1))


def test_lee_carter_recovers_exact_parameters_and_pickles():
    a, b, k = (
        np.linspace(-5, -2, 6),
        np.array([0.3, 0.25, 0.2, 0.2, 0.1, -0.05]),
        np.array([3, 2, -0.5, -1.5, -3]),
    )
    exposure = np.full((6, 5), 1e4)
    deaths = exposure * np.exp(a[:, None] + np.outer(b, k))
    data = Experience(deaths=deaths, exposure=exposure, ages=range(60, 66), years=range(2000, 2005))
    fit = pickle.loads(pickle.dumps(FITTERS["poisson-lee-carter"]().fit(data)))
    for name, truth in {"a": a, "b": b, "k": k}.items():
        assert fit.params[name][0] == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("name", FAMILY)
def test_rates_that_never_change_are_reproduced(small, name):
    data = small.with_rates(np.broadcast_to(np.exp(-11 + 0.1 * small.ages)[:, None], small.shape))
    fit = FITTERS[name]().fit(data)
    assert fit.m == pytest.approx(data.m, rel=1e-6)
    assert fit.converged


def test_a_large_population_without_a_trend_converges():
    exposure = np.full((9, 9), 1e8)
    for seed in range(5):
        deaths = np.random.default_rng(seed).poisson(0.005 * exposure)
        data = Experience(deaths=deaths, exposure=exposure, ages=range(60, 69), years=range(2000, 2009))
        assert FITTERS["poisson-lee-carter"]().fit(data).converged


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize("lives", [300, 50_000])
def test_refits_equal_fresh_fits(simulated, name, link, lives):
    data = simulated(ages=range(70, 82), years=range(2000, 2014), lives=lives)
    fitter, rng = FITTERS[name](link=link, clip=1), np.random.default_rng(1)
    samples = [data.with_deaths(rng.poisson(data.deaths)) for _ in range(2)]
    for sample, refit in zip(samples, fitter.refit(fitter.fit(data), samples), strict=True):
        fresh = fitter.fit(sample)
        assert refit.data is sample
        assert refit.converged
        several_peaks = name == "renshaw-haberman" or (name == "poisson-lee-carter" and lives == 300)
        if not several_peaks:
            assert refit.m == pytest.approx(fresh.m, rel=1e-4)
            assert refit.summary()["loglik"] == pytest.approx(fresh.summary()["loglik"], abs=1e-4)


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("name", FAMILY)
def test_a_year_without_a_death_gives_finite_rates_and_a_note(small, name, link):
    fit = FITTERS[name](link=link).fit(changed(small, np.s_[:, 4], 0))
    assert fit.converged
    assert 0 < fit.m.min() <= fit.m.max() < 1
    assert any("weak prior" in note for note in fit.notes)


def test_an_age_without_a_death_expects_about_half_a_death(small):
    data = changed(small, np.s_[5, :], 0)
    fit = FITTERS["poisson-lee-carter"]().fit(data)
    assert (fit.m * data.exposure)[0, 5].sum() == pytest.approx(0.5, abs=0.01)


def test_a_maximum_at_infinity_is_seen_though_every_age_has_a_death(small):
    data = changed(small, np.s_[5, :], [1] + [0] * 13, 100)
    fit = FITTERS["poisson-lee-carter"]().fit(data)
    assert fit.m[0, 5].min() > 1e-8
    assert any("weak prior" in note for note in fit.notes)


def test_scattered_zeros_get_the_plain_maximum(small):
    data = changed(small, ([2, 6], [5, 8]), 0, 100)
    fit = FITTERS["poisson-lee-carter"]().fit(data)
    assert (fit.m * data.exposure).sum(axis=2) == pytest.approx(data.deaths.sum(axis=2), rel=1e-7)
    assert len(fit.notes) == 1


@pytest.mark.parametrize("name", FAMILY)
def test_an_empty_age_and_year_change_no_other_rate(small, name):
    data = changed(changed(small, np.s_[-1, :], 0, 0), np.s_[:, 6], np.nan)
    fit = FITTERS[name]().fit(data)
    without = FITTERS[name]().fit(small.select(ages=(60, 70), exclude_years=[2006]))
    assert np.delete(fit.m[0, :-1], 6, axis=1) == pytest.approx(without.m[0], rel=1e-5)
    assert fit.summary()["bic"] == pytest.approx(without.summary()["bic"])
    assert np.isfinite(fit.m).all()
    assert sum("has no data at" in note for note in fit.notes) == 2


@given(
    st.sampled_from(FAMILY),
    st.sampled_from(["log", "logit"]),
    st.integers(1, 9),
    st.integers(1, 7),
    st.sampled_from([0.5, 10, 300]),
    st.integers(0, 999),
)
def test_any_small_table_is_fitted_or_declined(name, link, ages, years, lives, seed):
    rng = np.random.default_rng(seed)
    exposure = lives * rng.exponential(size=(ages, years)) * (rng.random((ages, years)) > 0.1)
    data = Experience(
        deaths=rng.poisson(0.1 * exposure),
        exposure=exposure,
        ages=range(80, 80 + ages),
        years=range(1, years + 1),
    )
    try:
        fit = FITTERS[name](link=link).fit(data)
    except UnsupportedError as error:
        assert name in str(error)
    else:
        assert np.isfinite(fit.m).all()
        assert fit.n_params <= data.present.sum()


def test_age_groups_are_fitted_at_their_middles_but_have_no_cohorts():
    ages, middles = [50, 51, 55, 60, 70], np.array([50, 52.5, 57, 64.5, 74.5])
    m = np.exp(-11 + 0.1 * middles[:, None] - 0.02 * np.arange(4))
    data = Experience(deaths=1e4 * m, exposure=np.full(m.shape, 1e4), ages=ages, years=range(2000, 2004))
    assert FITTERS["cbd"]().fit(data).params["k2"] == pytest.approx(0.1)
    for name in COHORT:
        with pytest.raises(UnsupportedError, match="single ages"):
            FITTERS[name]().fit(data)


@pytest.mark.parametrize(
    ("fitter", "selection", "message"),
    [
        (FITTERS["poisson-lee-carter"](), {"years": (2000, 2000)}, "at least 2 years"),
        (FITTERS["m7"](), {"ages": (60, 61)}, "3 period terms"),
        (FITTERS["m7"](), {"ages": (60, 62)}, "parameters"),
        (FITTERS["apc"](), {"ages": (60, 63), "exclude_years": range(2004, 2010)}, None),
        (FITTERS["apc"](clip=20), {}, "lower clip"),
        (FITTERS["plat"](clip=2), {"ages": (60, 62), "years": (2000, 2003)}, "more than 3 cohorts"),
        (FITTERS["apc"](clip=-1), {}, "clip = -1"),
        (FITTERS["cbd"](link="probit"), {}, "link = 'probit'"),
        (declared(lambda x: Terms([1, x, 2 * x])), {}, "combination of the others"),
        (declared(lambda x: Terms([x[1:]])), {}, "no age pattern"),
    ],
)
def test_refusals(small, fitter, selection, message):
    with pytest.raises(InputError, match=message or "do not determine"):
        fitter.fit(small.select(**selection))


def test_rates_alone_and_data_without_a_death_are_declined(small):
    with pytest.raises(UnsupportedError, match="rates alone"):
        FITTERS["cbd"]().fit(Experience(m=small.m, ages=small.ages, years=small.years))
    with pytest.raises(UnsupportedError, match="no death"):
        FITTERS["cbd"]().fit(changed(small, ..., 0))
