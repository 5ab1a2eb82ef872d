"""A quantile of many costly values, from those alone that can decide it.

A regression on a first sample gives each other value a ceiling. Values are then computed from the highest
ceiling down, until no ceiling that is left reaches the quantile. So the quantile is made of exact values.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints

_SPARE = 150
"""Paths in the first sample, beyond those that the regression's terms take up."""
_MARGIN = 3.0
"""How far a value may lie above the regression, in units of the most that one did out of sample."""
_FLOOR = 0.8
"""Below this quantile the regression is not trusted to tell paths apart. They all share its ceiling."""
_ROUND = 100
_REWEIGHINGS = 20
_RIDGE = 1e-8

Group = tuple[Ints, Floats]
"""Some columns of the values, and what they depend on [path, feature]."""


def screened(
    compute: Callable[[Ints], Floats], groups: Sequence[Group], level: float
) -> tuple[Floats, Bools]:
    """Values [path, column] with the right quantile at `level`, and which paths were computed.

    `compute` gives the values of some paths, and NaN for one that fails. After a failure all are computed.
    """
    n, side = len(groups[0][1]), 1 if level >= 0.5 else -1
    beyond = n - int((n - 1) * max(level, 1 - level))  # how many of the highest values the quantile rests on
    size = max(_SPARE + max(features.shape[1] for _, features in groups) * 3 // 2, beyond)
    known = np.arange(n) < (size if 2 * size < n else n)
    first = side * compute(np.flatnonzero(known))
    values = np.full((n, first.shape[1]), np.nan)
    values[known] = first
    guesses = np.empty_like(values)
    sound = not known.all() and bool(np.isfinite(first).all())
    for columns, features in groups if sound else ():
        guesses[:, columns] = _guesses(_design(features), first[:, columns])
    while not known.all():
        wanted = np.flatnonzero(~known)
        if sound:
            reach = _reach(values[known], guesses, known, beyond)
            if not (count := min(int((reach >= 0).sum()), max(_ROUND, int(known.sum()) // 5))):
                values[wanted] = guesses[wanted]
                break
            wanted = wanted[np.argsort(-reach)[:count]]
        values[wanted], known[wanted] = side * compute(wanted), True
        sound &= bool(np.isfinite(values[wanted]).all())
    return side * values, known


def _design(features: Floats) -> Floats:
    varying = features[:, np.ptp(features, axis=0) > 0]
    return np.column_stack([np.ones(len(features)), (varying - varying.mean(0)) / varying.std(0)])


def _reach(exact: Floats, guesses: Floats, known: Bools, beyond: int) -> Floats:
    """By how much the ceiling of each path that is not known passes the quantile, in any column."""
    spread = exact.std(0)
    moving = spread > 1e-12 * np.abs(exact).max(0)
    bounded = np.maximum(guesses, np.quantile(guesses, _FLOOR, axis=0))
    margin = _MARGIN * np.maximum(exact - bounded[known], 0).max(0)
    above = bounded[~known] + margin - np.partition(exact, -beyond, axis=0)[-beyond]
    return np.asarray((above[:, moving] / spread[moving]).max(1, initial=-np.inf))


def _guesses(design: Floats, first: Floats) -> Floats:
    """A guess of each value from the `first` ones. Each of those is guessed from the others.

    Rows far from the rest lose their weight: a model may set aside a year that it takes for a shock.
    """
    centre, spread = first.mean(0), np.maximum(first.std(0), np.finfo(float).tiny)
    x, y, weights = design[: len(first)], (first - centre) / spread, np.ones(len(first))
    for _ in range(_REWEIGHINGS):
        weighted = x.T * weights
        solver = np.linalg.solve(weighted @ x + _RIDGE * len(x) * np.eye(x.shape[1]), weighted)
        slopes = solver @ y
        errors = (y - x @ slopes) / np.maximum(1 - np.einsum("ij,ji->i", x, solver), 1e-3)[:, None]
        squares = (errors**2).mean(1)
        weights = 1 / (1 + squares / (2 * np.median(squares) + 1e-30))
    return np.asarray(centre + spread * np.concatenate([y - errors, design[len(x) :] @ slopes]))
