"""The declaration of a model: which terms it has, and how each depends on age."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, Final, Literal

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints
from mortlab.core.base.errors import InputError, unknown

from .penalised import differences
from .predictor import MAX_ORDER, Parameters, Penalty, Predictor, orthonormal, polynomials, suffix

FREE: Final = "free"
AgePattern = Floats | float | Literal["free"]


class Unidentified(ValueError):
    """The data cannot determine the model's parameters."""


@dataclass(frozen=True)
class Terms:
    """The terms of an `AgePeriodCohort` model: η = a[x] + β[x] (t − t̄) + Σ b_i[x] k_i[t] + c[x] γ[t − x].

    `period` holds each b_i, and `cohort` holds c, or None for no cohort term. Each is a number, an array
    over the ages, or `FREE` to estimate it. `static` says whether there is an a[x], and `trend` whether there
    is a β[x] (t − t̄).

    `penalties` smooths estimated terms, named as in the fit's parameters. `{"k": (2, 1e7)}` adds 1e7 times
    the summed squared second differences of k to the deviance. `weights` weighs years in the likelihood, as
    in `{2020: 0, 2021: 0.5}` or `"2020-2021=0"`.

    >>> lee_carter = mortlab.Terms(static=True, period=[mortlab.FREE])
    >>> lee_carter.cohort is None
    True
    """

    period: Sequence[AgePattern]
    cohort: AgePattern | None = None
    static: bool = False
    trend: bool = False
    penalties: Mapping[str, tuple[int, float]] | None = None
    weights: Mapping[Any, float] | str | None = None

    def __post_init__(self) -> None:
        free = [isinstance(pattern, str) for pattern in self.period] if self.trend or self.penalties else []
        if self.trend and not self.static:
            raise InputError("Terms: a trend β[x] (t − t̄) needs an a[x] beside it. Add static=True.")
        if self.trend and self.cohort is not None and (any(free) or isinstance(self.cohort, str)):
            raise InputError(
                "Terms: beside a trend and a cohort term, an estimated age pattern cannot be told from them. "
                "Give each pattern as a number or an array, or leave out the trend."
            )
        if self.penalties:
            self._check_penalties()
            if any(free) and len(free) > 1:
                raise InputError(
                    "Terms: with penalties, a FREE period term must be the only period term. Give the "
                    "patterns as numbers or arrays, or leave out the penalties."
                )

    def _check_penalties(self) -> None:
        if not isinstance(self.penalties, Mapping):
            raise InputError("Terms: penalties are given by term, as in penalties={'k': (2, 1e7)}.")
        names = self._axes()
        for name, penalty in self.penalties.items():
            if name not in names:
                raise unknown("term to penalise", str(name), names, f"It estimates {', '.join(names)}.")
            if not _is_penalty(penalty):
                raise InputError(
                    f"Terms: {penalty!r} is no penalty for {name}. Give the order of the differences, from 1 "
                    f"to {MAX_ORDER}, and then a strength of 0 or more, as in (2, 1e7)."
                )

    def _axes(self) -> dict[str, str]:
        """Each estimated term's name, and what it runs over."""
        numbered = {suffix(i, len(self.period)): pattern for i, pattern in enumerate(self.period)}
        by_age = {"a": self.static, "beta": self.trend, "b0": isinstance(self.cohort, str)}
        by_age |= {f"b{number}": isinstance(pattern, str) for number, pattern in numbered.items()}
        axes = {name: "ages" for name, estimated in by_age.items() if estimated}
        axes |= {f"k{number}": "years" for number in numbered}
        return axes if self.cohort is None else axes | {"gamma": "cohorts"}

    def smooths(self, axis: str) -> bool:
        """Whether every term over the `ages`, `years` or `cohorts` has a penalty, and so needs no data."""
        if not self.penalties:
            return False
        names = [name for name, over in self._axes().items() if over == axis]
        return bool(names) and all(self.penalties.get(name, (0, 0))[1] for name in names)

    def take(self, ages: Bools) -> Terms:
        """The same terms at some of the ages."""

        def part(pattern: AgePattern) -> AgePattern:
            return np.asarray(_values(pattern, len(ages)))[ages] if np.ndim(pattern) else pattern

        cohort = None if self.cohort is None else part(self.cohort)
        return replace(self, period=[part(pattern) for pattern in self.period], cohort=cohort)

    def lay_out(
        self, ages: Ints, years: Ints, seen: Bools, middles: Floats | None = None
    ) -> tuple[Predictor, Parameters]:
        """The predictor for the cells `seen`, and parameters that are zero but for the age patterns.

        `middles` are the middle ages, where the ages are groups.
        """
        if not 0 < len(self.period) <= len(ages):
            raise Unidentified(f"it has {len(self.period)} period terms, and the data has {len(ages)} ages")
        free = tuple(i for i, pattern in enumerate(self.period) if isinstance(pattern, str))
        patterns = np.zeros((len(self.period) + 1, len(ages)))
        for row, pattern in zip(
            patterns, (*self.period, 0 if self.cohort is None else self.cohort), strict=True
        ):
            row[:] = _values(pattern, len(ages))
        b, powers = _by_age(patterns.tobytes(), free, tuple(ages.tolist()))
        c, free_c = patterns[-1], isinstance(self.cohort, str)
        if self.cohort is None:
            cohorts, degrees = np.zeros(0, dtype=np.int64), 0
            position = np.zeros(seen.shape, dtype=np.int64)
        else:
            born = years - ages[:, None]
            age_order = born - born.min()
            present = np.bincount(age_order[seen], minlength=age_order.max() + 1) > 0
            present |= self.smooths("cohorts")
            cohorts = np.flatnonzero(present) + born.min()
            position = np.maximum(present.cumsum() - 1, 0)[age_order]
            degrees = self.static + self.trend + (0 if free_c else powers)
        if 0 < cohorts.size <= degrees:
            raise Unidentified(f"it needs more than {degrees} cohorts")
        absorbed = polynomials(cohorts, degrees) if cohorts.size else np.zeros((0, 0))
        penalties = {}
        if self.penalties:
            points = {"ages": ages if middles is None else middles, "years": years, "cohorts": cohorts}
            with_data = seen.any(axis=1), seen.any(axis=0), np.bincount(position[seen])
            penalties = self._penalties(
                points, dict(zip(points, map(np.count_nonzero, with_data), strict=True))
            )
        layout = (
            free,
            free_c,
            free_c or bool((c != 1).any()),
            cohorts,
            position,
            seen,
            absorbed,
            years,
            self.trend,
            penalties,
        )
        predictor = Predictor(self.static, b.shape[1], *layout)
        zeros = Parameters.zeros(len(ages), predictor.time(years), b.shape[1], len(cohorts))
        return predictor, zeros.changed(b=b, c=c)

    def _penalties(
        self, points: Mapping[str, Ints | Floats], with_data: Mapping[str, int]
    ) -> dict[str, Penalty]:
        penalties, axes = {}, self._axes()
        for name, (order, strength) in (self.penalties or {}).items():
            axis = axes[name]
            if strength and with_data[axis] <= order:
                raise Unidentified(
                    f"its penalty of order {order} needs at least {order + 1} {axis} with data, and there "
                    f"are {with_data[axis]}"
                )
            if strength:
                penalties[name] = Penalty(differences(points[axis].astype(float), order), float(strength))
        return penalties


def _is_penalty(value: Any) -> bool:
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    order, strength = value
    numbers = isinstance(order, Integral) and isinstance(strength, Real)
    return numbers and order in range(1, MAX_ORDER + 1) and 0 <= float(strength) < np.inf


def _values(pattern: AgePattern, n: int) -> Floats | float:
    if isinstance(pattern, str):
        if pattern == FREE:
            return 1.0
    elif (values := np.asarray(pattern)).shape in ((), (n,)) and np.isfinite(values).all():
        return pattern
    raise InputError(
        f"Terms: {pattern!r} is no age pattern. Give FREE, a number, or {n} finite numbers, one an age."
    )


@lru_cache(maxsize=32)
def _by_age(patterns: bytes, free: tuple[int, ...], at: tuple[int, ...]) -> tuple[Floats, int]:
    """From each b and then c: b with a start for those that are `free`, and the `_spanned_powers`.

    It is the same in every window of a backtest.
    """
    ages, rows = np.array(at), np.frombuffer(patterns).reshape(-1, len(at))
    b = rows[:-1].T.copy()
    fixed = np.delete(b, free, axis=1)
    basis = orthonormal(fixed)
    if basis.shape[1] < fixed.shape[1]:
        raise Unidentified("at these ages one of its period terms is a combination of the others")
    if free:
        starts = orthonormal(np.hstack([basis, polynomials(ages, b.shape[1])]))
        b[:, free] = starts[:, basis.shape[1] : b.shape[1]]
    return b, _spanned_powers(basis, rows[-1], ages)


def _spanned_powers(basis: Floats, c: Floats, ages: Ints) -> int:
    """How many of c, c x, c x², … the fixed period terms span.

    c (t − x)^d expands into c x^j t^(d − j): the period terms absorb it if they span every c x^j, except
    that a[x] can take the last, which is free of t, and β[x] the one before, which is linear in t.
    """
    powers = c[:, None] * polynomials(ages, basis.shape[1])
    spanned = np.abs(powers - basis @ (basis.T @ powers)).max(axis=0) < 1e-9 * np.abs(c).max()
    return int(spanned.cumprod().sum())
