"""Negative binomial deaths, whose variance is μ + φ μ²: the dispersion φ, by maximum likelihood."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from mortlab.core.base.arrays import Floats

from .estimation import Estimate, Problem
from .likelihood import Counts

_ROUNDS = 50
# The rounds end when φ changes the variance of an average cell by less than this share.
_SETTLED = 1e-6
# A φ that adds less than this share to the variance of a typical cell cannot be told from 0 in rounding.
_NEGLIGIBLE = 1e-4
_LARGEST = 1e4


def solve_dispersed(
    problem: Problem, counts: Counts, weight: Floats, start: Estimate | None = None
) -> Estimate:
    """Maximise over the rates and over φ in turn. `counts` have been scaled by each cell's `weight`.

    The estimates of the two are nearly independent, so a few rounds do.
    """

    def solved(phi: float, near: Estimate | None) -> Estimate:
        return replace(problem.solve(counts.dispersed(phi, weight), near), dispersion=phi)

    seen = counts.exposure > 0
    deaths, exposure = (counts.deaths / weight)[seen], (counts.exposure / weight)[seen]
    estimate = solved(start.dispersion if start else 0.0, start)
    for turn in range(_ROUNDS):
        rates = np.exp(estimate.predictor.eta(estimate.parameters)[seen])
        phi = _best(deaths, exposure * rates, weight[seen])
        if abs(phi - estimate.dispersion) <= _SETTLED * (phi + 1 / deaths.mean()):
            return estimate
        # A new fit starts afresh once, so that the choice about a cohort trend is made on this likelihood.
        estimate = solved(phi, estimate if turn or start else None)
        if not estimate.converged:
            break
    return replace(estimate, converged=False)


def _best(deaths: Floats, fitted: Floats, weight: Floats) -> float:
    from scipy.optimize import brentq

    def slope(log_phi: float) -> float:
        size = np.exp(-log_phi)
        cells = scipy.special.digamma(size) - scipy.special.digamma(deaths + size) + np.log1p(fitted / size)
        return float(size * weight @ (cells + (deaths - fitted) / (size + fitted)))

    low, high = np.log(_NEGLIGIBLE * fitted.sum() / (fitted @ fitted)), np.log(_LARGEST)
    if low >= high or slope(low) <= 0:
        return 0.0
    return _LARGEST if slope(high) >= 0 else float(np.exp(brentq(slope, low, high, xtol=1e-9)))


def log_likelihood(deaths: Floats, fitted: Floats, phi: float) -> float:
    """With its constants, so that it can stand beside the Poisson one, which it is at φ = 0."""
    if not phi:
        return float((scipy.special.xlogy(deaths, fitted) - fitted - scipy.special.gammaln(deaths + 1)).sum())
    size = 1 / phi
    coefficient = -scipy.special.betaln(size, deaths + 1) - np.log(deaths + size)
    cells = coefficient + scipy.special.xlogy(deaths, phi * fitted) - (deaths + size) * np.log1p(phi * fitted)
    return float(cells.sum())
