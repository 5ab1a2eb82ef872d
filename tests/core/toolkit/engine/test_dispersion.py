"""Negative binomial deaths, against statsmodels and the distribution's own density."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import nbinom

import mortlab
from mortlab import Experience, InputError, UnsupportedError

LINEAR = ["cbd", "m6", "m7", "apc", "plat"]
FAMILY = [*LINEAR, "poisson-lee-carter", "renshaw-haberman", "apci"]
PHI = 0.01


@pytest.fixture(scope="module")
def data(denmark):
    """Danish deaths, with more noise than any of the models can follow."""
    data = denmark.select(ages=(65, 79), years=(1997, 2012), sex="male")
    rng = np.random.default_rng(0)
    return data.with_deaths(rng.poisson(data.deaths * rng.gamma(1 / PHI, PHI, data.shape)))


def fitter(name, **options):
    return mortlab.fitter(name, negative_binomial=True, **options)


def density(data, fit, phi):
    return nbinom.logpmf(data.deaths, 1 / phi, 1 / (1 + phi * fit.m * data.exposure))


def design(data, name):
    """Orthonormal columns that span a linear model."""
    terms, (x, t) = mortlab.fitter(name).terms(data.mid_ages), np.nonzero(data.present[0])
    ages, years, born = np.eye(len(data.ages))[x], np.eye(len(data.years))[t], data.years[t] - data.ages[x]
    blocks = [ages] * terms.static + [ages * data.years[t, None]] * terms.trend
    blocks += [years * (b * np.ones(len(data.ages)))[x, None] for b in terms.period]
    blocks += [born[:, None] == np.unique(born)] * (terms.cohort is not None)
    u, s, _ = np.linalg.svd(np.hstack(blocks), full_matrices=False)
    return u[:, s > 1e-12 * s[0]]


UNSMOOTHED = dict.fromkeys(["s_alpha", "s_beta", "s_kappa", "s_gamma"])


@pytest.mark.parametrize("name", [*LINEAR, "apci"])
def test_agrees_with_the_regression_of_statsmodels(data, name):
    data = data.select(exclude_years=[2003])
    deaths, exposure, matrix = data.deaths.ravel(), data.exposure.ravel(), design(data, name)
    start = np.append(matrix.T @ np.log(deaths / exposure), PHI / 2)
    peer = sm.NegativeBinomial(deaths, matrix, exposure=exposure).fit(
        start, method="newton", tol=1e-10, disp=0
    )
    fit = fitter(name, **UNSMOOTHED if name == "apci" else {}).fit(data)
    summary = fit.summary()
    assert fit.converged
    assert fit.params["dispersion"].item() == pytest.approx(peer.params[-1], rel=1e-5)
    assert (fit.m * data.exposure).ravel() == pytest.approx(peer.predict(), rel=1e-6)
    assert [summary[key] for key in ("loglik", "aic", "bic")] == pytest.approx(
        [peer.llf, peer.aic, peer.bic], abs=1e-6
    )
    assert fit.n_params == len(peer.params)


@pytest.mark.parametrize("name", ["poisson-lee-carter", "renshaw-haberman"])
def test_estimated_age_patterns_solve_the_likelihood_equations(data, name):
    options = {"cohort_trend": "none"} if name == "renshaw-haberman" else {}
    fit = fitter(name, **options).fit(data)
    phi, b, k = fit.params["dispersion"].item(), fit.params["b"][0], fit.params["k"][0]
    fitted = fit.m * data.exposure
    slope = ((data.deaths - fitted) / (1 + phi * fitted))[0]
    assert fit.converged
    assert np.r_[slope.sum(axis=1), slope @ k, b @ slope] == pytest.approx(0, abs=1e-3)
    lower, best, higher = (density(data, fit, phi * factor).sum() for factor in (0.999, 1, 1.001))
    assert max(lower, higher) < best == pytest.approx(fit.summary()["loglik"])
    assert fit.n_params == mortlab.fitter(name, **options).fit(data).n_params + 1


def test_weights_and_penalties_act_on_the_negative_binomial_likelihood(data):
    weight = np.select([data.years == 2005, data.years > 2010], [0, 0.25], 1.0)
    fit = fitter("apci", s_alpha=3, s_kappa=3, weights="2005=0,2011-2012=0.25").fit(data)
    phi, fitted = fit.params["dispersion"].item(), fit.m * data.exposure
    slope = (weight * (data.deaths - fitted) / (1 + phi * fitted))[0]
    third = np.diff(np.eye(15), 3, axis=0)
    assert slope.sum(axis=1) == pytest.approx(1e3 * third.T @ third @ fit.params["alpha"][0], abs=1e-3)
    lower, best, higher = ((weight * density(data, fit, phi * factor)).sum() for factor in (0.999, 1, 1.001))
    assert max(lower, higher) < best
    assert fit.summary()["loglik"] == pytest.approx(density(data, fit, phi)[..., weight > 0].sum())


def test_deaths_without_extra_noise_give_the_poisson_fit(data):
    smooth = data.with_rates(mortlab.fitter("cbd").fit(data).m)
    fit, poisson = fitter("cbd").fit(smooth), mortlab.fitter("cbd").fit(smooth)
    assert fit.params["dispersion"].item() == 0
    assert np.array_equal(fit.m, poisson.m)
    assert fit.summary()["aic"] == pytest.approx(poisson.summary()["aic"] + 2)
    assert "the dispersion is 0" in fit.notes[-1]


def test_each_population_of_a_pool_has_its_own(denmark):
    data = denmark.select(ages=(55, 89), years=(2000, 2012))
    pool, alone = fitter("cbd").fit(data), [fitter("cbd").fit(data.take([i])) for i in (0, 1)]
    assert pool.summary()["aic"] == pytest.approx(sum(each.summary()["aic"] for each in alone))
    rows = pool.parameters().query("parameter == 'dispersion'")
    assert dict(zip(rows["population"], rows["value"], strict=True)) == {
        each.label: each.params["dispersion"].item() for each in alone
    }


@pytest.mark.parametrize("name", ["poisson-lee-carter", "m7", "apci"])
def test_refits_equal_fresh_fits(data, name):
    sample = data.with_deaths(np.random.default_rng(1).poisson(data.deaths))
    (refit,), fresh = fitter(name).refit(fitter(name).fit(data), [sample]), fitter(name).fit(sample)
    assert refit.m == pytest.approx(fresh.m, rel=1e-5)
    assert refit.summary()["aic"] == pytest.approx(fresh.summary()["aic"], abs=1e-3)
    assert refit.params.keys() == fresh.params.keys()


@given(
    st.sampled_from(FAMILY),
    st.sampled_from([0.5, 10, 300, 1e7]),
    st.sampled_from([1e-4, 0.1, 3]),
    st.integers(0, 999),
)
def test_any_small_table_is_fitted_or_declined(name, lives, phi, seed):
    rng = np.random.default_rng(seed)
    exposure = lives * rng.exponential(size=(7, 8)) * (rng.random((7, 8)) > 0.1)
    deaths = rng.poisson(0.1 * exposure * rng.gamma(1 / phi, phi, (7, 8)))
    data = Experience(deaths=deaths, exposure=exposure, ages=range(80, 87), years=range(1, 9))
    try:
        fit = fitter(name).fit(data)
    except UnsupportedError as error:
        assert name in str(error)
    else:
        assert np.isfinite([*fit.m.ravel(), fit.summary()["aic"]]).all()


def test_the_logit_link_is_refused(data):
    with pytest.raises(InputError, match="cbd: negative binomial deaths need the log link"):
        fitter("cbd", link="logit").fit(data)
