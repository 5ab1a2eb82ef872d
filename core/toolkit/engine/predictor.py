"""The predictor of the age-period-cohort family, and its parameters.

η[x, t] = a[x] + Σ_i b[x, i] k[i, t] + c[x] γ[t − x]
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints


class Parameters(NamedTuple):
    """Every term of the predictor, estimated or fixed. All may share a leading axis of replicates."""

    a: Floats  # [age]
    b: Floats  # [age, term]
    k: Floats  # [term, year]
    c: Floats  # [age]
    gamma: Floats  # [cohort], empty without a cohort term

    def moved(self, step: Parameters, length: float = 1.0) -> Parameters:
        if length == 1.0:
            return Parameters(*map(np.add, self, step))
        return Parameters(*(value + length * change for value, change in zip(self, step, strict=True)))

    def replicate(self, i: int) -> Parameters:
        return Parameters(*(value[i] for value in self))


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
    hold_trend: bool = False  # whether steps leave the linear trend of γ as it is

    @property
    def linear(self) -> bool:
        return not self.free and not self.free_c

    def eta(self, p: Parameters) -> Floats:
        eta = p.b * p.k if p.k.shape[-2] == 1 else p.b @ p.k
        if self.static:
            eta += p.a[..., None]
        if self.cohorts.size:
            eta += p.c[..., None] * p.gamma.take(self.position, axis=-1)
        return eta

    def n_params(self, seen: Bools) -> int:
        """The parameters, less the directions in which they can move without changing a rate."""
        # An age or a year cannot have more parameters than cells.
        by_age = np.minimum(seen.sum(axis=1), self.static + len(self.free) + self.free_c).sum()
        by_year = np.minimum(seen.sum(axis=0), self.terms).sum()
        idle = (self.static + len(self.free)) * self.terms + self.free_c + self.absorbed.shape[1]
        return int(by_age + by_year + self.cohorts.size - idle - self.hold_trend)


def polynomials(x: Ints | Floats, count: int) -> Floats:
    """The first `count` powers of x, scaled to [-1, 1] so that they stay well conditioned."""
    scaled = (x - (x[0] + x[-1]) / 2) / max((x[-1] - x[0]) / 2, 1)
    return np.vander(scaled, count, increasing=True).astype(float, copy=False)
