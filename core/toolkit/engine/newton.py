"""Damped Newton on all parameters at once."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mortlab.core.base.arrays import Bools, Floats

from .information import Indefinite, Information
from .likelihood import Counts, Point
from .predictor import Parameters, Predictor

# Converged: a full Newton step promises less log-likelihood than this, and is then taken as well.
_DECREMENT = 1e-6
# On the way to a maximum at infinity the promise vanishes too, but η keeps moving by about 1 a step.
_MOVEMENT = 1e-2


class Ascent(NamedTuple):
    parameters: Parameters
    point: Point
    converged: bool
    iterations: int


def maximise(
    predictor: Predictor,
    counts: Counts,
    p: Parameters,
    max_iter: int,
    astray: Callable[[Parameters, Floats], bool] | None = None,
) -> Ascent:
    """Climb from `p` until converged, stuck, out of iterations, or `astray(parameters, eta)`.

    Convergence needs the undamped observed information to be positive definite, so a saddle never passes.
    """
    point = counts.at(predictor.eta(p))
    information, exact = curvature(predictor, p, point)
    origin, eta_at_origin = p, point.eta
    for iteration in range(1, max_iter + 1):
        if p is not origin and not (exact and _near(predictor, origin, p, point.eta - eta_at_origin)):
            information, exact = curvature(predictor, p, point)
            origin, eta_at_origin = p, point.eta
        step, decrement = information.step(p, point.residual)
        if exact and decrement < _DECREMENT:
            last = predictor.moved(p, step)
            end = counts.at(predictor.eta(last))
            if np.abs(end.eta - point.eta)[counts.exposure > 0].max() < _MOVEMENT:
                if p is not origin:  # a reused matrix gains fewer digits a step
                    last = predictor.moved(last, information.step(last, end.residual)[0])
                    end = counts.at(predictor.eta(last))
                return Ascent(last, end, True, iteration)
        better = _search(predictor, counts, p, point, step, decrement)
        if better is None:
            return Ascent(p, point, False, iteration)
        p, point = better
        if astray and astray(p, point.eta):
            return Ascent(p, point, False, iteration)
    return Ascent(p, point, False, max_iter)


def _near(predictor: Predictor, origin: Parameters, p: Parameters, moved: Floats) -> bool:
    """Whether the matrix factorised at `origin` still serves at `p`, where η has `moved`."""
    if np.abs(moved).max() > _MOVEMENT:
        return False
    if predictor.linear:
        return True
    # Renshaw-Haberman's matrix is so nearly singular that even a slightly stale one could mislead.
    return not predictor.cohorts.size and all(
        (np.abs(new - old).max(axis=1) < _MOVEMENT * np.abs(old).max(axis=1)).all()
        for old, new in ((origin.b.T, p.b.T), (origin.k, p.k))
    )


def curvature(predictor: Predictor, p: Parameters, point: Point) -> tuple[Information, bool]:
    """The matrix nearest to the observed information that is positive definite, and whether it is that."""
    with suppress(Indefinite):
        return Information(predictor, p, point.weight, point.residual), True
    if not predictor.linear:
        with suppress(Indefinite):
            return Information(predictor, p, point.weight, point.residual / 2), False
    return expected(predictor, p, point.weight), False


def expected(predictor: Predictor, p: Parameters, weight: Floats) -> Information:
    """The expected information, damped if rounding has made it indefinite."""
    for damping in (0.0, 1e-10, 1e-6):
        with suppress(Indefinite):
            return Information(predictor, p, weight, damping=damping)
    return Information(predictor, p, weight, damping=1.0)


def _search(
    predictor: Predictor, counts: Counts, p: Parameters, point: Point, step: Floats, decrement: float
) -> tuple[Parameters, Point] | None:
    """Shorten the step until it gains."""
    length, roughness = 1.0, predictor.roughness(p)
    for _ in range(30):
        trial = predictor.moved(p, length * step)
        reached = counts.at(predictor.eta(trial))
        gain = counts.gain(point, reached) - (predictor.roughness(trial) - roughness)
        if gain < 0.25 * length * decrement and predictor.cohorts.size and not predictor.linear:
            # The trends of k and γ trade off along a curved valley, which a straight step soon leaves.
            # With the age terms held the predictor is linear, so one solve leads back to the floor.
            held = predictor.with_patterns_held
            working = point.residual + point.weight * (point.eta - reached.eta)
            back = held.moved(trial, expected(held, trial, point.weight).step(trial, working)[0])
            floor = counts.at(predictor.eta(back))
            if (more := counts.gain(point, floor) - (predictor.roughness(back) - roughness)) > gain:
                trial, reached, gain = back, floor, more
        if gain > 1e-4 * length * decrement:
            return trial, reached
        length *= 0.4
    return None


@np.errstate(all="ignore")  # a table that runs wild is only left out
def maximise_together(
    predictor: Predictor, counts: Counts, p: Parameters, information: Information, error: float
) -> tuple[Parameters, Bools]:
    """Climb on many tables [table, age, year] at once from near their maxima, and say which converged.

    `information` has a matrix for each table or one for all, and is never factorised again.
    A table has converged when its next step, at the present pace, would move η by less than `error`.
    One whose decrement does not keep shrinking is left for `maximise`. No table's steps depend on another's.
    """
    n = len(p.values)
    result, converged = p.changed(), np.zeros(n, dtype=bool)
    active, previous = np.arange(n), np.full(n, np.inf)
    enough = error**2 / predictor.seen.size * counts.deaths.reshape(n, -1).sum(axis=1)
    while True:
        slope = predictor.slope(p, counts.at(predictor.eta(p)).residual)
        step = information.solve(slope)
        p, decrement = predictor.moved(p, step), np.vecdot(step, slope)
        pace = decrement / previous
        done = (decrement < _DECREMENT) & (decrement * pace < enough[active])
        going = (pace < 0.25) & ~done
        if not going.all():
            result.values[active[done]], converged[active[done]] = p.values[done], True
            if not going.any():
                return result, converged
            active, p, counts, decrement = active[going], p[going], counts[going], decrement[going]
            information = information[going]
        previous = decrement
