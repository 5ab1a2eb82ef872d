"""The solver on plain arrays."""

from dataclasses import replace

import numpy as np
import pytest

from mortlab.core.toolkit.engine import FREE, Terms
from mortlab.core.toolkit.engine.estimation import Problem
from mortlab.core.toolkit.engine.likelihood import Counts
from mortlab.core.toolkit.engine.newton import maximise


@pytest.fixture(scope="module")
def table(england):
    data = england.select(ages=(55, 89))
    return data.ages, data.years, Counts(data.deaths[0], data.exposure[0], False)


@pytest.mark.parametrize("cohort", [None, 1, FREE])
def test_steps_converge_quadratically_so_the_hessian_is_exact(table, cohort):
    ages, years, counts = table
    estimate = Problem(Terms([FREE], cohort, True), ages, years, counts.exposure > 0, "none").solve(counts)
    predictor = estimate.predictor
    best = maximise(predictor, counts, estimate.parameters, max_iter=1).parameters
    errors = []
    for size in (1e-5, 1e-6):
        start = best.changed(b=best.b * (1 + size * np.sin(ages)[:, None]), k=best.k + size * np.cos(years))
        after = maximise(predictor, counts, start, max_iter=1).parameters
        errors.append(np.abs(predictor.eta(after) - predictor.eta(best)).max() / size)
    assert estimate.converged
    assert errors[1] < errors[0] / 5


def test_running_out_of_iterations_is_not_convergence(table):
    ages, years, counts = table
    problem = Problem(Terms([FREE], 1, True), ages, years, counts.exposure > 0)
    assert problem.solve(counts).converged
    assert not replace(problem, max_iter=2).solve(counts).converged


def test_a_saddle_is_not_convergence():
    """The residuals are a stronger pattern than the fitted one, and orthogonal to every score."""
    u, v = np.array([[1.0, 1, 1, 1], [1, -1, 1, -1]]), np.array([[1.0, 1, -1, -1], [1, -1, -1, 1]])
    exposure = np.full((4, 4), 1e6)
    deaths = 1e4 * np.exp(0.1 * np.outer(u[1], v[1])) + 3000 * np.outer(u[0], v[0])
    predictor, zeros = Terms([FREE], static=True).lay_out(np.arange(4), np.arange(4), deaths > 0)
    saddle = zeros.changed(a=np.full(4, np.log(0.01)), b=u[1][:, None], k=0.1 * v[1:])
    counts = Counts(deaths, exposure, False)
    residual = counts.at(predictor.eta(saddle)).residual
    assert np.r_[residual.sum(axis=1), residual @ v[1], u[1] @ residual] == pytest.approx(0, abs=1e-6)
    assert not maximise(predictor, counts, saddle, max_iter=2).converged


def test_a_maximum_at_infinity_is_not_convergence():
    deaths, exposure = np.array([[5.0, 0], [7, 0]]), np.full((2, 2), 100.0)
    predictor, zeros = Terms([1]).lay_out(np.arange(2), np.arange(2), exposure > 0)
    assert not maximise(predictor, Counts(deaths, exposure, False), zeros, max_iter=200).converged
