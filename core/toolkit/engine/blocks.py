"""The slopes and the Hessian of the log-likelihood, by blocks from age × year arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortlab.core.base.arrays import Floats, Ints

from .predictor import Parameters, Predictor


class Blocks(NamedTuple):
    """Minus the Hessian, but for `period_blocks`. The age terms are a, β, the free columns of b, then c."""

    ages: dict[tuple[int, int], Floats]  # the diagonal of each age term with itself and each one before it
    age_cohort: list[Floats]  # [age, cohort] for each age term
    cohorts: Floats  # the diagonal of γ with itself
    cross: Floats  # [term, year, parameter]: k with each age term in turn, and then with γ


def blocks(predictor: Predictor, p: Parameters, weight: Floats, residual: Floats | None) -> Blocks:
    """With `residual` the observed information; without, the expected one."""
    (ages, years), n = weight.shape, predictor.cohorts.size
    slopes = _age_slopes(predictor, p)
    by_age = len(slopes) * ages
    cross = np.zeros((predictor.terms, years, by_age + n))
    weighted, diagonals = [weight * slope for slope in slopes], {}
    for j, w in enumerate(weighted):
        cross[:, :, j * ages : (j + 1) * ages] = w.T * p.b.T[:, None, :]
        for l in range(j + 1):
            diagonals[j, l] = (w * slopes[l]).sum(axis=1)
    if residual is not None:
        for j, term in enumerate(predictor.free, start=predictor.fixed_in_time):
            cross[term, :, j * ages : (j + 1) * ages] -= residual.T
    if not n:
        return Blocks(diagonals, [], p.gamma, cross)

    def summed(place: Ints, cells: Floats, rows: int) -> Floats:
        # bincount, not assignment: cells without weight share their place with others.
        return np.bincount(place, cells.ravel(), rows * n).reshape(rows, n).astype(float, copy=False)

    c, age_cohort = p.c[:, None], []
    by_row = (predictor.position + n * np.arange(ages)[:, None]).ravel()
    by_column = (predictor.position + n * np.arange(years)).ravel()
    for j, w in enumerate(weighted):
        cells = w * c
        if residual is not None and predictor.free_c and j == len(slopes) - 1:
            cells -= residual
        age_cohort.append(summed(by_row, cells, ages))
    for term in range(predictor.terms):
        cross[term, :, by_age:] = summed(by_column, weight * (c * p.b[:, term, None]), years)
    return Blocks(diagonals, age_cohort, summed(predictor.position.ravel(), weight * c**2, 1)[0], cross)


def period_blocks(b: Floats, weight: Floats) -> Floats:
    """Each year's own block, [year, term × term]."""
    return weight.T @ (b[:, :, None] * b[:, None, :]).reshape(len(b), -1)


def scores(predictor: Predictor, p: Parameters, residual: Floats) -> list[Floats]:
    """The slope of the log-likelihood in each age and cohort term."""
    parts = [(residual * slope).sum(axis=-1) for slope in _age_slopes(predictor, p)]
    if predictor.cohorts.size:
        parts.append(_by_cohort(predictor, residual * p.c[..., None]))
    return parts


def _age_slopes(predictor: Predictor, p: Parameters) -> list[Floats | float]:
    """∂η / ∂θ[x] for each estimated age term θ."""
    slopes: list[Floats | float] = [1.0] if predictor.static else []
    if predictor.trend:
        slopes.append(predictor.time(predictor.years))
    slopes += [p.k[..., term, None, :] for term in predictor.free]
    if predictor.free_c:
        slopes.append(p.gamma.take(predictor.position, axis=-1))
    return slopes


def _by_cohort(predictor: Predictor, cells: Floats) -> Floats:
    n = predictor.cohorts.size
    count = cells.size // predictor.position.size
    position = predictor.position.ravel() + n * np.arange(count)[:, None]
    totals = np.bincount(position.ravel(), cells.ravel(), n * count)
    return totals.reshape(*cells.shape[:-2], n).astype(float, copy=False)
