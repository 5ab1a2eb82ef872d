"""A quantile of many costly values, from those alone that can decide it.

A regression on a first sample tells roughly where every other value lies. All that could reach the quantile's
tail are then computed in full, so the quantile is made of exact values.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints

_SPARE = 150
"""Paths in the first sample, beyond those that the regression's terms take up."""
_MARGIN = 3.0
"""How far a value may lie from the regression, in units of the largest error seen out of sample."""
_RIDGE = 1e-8

Group = tuple[Ints, Floats]
"""Some columns of the values, and what they depend on [path, feature]."""


def screened(
    compute: Callable[[Ints], Floats], groups: Sequence[Group], level: float
) -> tuple[Floats, Bools]:
    """Values [path, column] with the right quantile at `level`, and which paths were computed.

    `compute` gives the values of some paths, and NaN for one that fails. After a failure all are computed.
    """
    n, designs = len(groups[0][1]), [_design(features) for _, features in groups]
    size = _SPARE + max(design.shape[1] for design in designs) * 3 // 2
    wanted, known = np.arange(n) < (size if 2 * size < n else n), np.zeros(n, dtype=bool)
    values = np.empty((n, sum(len(columns) for columns, _ in groups)))
    while wanted.any():
        values[wanted] = compute(np.flatnonzero(wanted))
        known |= wanted
        wanted = ~known
        if wanted.any() and np.isfinite(values[known]).all():
            near = np.zeros(n, dtype=bool)
            for (columns, _), design in zip(groups, designs, strict=True):
                values[:, columns], doubtful = _guessed(design, values[:, columns], known, level)
                near |= doubtful
            wanted &= near
    return values, known


def _design(features: Floats) -> Floats:
    varying = features[:, np.ptp(features, axis=0) > 0]
    return np.column_stack([np.ones(len(features)), (varying - varying.mean(0)) / varying.std(0)])


def _guessed(design: Floats, values: Floats, known: Bools, level: float) -> tuple[Floats, Bools]:
    """The values with a guess for each that is not known, and the paths that may lie in the tail."""
    x, y = design[known], values[known]
    centre = y.mean(0)
    solver = np.linalg.solve(x.T @ x + _RIDGE * len(x) * np.eye(x.shape[1]), x.T)
    guesses = centre + design @ (solver @ (y - centre))
    leverage = np.einsum("ij,ji->i", x, solver)
    left_out = (y - guesses[known]) / np.maximum(1 - leverage, 1e-3)[:, None]
    margin = _MARGIN * np.abs(left_out).max(0)
    guesses[known] = y
    side = 1 if level >= 0.5 else -1
    edge = np.quantile(side * guesses, max(level, 1 - level), axis=0, method="lower")
    moving = np.ptp(y, axis=0) > 1e-12 * np.abs(centre)
    return guesses, ((side * guesses + margin >= edge) & moving).any(1)
