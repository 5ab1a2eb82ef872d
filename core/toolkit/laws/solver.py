"""Many small bounded fits at once, by Levenberg and Marquardt's method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Bools, Floats, Ints

# Converged: with the parameters that press on a bound held, a full step promises less than this.
_PROMISE = 1e-7
_STEP = 1e-6
_SCORING_STEPS = 12
_MAX_STEPS = 400


class Loss(Protocol):
    def at(self, eta: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """For the predictor [..., row, cell]: each row's loss, and its two derivatives in each cell."""


@dataclass(frozen=True)
class Poisson:
    """Half the deviance, where the predictor is ln m."""

    deaths: Floats
    exposure: Floats

    def at(self, eta: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        deaths, expected = self.deaths[rows], self.exposure[rows] * np.exp(eta)
        logs = np.log(np.where(deaths > 0, deaths / expected, 1.0))
        return (deaths * logs + (expected - deaths)).sum(-1), expected - deaths, expected


@dataclass(frozen=True)
class Squares:
    """Half the weighted sum of squares."""

    target: Floats
    weight: Floats

    def at(self, eta: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        weight, error = self.weight[rows], eta - self.target[rows]
        return (weight * error**2).sum(-1) / 2, weight * error, weight


Predictor = Callable[[Floats], Floats]
"""From parameters [..., row, parameter] to the predictor [..., row, cell]."""


def minimise(
    predictor: Predictor, loss: Loss, start: Floats, lower: Floats, upper: Floats, steps: int = _MAX_STEPS
) -> tuple[Floats, Floats, Bools]:
    """Each row's parameters within the bounds, its loss, and whether that is a minimum."""
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    theta, rows = np.clip(start, lower, upper), np.arange(len(start))
    converged, damping = np.zeros(len(start), dtype=bool), np.full(len(start), 1e-9)
    moving = np.asarray((lower < upper).any(axis=0))
    with np.errstate(all="ignore"):  # a trial may leave the formula's domain; it is then rejected
        value = loss.at(predictor(theta), rows)[0]
        rows = rows[np.isfinite(value)]
        for count in range(steps):
            if not rows.size:
                break
            here, low, high = theta[rows], lower[rows], upper[rows]
            gradient, curvature, scale = _quadratic(
                predictor, loss, here, rows, moving, count >= _SCORING_STEPS
            )
            held = ((here <= low) & (gradient >= 0)) | ((here >= high) & (gradient <= 0)) | (scale == 0)
            # Three dampings are tried together: Python's overhead costs more than the arithmetic.
            tried = damping[rows] * np.array([1e-2, 1.0, 1e2])[:, None]
            step = _step(gradient, curvature, held, np.concatenate([np.full((1, len(rows)), 1e-10), tried]))
            promise, step = -(gradient * step[0]).sum(-1), step[1:]
            converged[rows] = promise < _PROMISE + 1e-11 * value[rows]
            outward = ((here <= low) & (step < 0)) | ((here >= high) & (step > 0))
            if outward.any():
                step = _step(gradient, curvature, held | outward, tried)
            trials = np.clip(here + step * scale, low, high)
            reached = np.fmin(loss.at(predictor(trials), rows)[0], np.inf)
            best = reached.argmin(0), np.arange(len(rows))
            better = reached[best] < value[rows]
            theta[rows[better]], value[rows[better]] = trials[best][better], reached[best][better]
            damping[rows] = np.where(better, np.maximum(tried[best] / 3, 1e-10), damping[rows] * 1e4)
            rows = rows[~converged[rows] & (damping[rows] < 1e16)]
    return theta, np.fmin(value, np.inf), converged


def _quadratic(
    predictor: Predictor, loss: Loss, theta: Floats, rows: Ints, moving: Bools, exact: bool
) -> tuple[Floats, Floats, Floats]:
    """The loss's gradient and curvature in units of each parameter's standard error, and those units.

    Scoring leaves out the predictor's own curvature, and crawls where a law fits badly. `exact` adds it,
    and turns any negative eigenvalue positive, so that the step still leads downhill.
    """
    shifts = _STEP * np.eye(len(moving))[moving | exact, None]
    eta = predictor(np.concatenate([theta[None], theta + shifts, theta - shifts]))
    jacobian = np.zeros((len(moving), *eta.shape[1:])).swapaxes(0, 1)
    jacobian[:, moving | exact] = (eta[1 : len(shifts) + 1] - eta[len(shifts) + 1 :]).swapaxes(0, 1) / (
        2 * _STEP
    )
    _, slope, weight = loss.at(eta[0], rows)
    curvature = (jacobian * weight[:, None]) @ jacobian.swapaxes(1, 2)
    diagonal = np.diagonal(curvature, axis1=1, axis2=2)
    scale = np.where(diagonal > 1e-14, diagonal**-0.5, 0.0)
    units = scale[:, :, None] * scale[:, None]
    curvature *= units
    curvature[~np.isfinite(curvature)] = 0.0
    if exact:
        full = curvature + _bend(predictor, theta, slope, scale) * units
        finite = np.isfinite(full).all((1, 2))
        values, vectors = np.linalg.eigh(np.where(finite[:, None, None], full, curvature))
        curvature = (vectors * np.abs(values)[:, None]) @ vectors.swapaxes(1, 2)
    return (jacobian @ slope[..., None])[..., 0] * scale, curvature, scale


def _bend(predictor: Predictor, theta: Floats, slope: Floats, scale: Floats) -> Floats:
    """Σ slope × the predictor's second derivatives, [row, parameter, parameter]."""
    size = theta.shape[-1]
    h = np.clip(scale * 1e-2, 1e-8, 1e-3)
    first, second = np.triu_indices(size)
    shifts = (np.eye(size)[first] + np.eye(size)[second])[:, None] * h
    along = ((predictor(theta + shifts) + predictor(theta - shifts) - 2 * predictor(theta)) * slope).sum(-1)
    own = along[first == second] / 4
    bend = np.empty((len(theta), size, size))
    bend[:, first, second] = bend[:, second, first] = ((along - own[first] - own[second]) / 2).T
    return bend / (h[:, :, None] * h[:, None])


def _step(gradient: Floats, curvature: Floats, held: Bools, damping: Floats) -> Floats:
    free = ~held
    ridge = (damping[..., None] + held)[..., None] * np.eye(held.shape[-1])
    matrix = curvature * (free[..., None] & free[..., None, :]) + ridge
    return np.asarray(-np.linalg.solve(matrix, (gradient * free)[..., None])[..., 0], dtype=float)


def fit_poisson(
    log_m: Predictor, deaths: Floats, exposure: Floats, start: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> tuple[Floats, bool]:
    """The few parameters that maximise a Poisson likelihood within bounds, and whether they converged.

    `log_m` takes parameters [..., parameter], and gives ln m [..., cell] in the cells of `deaths`.

    >>> deaths, exposure = np.array([10.0, 30.0]), np.array([1000.0, 1000.0])
    >>> (log_m,), converged = toolkit.fit_poisson(lambda p: p * np.ones(2), deaths, exposure, [-4], [-9], [0])
    >>> round(float(np.exp(log_m)), 4), converged
    (0.02, True)
    """
    first, low, high = (np.array(each, float, ndmin=2) for each in (start, lower, upper))
    theta, _, converged = minimise(log_m, Poisson(deaths[None], exposure[None]), first, low, high)
    return theta[0], bool(converged[0])
