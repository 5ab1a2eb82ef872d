"""Whittaker-Henderson and P-splines against dense linear algebra and their limits."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from mortlab.core.base.errors import InputError
from mortlab.core.data.experience import Experience
from mortlab.plugins.fitters.cbd import CBD
from mortlab.plugins.fitters.p_spline import PSpline
from mortlab.plugins.fitters.whittaker_henderson import WhittakerHenderson

BOTH = pytest.mark.parametrize("cls", [WhittakerHenderson, PSpline])


@pytest.fixture(scope="module")
def data(england):
    """A wavy table, thinned so that the best penalty is neither extreme."""
    part = england.select(ages=(15, 30), years=(1961, 1971))
    deaths = np.random.default_rng(0).poisson(part.deaths * (1 + 0.2 * np.sin(part.years / 1.5)) / 2)
    return Experience(deaths=deaths, exposure=part.exposure / 2, ages=part.ages, years=part.years)


def basis(cls, n):
    if cls is WhittakerHenderson:
        return np.eye(n)
    knots = np.arange(-15.0, n + 15, 5)
    return BSpline(knots, np.eye(len(knots) - 4), 3)(np.arange(n))


def dense(cls, data, penalties):
    """Textbook penalised IRLS: rates, degrees of freedom and the criteria."""
    bx, bt = (
        basis(cls, len(data.ages)),
        basis(cls if len(penalties) == 2 else WhittakerHenderson, len(data.years)),
    )
    ix, it = np.eye(bx.shape[1]), np.eye(bt.shape[1])
    roots = [np.kron(np.diff(ix, 2, axis=0), it), np.kron(ix, np.diff(it, 2, axis=0))]
    penalty = sum(size * root.T @ root for size, root in zip(penalties, roots, strict=False))
    design, deaths, exposure = np.kron(bx, bt), data.deaths.ravel(), data.exposure.ravel()
    fitted = deaths
    for _ in range(6):
        information = design.T * fitted @ design
        score = design.T @ (fitted * np.log(fitted / exposure) + deaths - fitted)
        theta = np.linalg.solve(information + penalty, score)
        fitted = exposure * np.exp(design @ theta)
    df = np.trace(np.linalg.solve(information + penalty, information))
    deviance = 2 * (deaths * np.log(deaths / fitted) - deaths + fitted).sum()
    values = np.linalg.eigvalsh(penalty)
    reml = deviance + theta @ penalty @ theta + np.linalg.slogdet(information + penalty)[1]
    reml -= np.log(values[values > 1e-11 * values.max()]).sum()
    criteria = {"aic": deviance + 2 * df, "bic": deviance + np.log(deaths.size) * df, "reml": reml}
    return fitted / exposure, df, criteria


@BOTH
@pytest.mark.parametrize(("over", "penalty"), [("age", (300.0,)), ("age-and-year", (300.0, 20.0))])
def test_agrees_with_dense_algebra(data, cls, over, penalty):
    fit = cls(over=over, penalty=penalty if over != "age" else penalty[0]).fit(data)
    m, df, _ = dense(cls, data, penalty)
    assert fit.converged
    assert fit.m.ravel() == pytest.approx(m, rel=1e-7)
    assert fit.n_params == pytest.approx(df, rel=1e-5)


@BOTH
@pytest.mark.parametrize(("over", "criterion"), [("age", "aic"), ("age", "bic"), ("age-and-year", "reml")])
def test_the_chosen_penalty_minimises_the_criterion(data, cls, over, criterion):
    chosen = cls(over=over, criterion=criterion).fit(data).params["penalty"][0]
    best = dense(cls, data, chosen)[2][criterion]
    for factors in np.vstack([1 + np.eye(len(chosen)), 1 - np.eye(len(chosen)) / 2]):
        assert best < dense(cls, data, chosen * factors)[2][criterion]


@BOTH
def test_a_heavy_penalty_gives_gompertz_also_on_age_groups(data, cls):
    groups = Experience(
        deaths=data.deaths[:, :6],
        exposure=data.exposure[:, :6],
        ages=[1, 5, 10, 20, 25, 40],
        years=data.years,
    )
    for each in (data, groups):
        fit = cls(penalty=1e10).fit(each)
        assert fit.m == pytest.approx(CBD().fit(each).m, rel=1e-3)
        assert fit.n_params == pytest.approx(2 * len(data.years), abs=0.05)


@BOTH
def test_excluded_years_are_bridged_by_the_calendar(data, cls):
    plane = data.with_rates(np.exp(-9 + 0.1 * data.ages[:, None] - 0.05 * (data.years - 1961))[None])
    plane = plane.select(exclude_years=[1964, 1965, 1966])
    assert cls(over="age-and-year", penalty=1e6).fit(plane).m == pytest.approx(plane.m, rel=1e-6)


@BOTH
def test_pooled_years_keep_the_deaths_and_their_mean_age(data, cls):
    fitter = cls(pooled=True)
    fit = fitter.fit(data)
    residual = (data.deaths - data.exposure * fit.m).sum(axis=2)[0]
    assert [residual.sum(), residual @ data.ages] == pytest.approx([0, 0], abs=1e-4)
    assert fit.indices[0].at.tolist() == [1966]
    assert fitter.default_projector == "constant"


def test_rates_alone_give_the_classical_formula(data):
    rates = Experience(m=data.m, ages=data.ages, years=data.years)
    second = np.diff(np.eye(16), 2, axis=0)
    classical = np.linalg.solve(np.eye(16) + 5 * second.T @ second, np.log(data.m[0]))
    assert np.log(WhittakerHenderson(penalty=5).fit(rates).m[0]) == pytest.approx(classical)
    assert 2 * 11 < WhittakerHenderson().fit(rates).n_params < 12 * 11


@BOTH
@pytest.mark.parametrize("options", [{}, {"over": "age-and-year"}, {"pooled": True}])
def test_a_single_death_gives_finite_rates_and_a_note(cls, options):
    deaths = np.zeros((8, 4))
    deaths[-1, -1] = 1
    thin = Experience(
        deaths=deaths, exposure=np.full((8, 4), 20), ages=range(60, 68), years=range(2000, 2004)
    )
    fit = cls(**options).fit(thin)
    assert fit.converged
    assert 1e-8 < fit.m.min() < fit.m.max() < 0.1
    assert "weak prior" in fit.notes[0]


@pytest.mark.parametrize(
    ("options", "selection", "message"),
    [
        ({}, {"ages": (20, 21)}, "at least 3 ages"),
        ({"over": "age-and-year"}, {"years": (1961, 1962)}, "at least 3 years"),
        ({"over": "age-and-year", "pooled": True}, {}, "pooled years"),
        ({"penalty": [1, 2]}, {}, "two penalties"),
        ({"penalty": -1}, {}, "penalty = -1"),
        ({"penalty": 1e30}, {}, "moderate penalty"),
    ],
)
@BOTH
def test_refusals(data, cls, options, selection, message):
    with pytest.raises(InputError, match=message):
        cls(**options).fit(data.select(**selection))
