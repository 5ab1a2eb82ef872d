"""The predictor of the age-period-cohort family, and its parameters.

η[x, t] = a[x] + β[x] (t − t̄) + Σ_i b[x, i] k[i, t] + c[x] γ[t − x]
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints

MAX_ORDER = 4  # of a penalty: higher differences would lose the data in their rounding


class Parameters(NamedTuple):
    """Every term of the predictor, estimated or fixed. All may share a leading axis of replicates."""

    a: Floats  # [age]
    b: Floats  # [age, term]
    k: Floats  # [term, year]
    c: Floats  # [age]
    gamma: Floats  # [cohort], empty without a cohort term
    beta: Floats  # [age], zero without a trend

    def moved(self, step: Parameters, length: float = 1.0) -> Parameters:
        if length == 1.0:
            return Parameters(*map(np.add, self, step))
        return Parameters(*(value + length * change for value, change in zip(self, step, strict=True)))

    def replicate(self, i: int) -> Parameters:
        return Parameters(*(value[i] for value in self))


@dataclass(frozen=True)
class Penalty:
    """What one term's roughness adds to the deviance: `strength` times its summed squared differences."""

    differences: Floats  # the matrix that takes them
    strength: float

    @property
    def order(self) -> int:
        return int(self.differences.shape[1] - len(self.differences))

    @cached_property
    def square(self) -> Floats:
        return self.differences.T @ self.differences


@dataclass(frozen=True)
class Predictor:
    """Which terms are estimated, and the cohort of each cell."""

    static: bool  # whether there is an a[x]
    terms: int  # how many b k
    free: tuple[int, ...]  # the columns of b that are estimated
    free_c: bool
    cohorts: Ints  # the years of birth that have a γ
    position: Ints  # [age, year] into `cohorts`; any valid place for a cell without weight
    absorbed: Floats  # [cohort, degree]: the polynomials in γ that the other terms can take over
    years: Ints
    trend: bool  # whether there is a β[x] (t − t̄)
    penalties: Mapping[str, Penalty] = field(default_factory=dict)  # by the names of `estimated`
    hold_trend: bool = False  # whether steps leave the linear trend of γ as it is

    @property
    def linear(self) -> bool:
        return not self.free and not self.free_c

    @property
    def fixed_in_time(self) -> int:
        """How many of a and β there are. Between them they take that many powers of t out of each k."""
        return self.static + self.trend

    @property
    def per_age(self) -> int:
        """How many terms are estimated at each age."""
        return self.fixed_in_time + len(self.free) + self.free_c

    def with_patterns_held(self) -> Predictor:
        """The linear predictor that is left when b and c stay as they are."""
        return replace(self, free=(), free_c=False)

    def time(self, years: Ints) -> Floats:
        """t − t̄, where t̄ is midway between the first and the last year that is fitted."""
        return np.asarray(years - (self.years[0] + self.years[-1]) / 2)

    def estimated(self, p: Parameters) -> dict[str, Floats]:
        """Views of the terms that are estimated, in the order of the Hessian: by age, cohort, then year."""
        named = {"a": p.a} if self.static else {}
        if self.trend:
            named["beta"] = p.beta
        named |= {f"b{suffix(i, self.terms)}": p.b[..., i] for i in self.free}
        if self.free_c:
            named["b0"] = p.c
        if self.cohorts.size:
            named["gamma"] = p.gamma
        return named | {f"k{suffix(i, self.terms)}": p.k[..., i, :] for i in range(self.terms)}

    def roughness(self, p: Parameters) -> float:
        """What the penalties take from the log-likelihood: half of what they add to the deviance."""
        if not self.penalties:
            return 0.0
        named = self.estimated(p)
        return sum(
            penalty.strength * float(np.square(penalty.differences @ named[name]).sum()) / 2
            for name, penalty in self.penalties.items()
            if name in named
        )

    def eta(self, p: Parameters) -> Floats:
        eta = p.b * p.k if p.k.shape[-2] == 1 else p.b @ p.k
        if self.static:
            eta += p.a[..., None]
        if self.trend:
            eta += p.beta[..., None] * self.time(self.years)
        if self.cohorts.size:
            eta += p.c[..., None] * p.gamma.take(self.position, axis=-1)
        return eta

    def n_params(self, seen: Bools) -> int:
        """The parameters, less the directions in which they can move without changing a rate."""
        # An age or a year cannot have more parameters than cells.
        by_age = np.minimum(seen.sum(axis=1), self.per_age).sum()
        by_year = np.minimum(seen.sum(axis=0), self.terms).sum()
        idle = (self.fixed_in_time + len(self.free)) * self.terms + self.free_c + self.absorbed.shape[1]
        return int(by_age + by_year + self.cohorts.size - idle - self.hold_trend)


def suffix(term: int, terms: int) -> str:
    """The only period term is b k; several are b1 k1, b2 k2, …"""
    return str(term + 1) if terms > 1 else ""


def polynomials(x: Ints | Floats, count: int) -> Floats:
    """The first `count` powers of x, scaled to [-1, 1] so that they stay well conditioned."""
    scaled = (x - (x[0] + x[-1]) / 2) / max((x[-1] - x[0]) / 2, 1)
    return np.vander(scaled, count, increasing=True).astype(float, copy=False)


def orthonormal(columns: Floats) -> Floats:
    """Gram-Schmidt, skipping each column that the earlier ones span."""
    basis = np.zeros((len(columns), 0))
    for column in columns.T:
        rest = column - basis @ (column @ basis)
        if (size := rest @ rest) > 1e-18 * (column @ column):
            basis = np.concatenate([basis, rest[:, None] / size**0.5], axis=1)
    return basis
