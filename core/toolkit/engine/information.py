"""The Hessian of the log-likelihood, assembled by blocks from age × year arrays, and factorised.

A year's k meets no other year's, so the period block is block diagonal and is eliminated. What remains,
the age and cohort parameters, goes through one Cholesky factorisation.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from mortlab.core.base.arrays import Floats

from .predictor import Parameters, Predictor

# Relative to the diagonal: just enough to cover rounding in the elimination.
_RIDGE = 1e-13


class Indefinite(ArithmeticError):
    """The likelihood is not concave here."""


class Information:
    """Minus the Hessian at `p`, ready to solve with.

    With `residual` it is the observed information; without, the expected one, which is never indefinite.
    """

    def __init__(
        self,
        predictor: Predictor,
        p: Parameters,
        weight: Floats,
        residual: Floats | None = None,
        damping: float = 0.0,
    ) -> None:
        self.predictor = predictor
        ages, years = weight.shape
        terms = p.b.shape[1]
        slopes = _age_slopes(predictor, p)
        self.by_age = by_age = len(slopes) * ages
        self.size = size = by_age + predictor.cohorts.size
        self.inverse = _period_inverse(p.b, weight, damping)
        if not size:
            return

        matrix = np.zeros((size, size))
        cross = np.zeros((terms, years, size))
        x = np.arange(ages)
        weighted = [weight * slope for slope in slopes]
        for j, w in enumerate(weighted):
            cross[:, :, j * ages : (j + 1) * ages] = w.T * p.b.T[:, None, :]
            for l in range(j + 1):
                total = (w * slopes[l]).sum(axis=1)
                matrix[j * ages + x, l * ages + x] = matrix[l * ages + x, j * ages + x] = total
        if residual is not None:
            for j, term in enumerate(predictor.free, start=predictor.static):
                cross[term, :, j * ages : (j + 1) * ages] -= residual.T
        if n := predictor.cohorts.size:
            c = p.c[:, None]
            # bincount, not assignment: cells without weight share their place with others.
            by_row = (predictor.position + n * x[:, None]).ravel()
            by_column = (predictor.position + n * np.arange(years)).ravel()
            for j, w in enumerate(weighted):
                cells = w * c
                if residual is not None and predictor.free_c and j == len(slopes) - 1:
                    cells -= residual
                block = np.bincount(by_row, cells.ravel(), ages * n).reshape(ages, n)
                matrix[j * ages : (j + 1) * ages, by_age:] = block
                matrix[by_age:, j * ages : (j + 1) * ages] = block.T
            for term in range(terms):
                cells = weight * (c * p.b[:, term, None])
                cross[term, :, by_age:] = np.bincount(by_column, cells.ravel(), years * n).reshape(years, n)
            own = np.bincount(predictor.position.ravel(), (weight * c**2).ravel(), n)
            matrix.ravel()[by_age * (size + 1) :: size + 1] = own

        diagonal = matrix.ravel()[:: size + 1]
        self.scale = diagonal + 1e-12
        diagonal += (_RIDGE + damping) * self.scale
        self.cross = cross.reshape(terms * years, size)
        if terms == 1:
            self.carried = self.cross * self.inverse[:, 0]
        else:
            self.carried = (self.inverse @ cross.swapaxes(0, 1)).swapaxes(0, 1).reshape(-1, size)
        pins = self._pins(p)
        matrix -= np.concatenate([self.cross, -pins]).T @ np.concatenate([self.carried, pins])
        self.factor, failed = dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise Indefinite

    def _pins(self, p: Parameters) -> Floats:
        """A row for each direction that leaves the rates unchanged; its square makes the matrix regular.

        The gradient has no part along these directions, so the step is Newton's own.
        """
        predictor = self.predictor
        ages = len(p.b)
        blocks = [(j * ages, p.b.T) for j in range(predictor.static + len(predictor.free))]
        if predictor.free_c:
            blocks.append((self.by_age - ages, p.c[None]))
        blocks.append((self.by_age, predictor.absorbed.T))
        rows = np.zeros((sum(len(block) for _, block in blocks) + predictor.hold_trend, self.size))
        row = 0
        for start, block in blocks:
            rows[row : row + len(block), start : start + block.shape[1]] = block
            row += len(block)
        pins = rows * self.scale
        if predictor.hold_trend:
            self.trend = pins[-1]
            self.trend[self.by_age :] = predictor.cohorts - predictor.cohorts.mean()
            rows[-1] = self.trend / self.scale
        pins /= np.sqrt((pins * rows).sum(axis=1, keepdims=True))
        return pins

    def _solve(self, right: Floats) -> Floats:
        solution: Floats = dpotrs(self.factor, right.T, lower=1)[0].T
        return solution

    def singular(self) -> bool:
        """Whether the data leave some combination of the parameters undetermined (by inverse iteration)."""
        if not self.size:
            return False
        root = np.sqrt(self.scale)
        probe = np.sin(np.arange(1.0, self.size + 1) ** 2)
        return bool(np.abs(root * self._solve(root * probe)).max() > 1e-3 / _RIDGE)

    def step(self, p: Parameters, residual: Floats) -> tuple[Parameters, Floats]:
        """Newton's step from `p`, and the decrement: twice the gain that it promises.

        `p` and `residual` may carry a leading axis of replicates, which all use this one matrix.
        """
        predictor = self.predictor
        batch = residual.shape[:-2]
        ages = residual.shape[-2]
        score_k = p.b.swapaxes(-1, -2) @ residual
        k = np.einsum("tij,...jt->...it", self.inverse, score_k)
        decrement = (k * score_k).sum(axis=(-1, -2))
        a, b, c, gamma = np.zeros(p.a.shape), np.zeros(p.b.shape), np.zeros(p.c.shape), p.gamma
        if self.size:
            scores = [(residual * slope).sum(axis=-1) for slope in _age_slopes(predictor, p)]
            if predictor.cohorts.size:
                scores.append(_by_cohort(predictor, residual * p.c[..., None]))
            right = np.concatenate(scores, axis=-1) - k.reshape(*batch, -1) @ self.cross
            rest = self._solve(right)
            if predictor.hold_trend:
                along = self._solve(self.trend)
                rest -= (rest @ self.trend / (along @ self.trend))[..., None] * along
                right -= (right @ along / (along @ self.trend))[..., None] * self.trend
            decrement += (rest * right).sum(axis=-1)
            k -= (rest @ self.carried.T).reshape(k.shape)
            if predictor.static:
                a = rest[..., :ages]
            for j, term in enumerate(predictor.free, start=predictor.static):
                b[..., term] = rest[..., j * ages : (j + 1) * ages]
            if predictor.free_c:
                c = rest[..., self.by_age - ages : self.by_age]
            gamma = rest[..., self.by_age :]
        return Parameters(a, b, k, c, gamma), decrement


def _age_slopes(predictor: Predictor, p: Parameters) -> list[Floats | float]:
    """∂η / ∂θ[x] for each estimated age term θ: a, the free columns of b, then c."""
    slopes: list[Floats | float] = [1.0] if predictor.static else []
    slopes += [p.k[..., term, None, :] for term in predictor.free]
    if predictor.free_c:
        slopes.append(p.gamma.take(predictor.position, axis=-1))
    return slopes


def _period_inverse(b: Floats, weight: Floats, damping: float) -> Floats:
    """The inverse of each year's own block, [year, term, term]."""
    ages, terms = b.shape
    blocks = weight.T @ (b[:, :, None] * b[:, None, :]).reshape(ages, -1)
    blocks[:, :: terms + 1] *= 1 + _RIDGE + damping
    blocks[:, :: terms + 1] += 1e-100
    if terms == 1:
        return 1 / blocks[:, :, None]
    return np.linalg.inv(blocks.reshape(len(blocks), terms, terms)).astype(float, copy=False)


def _by_cohort(predictor: Predictor, cells: Floats) -> Floats:
    n = predictor.cohorts.size
    count = cells.size // predictor.position.size
    position = predictor.position.ravel() + n * np.arange(count)[:, None]
    totals = np.bincount(position.ravel(), cells.ravel(), n * count)
    return totals.reshape(*cells.shape[:-2], n).astype(float, copy=False)
