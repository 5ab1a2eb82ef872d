"""The declaration of a model: which terms it has, and how each depends on age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Literal

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints
from mortlab.core.base.errors import InputError

from .predictor import Parameters, Predictor, polynomials

FREE: Final = "free"
AgePattern = Floats | float | Literal["free"]


class Unidentified(ValueError):
    """The data cannot determine the model's parameters."""


@dataclass(frozen=True)
class Terms:
    """η = a[x] + Σ b_i[x] k_i[t] + c[x] γ[t − x].

    `period` holds each b_i, and `cohort` holds c, or None for no cohort term. Each is a number, an array
    over the ages, or `FREE` to estimate it. `static` says whether there is an a[x].

    >>> lee_carter = mortlab.Terms(static=True, period=[mortlab.FREE])
    >>> lee_carter.cohort is None
    True
    """

    period: Sequence[AgePattern]
    cohort: AgePattern | None = None
    static: bool = False

    def take(self, ages: Bools) -> Terms:
        """The same terms at some of the ages."""

        def part(pattern: AgePattern) -> AgePattern:
            return np.asarray(_values(pattern, len(ages)))[ages] if np.ndim(pattern) else pattern

        cohort = None if self.cohort is None else part(self.cohort)
        return Terms([part(pattern) for pattern in self.period], cohort, self.static)

    def lay_out(self, ages: Ints, years: Ints, seen: Bools) -> tuple[Predictor, Parameters]:
        """The predictor for the cells `seen`, and parameters that are zero but for the age patterns."""
        if not 0 < len(self.period) <= len(ages):
            raise Unidentified(f"it has {len(self.period)} period terms, and the data has {len(ages)} ages")
        free = tuple(i for i, pattern in enumerate(self.period) if isinstance(pattern, str))
        b = np.zeros((len(ages), len(self.period)))
        for i, pattern in enumerate(self.period):
            b[:, i] = _values(pattern, len(ages))
        fixed = np.delete(b, free, axis=1) if free else b
        basis = _orthonormal(fixed)
        if basis.shape[1] < fixed.shape[1]:
            raise Unidentified("at these ages one of its period terms is a combination of the others")
        if free:
            b[:, free] = _orthonormal(np.hstack([basis, polynomials(ages, len(self.period))]))[
                :, basis.shape[1] : len(self.period)
            ]

        free_c = isinstance(self.cohort, str)
        if self.cohort is None:
            c, cohorts, degrees = np.zeros(len(ages)), np.zeros(0, dtype=np.int64), 0
            position = np.zeros(seen.shape, dtype=np.int64)
        else:
            c = np.ones(len(ages)) * _values(self.cohort, len(ages))
            born = years - ages[:, None]
            age_order = born - born.min()
            present = np.bincount(age_order[seen], minlength=age_order.max() + 1) > 0
            cohorts = np.flatnonzero(present) + born.min()
            position = np.maximum(present.cumsum() - 1, 0)[age_order]
            degrees = self.static + (0 if free_c else _spanned_powers(basis, c, ages))
        if 0 < cohorts.size <= degrees:
            raise Unidentified(f"it needs more than {degrees} cohorts")
        absorbed = polynomials(cohorts, degrees) if cohorts.size else np.zeros((0, 0))
        zeros = Parameters(
            np.zeros(len(ages)), b, np.zeros((b.shape[1], len(years))), c, np.zeros(len(cohorts))
        )
        return Predictor(self.static, b.shape[1], free, free_c, cohorts, position, absorbed), zeros


def _values(pattern: AgePattern, n: int) -> Floats | float:
    if isinstance(pattern, str):
        if pattern == FREE:
            return 1.0
    elif np.shape(pattern) in ((), (n,)) and np.isfinite(pattern).all():
        return pattern
    raise InputError(
        f"Terms: {pattern!r} is no age pattern. Give FREE, a number, or {n} finite numbers, one an age."
    )


def _orthonormal(columns: Floats) -> Floats:
    """Gram-Schmidt, skipping each column that the earlier ones span."""
    basis = np.zeros((len(columns), 0))
    for column in columns.T:
        rest = column - basis @ (column @ basis)
        if (size := rest @ rest) > 1e-18 * (column @ column):
            basis = np.concatenate([basis, rest[:, None] / size**0.5], axis=1)
    return basis


def _spanned_powers(basis: Floats, c: Floats, ages: Ints) -> int:
    """How many of c, c x, c x², … the fixed period terms span.

    c (t − x)^d expands into c x^j t^(d − j): the period terms absorb it if they span every c x^j, except
    that a[x] can take the last, which is free of t.
    """
    powers = c[:, None] * polynomials(ages, basis.shape[1])
    spanned = np.abs(powers - basis @ (basis.T @ powers)).max(axis=0) < 1e-9 * np.abs(c).max()
    return int(spanned.cumprod().sum())
