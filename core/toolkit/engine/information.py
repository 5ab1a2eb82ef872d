"""The Hessian of the log-likelihood less the roughness, factorised.

A year's k meets no other year's, or under a penalty only its neighbours'. So the period block is banded, and
is eliminated. What remains, the age and cohort parameters, goes through one dense Cholesky factorisation.

Parameters that give the same rates may differ in roughness. So with penalties the constraints cannot wait
until the end: every step keeps them.
"""

from __future__ import annotations

from copy import copy
from itertools import compress

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpbtrf, dpotrf, dpotrs, dtbtrs, dtrtrs

from mortlab.core.base.arrays import Bools, Floats

from .predictor import Parameters, Predictor, orthonormal

# Relative to the diagonal: just enough to cover rounding in the elimination.
_RIDGE = 1e-13
# The most by which a penalty's strength may exceed the data's information on its term.
_OUT_OF_SCALE = 1e12


class Indefinite(ArithmeticError):
    """The likelihood is not concave here."""


class Information:
    """Minus the Hessian at `p`, ready to solve with. The parameters stand as in `Predictor.order`.

    With `residual` it is the observed information; without, the expected one, which is never indefinite.
    With a leading axis, it holds a matrix for each table, and `sound` says which can be used. Nothing may
    then be penalised or held.
    """

    def __init__(
        self,
        predictor: Predictor,
        p: Parameters,
        weight: Floats,
        residual: Floats | None = None,
        damping: float = 0.0,
    ) -> None:
        self.predictor, self.damping = predictor, damping
        self.size = size = predictor.before_k
        if one := weight.ndim == 2:
            p, weight = Parameters(p.values[None], p.shape), weight[None]
        matrices, diagonal, cross, band = _blocks(predictor, p, weight, residual)
        self.count, own = len(weight), band[..., 0]
        of_data = scale = np.concatenate([diagonal + 1e-12, own + 1e-80], axis=1)
        if predictor.penalties:
            _penalise(predictor, matrices[0], band[0].T)
            scale = np.concatenate([diagonal + 1e-12, own + 1e-80], axis=1)
        self.of_data, self.scale = of_data[0], scale
        ridge = _RIDGE * of_data + damping * scale if damping else _RIDGE * of_data
        diagonal += ridge[:, :size]
        own += ridge[:, size:]

        self.band, failed = dpbtrf(band.reshape(own.size, -1).T, 1)  # one band for all the tables
        if failed:
            raise Indefinite
        self.pivots = np.empty((self.count, size))
        self.held, self.held_k = predictor.held
        if self.held_k.size:
            self.held_k = orthonormal(dtbtrs(self.band, self.held_k, "L")[0])
        if not size:
            return
        self.carried = self._whitened(cross)
        self.factors, pins = [], self._pins(p)
        for i, matrix in enumerate(matrices.mT):
            lower = dsyrk(-1.0, self.carried[i].T, 1.0, matrix, lower=1, overwrite_c=1)
            lower = dsyrk(1.0, pins[i].T, 1.0, lower, lower=1, overwrite_c=1)
            factor, failed = dpotrf(lower, lower=1, clean=0, overwrite_a=1)
            if failed and one:
                raise Indefinite
            self.factors.append(np.eye(size) if failed else factor)
            self.pivots[i] = 0.0 if failed else factor.diagonal()
        if self.held.size:
            self.held = orthonormal(dtrtrs(self.factors[0], self.held, 1)[0])

    def __getitem__(self, tables: Bools) -> Information:
        """To solve for some of the tables."""
        if self.count == 1:
            return self
        part = copy(self)
        band = self.band.T.reshape(self.count, -1, len(self.band))[tables]
        part.count, part.band = len(band), band.reshape(-1, len(self.band)).T
        if self.size:
            part.factors, part.carried = list(compress(self.factors, tables)), self.carried[tables]
        return part

    def _whitened(self, cross: Floats) -> Floats:
        """The band's half of a solve. LAPACK takes a column at a time, so separate years are inverted."""
        terms = self.predictor.terms
        if self.predictor.penalties:
            return _without(self.held_k, self._along_band(cross.mT, "N")).mT
        if terms == 1:
            cross *= 1 / self.band.reshape(self.count, -1, 1)
            return cross
        identities = np.eye(terms)[:, None].repeat(self.band.shape[1] // terms, axis=1).reshape(terms, -1)
        inverse = dtbtrs(self.band, identities.T, "L")[0].reshape(self.count, -1, terms, terms)
        return np.asarray(inverse @ cross.reshape(*inverse.shape[:3], -1)).reshape(cross.shape)

    def _pins(self, p: Parameters) -> Floats:
        """A row for each direction that is held, or changes no rate, to make the matrix regular.

        The step has no part along these directions, so it is Newton's own.
        """
        scale = self.scale[:, None, : self.size]
        pins = self.predictor.idle(p) * scale
        if self.held.size:
            pins = np.concatenate([pins, self.held.T[None]], axis=1)
        pins /= np.sqrt(np.vecdot(pins, pins / scale))[..., None]
        return pins

    def _along_band(self, rows: Floats, turned: str) -> Floats:
        """Solve with the band's factor ("N"), or with its transpose ("T")."""
        solved: Floats = dtbtrs(self.band, rows.reshape(-1, self.band.shape[1]).T, "L", turned)[0]
        return solved.T.reshape(rows.shape)

    def _whiten(self, rows: Floats) -> tuple[Floats, Floats]:
        """k's half of a solve, and what is left to solve for in the terms before k."""
        rows = rows.reshape(self.count, -1, rows.shape[-1])
        rest, k = rows[..., : self.size], _without(self.held_k, self._along_band(rows[..., self.size :], "N"))
        return rest - k @ self.carried if self.size else rest, k

    def _halfway(self, rest: Floats) -> Floats:
        """Their half of a solve. Here, as in k's, a plain projection keeps the step off what is held."""
        return _without(self.held, dtrtrs(self.factors[0], rest[0].T, 1)[0].T)

    def solve(self, right: Floats) -> Floats:
        """M⁻¹ v, for a vector or for each row: with its own table's matrix, or with the only one."""
        rest, k = self._whiten(right)
        if self.held.size:
            rest[0] = dtrtrs(self.factors[0], self._halfway(rest).T, 1, 1)[0].T
        elif self.size:
            for factor, columns in zip(self.factors, rest.mT, strict=True):
                columns[...] = dpotrs(factor, columns, 1)[0]
        if self.size:
            k -= rest @ self.carried.mT
        return np.concatenate([rest, self._along_band(k, "T")], axis=-1).reshape(right.shape)

    def step(self, p: Parameters, residual: Floats) -> tuple[Floats, float]:
        """Newton's step from `p`, and the decrement: twice the gain that it promises."""
        slope = self.predictor.slope(p, residual)
        step = self.solve(slope)
        return step, float(step.dot(slope))

    def sound(self) -> Bools:
        """The tables whose matrix is positive definite, and far from `singular`."""
        return np.asarray((self.pivots**2 > 1e-6 * self.scale[:, : self.size]).all(axis=1))

    def singular(self) -> bool:
        """Whether some combination of the parameters may be undetermined, by a step of inverse iteration."""
        root = np.sqrt(self.scale[0])
        if not self.predictor.penalties:
            root[self.size :] = 0  # a year may have fewer cells than terms
        elif self.damping:
            return True
        probe = np.sin(np.arange(1.0, len(root) + 1) ** 2)
        return bool(np.abs(root * self.solve(root * probe)).max() > 1e-3 / _RIDGE)

    def overwhelming(self) -> str | None:
        """A term whose data would be lost in the rounding of its penalty."""
        for name, (place, penalty) in self.predictor.penalised.items():
            if penalty.strength > _OUT_OF_SCALE * self.of_data[place].mean():
                return name
        return None

    def trace(self) -> float:
        """The trace of the hat matrix: the free parameters, less the share that the penalties fix."""
        fixed = float(sum(each.shape[1] for each in self.predictor.held))
        for place, penalty in self.predictor.penalised.values():
            rows = np.zeros((len(penalty.differences), len(self.of_data)))
            rows[:, place] = penalty.differences
            rest, k = self._whiten(rows)  # the squares of the two halves add up to vᵀ M⁻¹ v
            rest = self._halfway(rest) if self.size else rest
            fixed += penalty.strength * float(np.square(rest).sum() + np.square(k).sum())
        return len(self.of_data) - fixed


def _blocks(
    predictor: Predictor, p: Parameters, weight: Floats, residual: Floats | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each table: the upper triangle before k, its diagonal, k's rows beside it, and k's own band."""
    (n, ages, years), terms, size = weight.shape, predictor.terms, predictor.before_k
    count, b, length = predictor.per_age, p.by_age[:, 3:], (size + years * terms) * size
    slopes = p.by_year.take(predictor.partners, axis=1)[:, :, None]  # ∂η / ∂θ[x], [table, term, age, year]
    if predictor.free_c:
        slopes = np.concatenate([slopes.repeat(ages, axis=2), p.gamma[:, None, predictor.position]], axis=1)
    cells = np.empty((n, count + terms + 1, ages, years))  # the weight times each slope, with γ's last
    weighted = np.multiply(slopes, weight[:, None], out=cells[:, :count])
    flat = np.zeros((n, length))
    rows = flat.reshape(n, size + years * terms, size)
    if count:
        turned = slopes.transpose(0, 2, 3, 1)
        if predictor.free_c:  # its slope differs by age
            flat[:, predictor.within_ages] = weighted.swapaxes(1, 2) @ turned
        else:
            flat[:, predictor.within_ages.swapaxes(0, 1)] = weighted @ turned
        with_k = rows[:, size:, : count * ages].reshape(n, years, terms, count, ages)
        np.multiply(weighted.transpose(0, 3, 1, 2)[:, :, None], b[:, None, :, None], out=with_k)
        if residual is not None:
            for j, term in enumerate(predictor.free, start=predictor.fixed_in_time):
                with_k[:, :, term, j] -= residual.mT
    if predictor.cohorts.size:
        np.multiply(b[..., None], weight[:, None], out=cells[:, count:-1])
        cells[:, -1] = predictor.times_c(p, weight)
        if predictor.weighs_cohorts:
            cells *= p.c[:, None, :, None]
        if residual is not None and predictor.free_c:
            cells[:, count - 1] -= residual
        for matrix, values in zip(flat, cells.reshape(n, -1), strict=True):
            np.add.at(matrix, predictor.with_cohorts, values)  # cells without weight share their place
    pairs = np.zeros((n, terms, predictor.band_width, ages))
    for gap in range(terms):
        np.multiply(b[:, gap:], b[:, : terms - gap], out=pairs[:, : terms - gap, gap])
    band = (weight.mT @ pairs.reshape(n, -1, ages).mT).reshape(n, years * terms, -1)
    return rows[:, :size], flat[:, : size * size : size + 1], rows[:, size:], band


def _penalise(predictor: Predictor, matrix: Floats, band: Floats) -> None:
    size, terms = len(matrix), predictor.terms
    for place, penalty in predictor.penalised.values():
        if place.start < size:
            matrix[place, place] += penalty.strength * penalty.square
            continue
        for gap in range(penalty.order + 1):
            diagonal = penalty.strength * penalty.square.diagonal(gap)
            band[gap * terms, place.start - size :: terms][: len(diagonal)] += diagonal


def _without(basis: Floats, rows: Floats) -> Floats:
    """What is left of the rows outside an orthonormal basis."""
    return rows - rows @ basis @ basis.T if basis.size else rows
