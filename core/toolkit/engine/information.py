"""The Hessian of the log-likelihood less the roughness, factorised.

A year's k meets no other year's, or under a penalty only its neighbours'. So the period block is banded, and
is eliminated. What remains, the age and cohort parameters, goes through one dense Cholesky factorisation.

Parameters that give the same rates may differ in roughness. So with penalties the constraints cannot wait
until the end: every step keeps them.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpbtrf, dpotrf, dtbtrs, dtrtrs

from mortlab.core.base.arrays import Floats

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
        matrix, cross, band = _blocks(predictor, p, weight, residual)
        diagonal = matrix.ravel()[:: size + 1]
        self.of_data = self.scale = np.concatenate([diagonal + 1e-12, band[0] + 1e-80])
        if predictor.penalties:
            _penalise(predictor, matrix, band)
            self.scale = np.concatenate([diagonal + 1e-12, band[0] + 1e-80])
        ridge = _RIDGE * self.of_data + damping * self.scale if damping else _RIDGE * self.of_data
        diagonal += ridge[:size]
        band[0] += ridge[size:]

        self.band, failed = dpbtrf(band, lower=1)
        if failed:
            raise Indefinite
        self.held, self.held_k = predictor.held
        if self.held_k.size:
            self.held_k = orthonormal(dtbtrs(self.band, self.held_k, "L")[0])
        if not size:
            return
        self.carried = _without(self.held_k, self._whitened(cross))
        lower = dsyrk(-1.0, self.carried.T, 1.0, matrix.T, lower=1, overwrite_c=1)
        lower = dsyrk(1.0, self._pins(p).T, 1.0, lower, lower=1, overwrite_c=1)
        self.factor, failed = dpotrf(lower, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise Indefinite
        if self.held.size:
            self.held = orthonormal(dtrtrs(self.factor, self.held, 1)[0])

    def _whitened(self, cross: Floats) -> Floats:
        """The band's half of a solve. LAPACK takes a column at a time, so separate years are inverted."""
        terms = self.predictor.terms
        if len(self.band) > terms:
            return np.asarray(dtbtrs(self.band, cross, "L")[0])
        if terms == 1:
            cross *= 1 / self.band.T
            return cross
        inverse = dtbtrs(self.band, self.predictor.identities, "L")[0].reshape(-1, terms, terms)
        return np.asarray(inverse @ cross.reshape(len(inverse), terms, -1)).reshape(cross.shape)

    def _pins(self, p: Parameters) -> Floats:
        """A row for each direction that is held, or leaves the rates unchanged, to make the matrix regular.

        The step has no part along these directions, so it is Newton's own.
        """
        scale = self.scale[: self.size]
        pins = self.predictor.idle(p) * scale
        if self.held.size:
            pins = np.concatenate([pins, self.held.T])
        return np.asarray(pins / np.sqrt(pins**2 @ (1 / scale))[:, None])

    def _whiten(self, columns: Floats) -> tuple[Floats, Floats]:
        """Half of a solve, in its two parts. Their squares add up to vᵀ M⁻¹ v for each column v."""
        rest, k = columns[: self.size], _without(self.held_k, dtbtrs(self.band, columns[self.size :], "L")[0])
        if self.size:
            rest = _without(self.held, dtrtrs(self.factor, rest - self.carried.T.dot(k), 1)[0])
        return rest, k

    def solve(self, right: Floats) -> Floats:
        """M⁻¹ v, for a vector or for each row."""
        rest, k = self._whiten(right.T)
        if self.size:
            rest = dtrtrs(self.factor, rest, 1, 1)[0]
            k -= self.carried.dot(rest)
        return np.concatenate([rest, dtbtrs(self.band, k, "L", "T")[0]]).T

    def step(self, p: Parameters, residual: Floats) -> tuple[Floats, float]:
        """Newton's step from `p`, and the decrement: twice the gain that it promises."""
        slope = self.predictor.slope(p, residual)
        step = self.solve(slope)
        return step, float(step.dot(slope))

    def singular(self) -> bool:
        """Whether some combination of the parameters may be undetermined, by a step of inverse iteration."""
        root = np.sqrt(self.scale)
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
            columns = np.zeros((len(self.scale), len(penalty.differences)), order="F")
            columns[place] = penalty.differences.T
            fixed += penalty.strength * sum(float(np.square(part).sum()) for part in self._whiten(columns))
        return len(self.scale) - fixed


def _blocks(
    predictor: Predictor, p: Parameters, weight: Floats, residual: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """The upper triangle of the age and cohort terms, k's rows beside it, and k's own lower band."""
    (ages, years), terms, size = weight.shape, predictor.terms, predictor.before_k
    count, b = predictor.per_age, p.by_age[3:]
    slopes = p.by_year.take(predictor.partners, axis=0)[:, None]  # ∂η / ∂θ[x], [age term, age, year]
    if predictor.free_c:
        slopes = np.concatenate([slopes.repeat(ages, axis=1), p.gamma[predictor.position][None]])
    weighted = slopes * weight
    if predictor.cohorts.size:
        c = p.c[:, None]
        cells = np.concatenate([weighted, weight * np.concatenate([b[..., None], c[None]])])
        cells *= c
        if residual is not None and predictor.free_c:
            cells[count - 1] -= residual
        # bincount, not assignment: cells without weight share their place with others.
        both = np.bincount(predictor.with_cohorts, cells.ravel(), (size + years * terms) * size)
    else:
        both = np.zeros((size + years * terms) * size)
    rows = both.reshape(size + years * terms, size).astype(float, copy=False)
    if count:
        both[predictor.within_ages] = weighted.swapaxes(0, 1) @ slopes.transpose(1, 2, 0)
        with_k = rows[size:, : count * ages].reshape(years, terms, count, ages)
        np.multiply(weighted.transpose(2, 0, 1)[:, None], b[:, None], out=with_k)
        if residual is not None:
            for j, term in enumerate(predictor.free, start=predictor.fixed_in_time):
                with_k[:, term, j] -= residual.T
    pairs = np.zeros((terms, predictor.band_width, ages))
    for gap in range(terms):
        np.multiply(b[gap:], b[: terms - gap], out=pairs[: terms - gap, gap])
    band = weight.T.dot(pairs.reshape(-1, ages).T).reshape(years * terms, -1).T
    return rows[:size], rows[size:], band


def _penalise(predictor: Predictor, matrix: Floats, band: Floats) -> None:
    size, terms = len(matrix), predictor.terms
    for place, penalty in predictor.penalised.values():
        if place.start < size:
            matrix[place, place] += penalty.strength * penalty.square
            continue
        for gap in range(penalty.order + 1):
            diagonal = penalty.strength * penalty.square.diagonal(gap)
            band[gap * terms, place.start - size :: terms][: len(diagonal)] += diagonal


def _without(basis: Floats, columns: Floats) -> Floats:
    """What is left of the columns outside an orthonormal basis."""
    return columns - basis.dot(basis.T.dot(columns)) if basis.size else columns
