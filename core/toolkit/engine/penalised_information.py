"""The information of a model with penalties, under its constraints.

A penalty on k ties each year to the next, so k cannot be eliminated year by year. But an age meets only its
neighbours, so the age terms are eliminated by a banded factorisation, and γ and k go through a dense one.

Parameters that give the same rates may differ in roughness. So the constraints cannot wait until the end:
every step keeps them.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dsymm, dsyr2k, dsyrk
from scipy.linalg.lapack import dpbtrf, dpotrf, dtbtrs, dtrtrs

from mortlab.core.base.arrays import Floats

from .blocks import Blocks, blocks, period_blocks, scores
from .constraints import held_patterns
from .information import RIDGE, Indefinite, nearly_singular
from .predictor import MAX_ORDER, Parameters, Predictor, orthonormal

# The most by which a penalty's strength may exceed the data's information on its term.
_OUT_OF_SCALE = 1e12


class PenalisedInformation:
    """As `Information`, for the log-likelihood less the roughness.

    The parameters stand in one vector: all the age terms of each age in turn, then γ, then each k.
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
        self.per_age = per_age = predictor.per_age
        self.by_age = size = per_age * len(weight)
        self.parts: dict[str, slice] = {}
        for j, (name, values) in enumerate(predictor.estimated(p).items()):
            self.parts[name] = (
                slice(j, self.by_age, per_age) if j < per_age else slice(size, size := size + len(values))
            )
        self.penalties = {name: each for name, each in predictor.penalties.items() if name in self.parts}
        self.of_data, self.scale = np.zeros((2, size))  # the diagonal, without the penalties and with them
        held = np.zeros((size, 0))
        for name, patterns in held_patterns(predictor, len(weight)).items():
            held = np.hstack([held, np.zeros((size, patterns.shape[1]))])
            held[self.parts[name], held.shape[1] - patterns.shape[1] :] = patterns
        of_age = held[: self.by_age].any(axis=0)
        self.free = size - held.shape[1]

        parts = blocks(predictor, p, weight, residual)
        self._factorise_ages(parts, held[: self.by_age, of_age])
        self._factorise_rest(parts, period_blocks(p.b, weight), orthonormal(held[self.by_age :, ~of_age]))

    def _factorise_ages(self, parts: Blocks, held: Floats) -> None:
        self.carried = np.zeros((self.by_age, len(self.scale) - self.by_age), order="F")
        if not (per_age := self.per_age):
            return
        band = np.zeros((per_age * MAX_ORDER + 1, self.by_age))
        for (j, l), total in parts.ages.items():
            band[j - l, l::per_age] = total
        self.of_data[: self.by_age] = band[0]
        for name, penalty in self.penalties.items():
            if (first := self.parts[name].start) < self.by_age:
                for gap in range(penalty.order + 1):
                    band[gap * per_age, first : self.by_age - gap * per_age : per_age] += (
                        penalty.strength * penalty.square.diagonal(gap)
                    )
        self._stiffen(band[0], slice(self.by_age))
        self.band, failed = dpbtrf(band, lower=1)
        if failed:
            raise Indefinite
        self.held_by_age = orthonormal(dtbtrs(self.band, held, uplo="L")[0]) if held.size else held

        ages, cohorts = self.by_age // per_age, len(parts.cohorts)
        with_k = parts.cross[..., : self.by_age].reshape(-1, per_age, ages)
        self.carried[:, cohorts:] = with_k.T.reshape(self.by_age, -1)
        for j, block in enumerate(parts.age_cohort):
            self.carried[j::per_age, :cohorts] = block
        self.carried = self._whiten_ages(self.carried)

    def _factorise_rest(self, parts: Blocks, by_year: Floats, held: Floats) -> None:
        """Only the lower triangle is written and read."""
        (terms, years), cohorts = parts.cross.shape[:2], len(parts.cohorts)
        matrix = np.zeros((len(held), len(held)), order="F")
        np.fill_diagonal(matrix[:cohorts, :cohorts], parts.cohorts)
        matrix[cohorts:, :cohorts] = parts.cross[..., self.by_age :].reshape(terms * years, cohorts)
        place = cohorts + np.arange(years)[:, None] + years * np.arange(terms)
        matrix[place[:, :, None], place[:, None, :]] = by_year.reshape(years, terms, terms)
        self.of_data[self.by_age :] = matrix.diagonal()
        for name, penalty in self.penalties.items():
            if (first := self.parts[name].start - self.by_age) >= 0:
                own = slice(first, first + len(penalty.square))
                matrix[own, own] += penalty.strength * penalty.square
        self._stiffen(matrix.T.ravel()[:: len(held) + 1], slice(self.by_age, None))
        if self.by_age:
            matrix = dsyrk(-1.0, self.carried, 1.0, matrix, trans=1, lower=1, overwrite_c=1)
        self.held = held
        if held.size:
            # With Q the directions that are held, (I − QQᵀ) M (I − QQᵀ) + Q S Qᵀ acts as M does on all the
            # others, and is regular for any positive diagonal S.
            pushed = dsymm(1.0, matrix, held, lower=1)
            pushed -= held @ (held.T @ pushed + np.diag(self.of_data[self.by_age :] @ held**2)) / 2
            matrix = dsyr2k(-1.0, held, pushed, 1.0, matrix, lower=1, overwrite_c=1)
        self.factor, failed = dpotrf(matrix, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise Indefinite

    def _stiffen(self, diagonal: Floats, part: slice) -> None:
        self.scale[part] = diagonal + 1e-12
        diagonal += RIDGE * (self.of_data[part] + 1e-12) + self.damping * self.scale[part]

    def _whiten_ages(self, columns: Floats) -> Floats:
        if not self.by_age:
            return columns
        return _without(self.held_by_age, dtbtrs(self.band, columns, uplo="L")[0])

    def _whiten(self, columns: Floats) -> tuple[Floats, Floats]:
        """Half of a solve, in its two parts. Their squares add up to vᵀ M⁻¹ v for each column v."""
        by_age, rest = columns[: self.by_age], columns[self.by_age :]
        if by_age.any():
            by_age = self._whiten_ages(by_age)
            rest = rest - self.carried.T @ by_age
        return by_age, dtrtrs(self.factor, _without(self.held, rest), lower=1)[0]

    def _solve(self, right: Floats) -> Floats:
        by_age, rest = self._whiten(np.atleast_2d(right).T)
        rest = _without(self.held, dtrtrs(self.factor, rest, lower=1, trans=1)[0])
        if self.by_age:
            by_age = dtbtrs(self.band, by_age - self.carried @ rest, uplo="L", trans="T")[0]
        return np.concatenate([by_age, rest]).T.reshape(right.shape)

    def singular(self) -> bool:
        """Whether the data and the penalties may leave some combination of the parameters undetermined."""
        return self.damping > 0 or nearly_singular(self._solve, self.scale)

    def overwhelming(self) -> str | None:
        """A term whose data would be lost in the rounding of its penalty."""
        for name, penalty in self.penalties.items():
            if penalty.strength > _OUT_OF_SCALE * self.of_data[self.parts[name]].mean():
                return name
        return None

    def step(self, p: Parameters, residual: Floats) -> tuple[Parameters, Floats]:
        """As `Information.step`."""
        now, score = self.predictor.estimated(p), np.empty((*residual.shape[:-2], len(self.scale)))
        by_year = (p.b.swapaxes(-1, -2) @ residual).swapaxes(0, -2)
        for name, slope in zip(self.parts, [*scores(self.predictor, p, residual), *by_year], strict=True):
            if penalty := self.penalties.get(name):
                slope = slope - penalty.strength * (now[name] @ penalty.differences.T @ penalty.differences)
            score[..., self.parts[name]] = slope
        solution = self._solve(score)
        step = Parameters(*(np.zeros(value.shape) for value in p))
        for name, values in self.predictor.estimated(step).items():
            values[...] = solution[..., self.parts[name]]
        return step, (solution * score).sum(axis=-1)

    def trace(self) -> float:
        """The trace of the hat matrix: the free parameters, less the share that the penalties fix."""
        fixed = 0.0
        for name, penalty in self.penalties.items():
            columns = np.zeros((len(self.scale), len(penalty.differences)), order="F")
            columns[self.parts[name]] = penalty.differences.T
            fixed += penalty.strength * sum(float(np.square(part).sum()) for part in self._whiten(columns))
        return self.free - fixed


def _without(basis: Floats, columns: Floats) -> Floats:
    """What is left of the columns outside an orthonormal basis."""
    return columns - basis @ (basis.T @ columns) if basis.size else columns
