"""The Hessian of the log-likelihood, factorised.

A year's k meets no other year's, so the period block is block diagonal and is eliminated. What remains,
the age and cohort parameters, goes through one Cholesky factorisation.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from mortlab.core.base.arrays import Floats

from .blocks import blocks, period_blocks, scores
from .predictor import Parameters, Predictor

# Relative to the diagonal: just enough to cover rounding in the elimination.
RIDGE = 1e-13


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
        self.by_age = by_age = predictor.per_age * ages
        self.size = size = by_age + predictor.cohorts.size
        self.inverse = _period_inverse(p.b, weight, damping)
        if not size:
            return

        matrix = np.zeros((size, size))
        by_ages, age_cohort, by_cohorts, cross = blocks(predictor, p, weight, residual)
        x = np.arange(ages)
        for (j, l), total in by_ages.items():
            matrix[j * ages + x, l * ages + x] = matrix[l * ages + x, j * ages + x] = total
        for j, block in enumerate(age_cohort):
            matrix[j * ages : (j + 1) * ages, by_age:] = block
            matrix[by_age:, j * ages : (j + 1) * ages] = block.T
        diagonal = matrix.ravel()[:: size + 1]
        diagonal[by_age:] = by_cohorts
        self.scale = diagonal + 1e-12
        diagonal += (RIDGE + damping) * self.scale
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
        parts = [(j * ages, p.b.T) for j in range(predictor.fixed_in_time + len(predictor.free))]
        if predictor.free_c:
            parts.append((self.by_age - ages, p.c[None]))
        parts.append((self.by_age, predictor.absorbed.T))
        rows = np.zeros((sum(len(block) for _, block in parts) + predictor.hold_trend, self.size))
        row = 0
        for start, block in parts:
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
        """Whether the data leave some combination of the parameters undetermined."""
        return bool(self.size) and nearly_singular(self._solve, self.scale)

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
        beta = a
        if self.size:
            right = np.concatenate(scores(predictor, p, residual), axis=-1)
            right -= k.reshape(*batch, -1) @ self.cross
            rest = self._solve(right)
            if predictor.hold_trend:
                along = self._solve(self.trend)
                rest -= (rest @ self.trend / (along @ self.trend))[..., None] * along
                right -= (right @ along / (along @ self.trend))[..., None] * self.trend
            decrement += (rest * right).sum(axis=-1)
            k -= (rest @ self.carried.T).reshape(k.shape)
            if predictor.static:
                a = rest[..., :ages]
            if predictor.trend:
                beta = rest[..., ages : 2 * ages]
            for j, term in enumerate(predictor.free, start=predictor.fixed_in_time):
                b[..., term] = rest[..., j * ages : (j + 1) * ages]
            if predictor.free_c:
                c = rest[..., self.by_age - ages : self.by_age]
            gamma = rest[..., self.by_age :]
        return Parameters(a, b, k, c, gamma, beta), decrement


def nearly_singular(solve: Callable[[Floats], Floats], diagonal: Floats) -> bool:
    """Whether only the ridge keeps a matrix regular, by one step of inverse iteration."""
    root = np.sqrt(diagonal)
    probe = np.sin(np.arange(1.0, len(root) + 1) ** 2)
    return bool(np.abs(root * solve(root * probe)).max() > 1e-3 / RIDGE)


def _period_inverse(b: Floats, weight: Floats, damping: float) -> Floats:
    """The inverse of each year's own block, [year, term, term]."""
    terms, own = b.shape[1], period_blocks(b, weight)
    own[:, :: terms + 1] *= 1 + RIDGE + damping
    own[:, :: terms + 1] += 1e-100
    if terms == 1:
        return 1 / own[:, :, None]
    return np.linalg.inv(own.reshape(len(own), terms, terms)).astype(float, copy=False)
