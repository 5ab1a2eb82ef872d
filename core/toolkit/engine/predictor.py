"""The predictor of the age-period-cohort family, and its parameters.

η[x, t] = a[x] + β[x] (t − t̄) + Σ_i b[x, i] k[i, t] + c[x] γ[t − x]
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Bools, Floats, Ints

MAX_ORDER = 4  # of a penalty: higher differences would lose the data in their rounding


class Parameters:
    """Every term of the predictor, estimated or fixed, as views of one vector. It may have a leading axis.

    `by_age` has the rows c, a, β and each b. `by_year` has what all but c are multiplied by: 1, t − t̄ and
    each k. `gamma` is empty without a cohort term.
    """

    __slots__ = ("by_age", "by_year", "gamma", "shape", "values")

    def __init__(self, values: Floats, shape: tuple[int, int, int]) -> None:
        self.values, self.shape = values, shape
        (ages, years, terms), many = shape, values.shape[:-1]
        first = (3 + terms) * ages
        last = first + (2 + terms) * years
        self.by_age = values[..., :first].reshape(*many, -1, ages)
        self.by_year = values[..., first:last].reshape(*many, -1, years)
        self.gamma = values[..., last:]

    @classmethod
    def zeros(cls, ages: int, time: Floats, terms: int, cohorts: int) -> Parameters:
        size = (3 + terms) * ages + (2 + terms) * len(time) + cohorts
        p = cls(np.zeros(size), (ages, len(time), terms))
        p.by_year[0], p.by_year[1] = 1, time
        return p

    @property
    def c(self) -> Floats:
        return self.by_age[..., 0, :]

    @property
    def a(self) -> Floats:
        return self.by_age[..., 1, :]

    @property
    def beta(self) -> Floats:
        return self.by_age[..., 2, :]

    @property
    def b(self) -> Floats:
        """[age, term]"""
        return self.by_age[..., 3:, :].mT

    @property
    def k(self) -> Floats:
        """[term, year]"""
        return self.by_year[..., 2:, :]

    def changed(self, **terms: ArrayLike) -> Parameters:
        """A copy, with these terms in place of its own."""
        p = Parameters(self.values.copy(), self.shape)
        for name, values in terms.items():
            getattr(p, name)[...] = values
        return p

    def repeated(self, count: int) -> Parameters:
        return Parameters(self.values[None].repeat(count, axis=0), self.shape)

    def __getitem__(self, which: int | Bools) -> Parameters:
        return Parameters(self.values[which], self.shape)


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
    weighs_cohorts: bool  # whether c may be other than 1
    cohorts: Ints  # the years of birth that have a γ
    position: Ints  # [age, year] into `cohorts`; any valid place for a cell without weight
    seen: Bools  # [age, year]: the cells with a weight
    absorbed: Floats  # [cohort, degree]: the polynomials in γ that the other terms can take over
    years: Ints
    trend: bool  # whether there is a β[x] (t − t̄)
    penalties: Mapping[str, Penalty] = field(default_factory=dict)  # by the names of `estimated`
    hold_trend: bool = False  # whether steps leave the linear trend of γ as it is

    @cached_property
    def linear(self) -> bool:
        return not self.free and not self.free_c

    @cached_property
    def fixed_in_time(self) -> int:
        """How many of a and β there are. Between them they take that many powers of t out of each k."""
        return self.static + self.trend

    @cached_property
    def per_age(self) -> int:
        """How many terms are estimated at each age."""
        return self.fixed_in_time + len(self.free) + self.free_c

    @cached_property
    def with_patterns_held(self) -> Predictor:
        """The linear predictor that is left when b and c stay as they are."""
        return self if self.linear else replace(self, free=(), free_c=False)

    @cached_property
    def with_trend_held(self) -> Predictor:
        return replace(self, hold_trend=True)

    def time(self, years: Ints) -> Floats:
        """t − t̄, where t̄ is midway between the first and the last year that is fitted."""
        return np.asarray(years - (self.years[0] + self.years[-1]) / 2)

    @cached_property
    def partners(self) -> Ints:
        """The row of `by_year` that each estimated age term but c is multiplied by."""
        return np.array([*range(self.fixed_in_time), *(2 + i for i in self.free)], dtype=np.int64)

    @cached_property
    def before_k(self) -> int:
        """How many parameters are estimated by age and by cohort."""
        return self.per_age * len(self.position) + self.cohorts.size

    @cached_property
    def order(self) -> Ints:
        """Where in `Parameters.values` the estimated ones are: each age term, γ, then each year's k."""
        (ages, years), terms = self.position.shape, self.terms
        size = (3 + terms) * ages + (2 + terms) * years + self.cohorts.size
        at = Parameters(np.arange(size), (ages, years, terms))
        return np.concatenate(
            [*at.by_age[1 + self.partners], *[at.c] * self.free_c, at.gamma, at.k.T.ravel()]
        )

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where in `order` each estimated term is."""
        names = ["a", "beta"][: self.fixed_in_time] + [f"b{suffix(i, self.terms)}" for i in self.free]
        ages, size = len(self.position), self.before_k
        places = {
            name: slice(j * ages, (j + 1) * ages) for j, name in enumerate(names + ["b0"] * self.free_c)
        }
        if self.cohorts.size:
            places["gamma"] = slice(size - self.cohorts.size, size)
        return places | {
            f"k{suffix(i, self.terms)}": slice(size + i, None, self.terms) for i in range(self.terms)
        }

    @cached_property
    def penalised(self) -> dict[str, tuple[slice, Penalty]]:
        return {
            name: (self.places[name], each) for name, each in self.penalties.items() if name in self.places
        }

    @cached_property
    def held(self) -> tuple[Floats, Floats]:
        """The columns along which a step must not move the terms before k, and those for k.

        With penalties, these are the constraints of `constrain`.
        """
        if not (self.penalties or self.hold_trend):
            return np.zeros((0, 0)), np.zeros((0, 0))
        patterns, size = {}, self.before_k
        if self.penalties:
            patterns = {name: np.ones((len(self.position), 1)) for name in self.places if name[0] == "b"}
            patterns |= {
                name: polynomials(self.years, self.fixed_in_time) for name in self.places if name[0] == "k"
            }
            patterns |= {"beta": np.zeros((0, 0)), "gamma": self.absorbed}
        if self.hold_trend:
            centred = self.cohorts[:, None] - self.cohorts.mean()
            patterns["gamma"] = polynomials(self.cohorts, 2) if self.penalties else centred
        columns = [(name, column) for name, each in patterns.items() for column in each.T]
        held = np.zeros((len(self.order), len(columns)))
        for j, (name, column) in enumerate(columns):
            held[self.places[name], j] = column
        of_k = np.array([name[0] == "k" for name, _ in columns], dtype=bool)
        return held[:size, ~of_k], held[size:, of_k]

    def idle(self, p: Parameters) -> Floats:
        """For each table, the directions in which the terms before k can move and change no rate."""
        if self.penalties:
            return np.zeros((1, 0, self.before_k))
        ages, terms, count = len(self.position), self.terms, len(self.partners)
        rows = np.zeros((len(p.values), count * terms + self.free_c + self.absorbed.shape[1], self.before_k))
        for j in range(count):
            rows[:, j * terms : (j + 1) * terms, j * ages : (j + 1) * ages] = p.by_age[:, 3:]
        if self.free_c:
            rows[:, count * terms, count * ages : (count + 1) * ages] = p.c
        if self.absorbed.size:
            rows[:, count * terms + self.free_c :, -self.cohorts.size :] = self.absorbed.T
        return rows

    @cached_property
    def band_width(self) -> int:
        """Of k's block of the Hessian, with the diagonal."""
        orders = [each.order for place, each in self.penalised.values() if place.start >= self.before_k]
        return max(orders) * self.terms + 1 if orders else self.terms

    @cached_property
    def within_ages(self) -> Ints:
        """Where each age's terms meet [age, term, term], in a flat matrix of `before_k` columns."""
        at = np.arange(self.per_age * len(self.position)).reshape(self.per_age, -1).T
        return at[:, :, None] * self.before_k + at[:, None]

    @cached_property
    def with_cohorts(self) -> Ints:
        """Where in that matrix each cell's γ meets each age term, each k, and itself."""
        (ages, years), size = self.position.shape, self.before_k
        column = size - self.cohorts.size + self.position
        by_age = np.arange(self.per_age * ages).reshape(-1, ages, 1) * size + column
        by_year = (size + np.arange(years * self.terms).reshape(years, -1).T[:, None]) * size + column
        return np.concatenate([by_age, by_year, column[None] * (size + 1)]).ravel()

    def moved(self, p: Parameters, step: Floats) -> Parameters:
        change = np.zeros(p.values.shape[::-1])
        change[self.order] = step.T
        return Parameters(p.values + change.T, p.shape)

    def roughness(self, p: Parameters) -> float:
        """What the penalties take from the log-likelihood: half of what they add to the deviance."""
        return sum(
            penalty.strength * float(np.square(penalty.differences @ p.values[self.order[place]]).sum()) / 2
            for place, penalty in self.penalised.values()
        )

    def times_c(self, p: Parameters, cells: Floats) -> Floats:
        return cells * p.c[..., None] if self.weighs_cohorts else cells

    def eta(self, p: Parameters) -> Floats:
        eta = p.by_age[..., 1:, :].mT @ p.by_year
        if self.cohorts.size:
            eta += self.times_c(p, p.gamma.take(self.position, axis=-1))
        return eta

    def slope(self, p: Parameters, residual: Floats) -> Floats:
        """Of the log-likelihood less the roughness, in the parameters of `order`."""
        many = residual.shape[:-2]
        parts: list[Any] = [(p.by_year.take(self.partners, axis=-2) @ residual.mT).reshape(*many, -1)]
        if self.free_c:
            parts.append((residual * p.gamma.take(self.position, axis=-1)).sum(axis=-1))
        if n := self.cohorts.size:
            position, cells = self.position.ravel(), self.times_c(p, residual).reshape(-1, self.position.size)
            parts.append(np.array([np.bincount(position, each, n) for each in cells]).reshape(*many, n))
        slope = np.concatenate([*parts, (residual.mT @ p.b).reshape(*many, -1)], axis=-1)
        for place, penalty in self.penalised.values():
            rough = p.values[..., self.order[place]] @ penalty.differences.T
            slope[..., place] -= penalty.strength * (rough @ penalty.differences)
        return slope

    @cached_property
    def n_params(self) -> int:
        """The parameters, less the directions in which they can move without changing a rate."""
        # An age or a year cannot have more parameters than cells.
        by_age = np.minimum(self.seen.sum(axis=1), self.per_age).sum()
        by_year = np.minimum(self.seen.sum(axis=0), self.terms).sum()
        idle = (self.fixed_in_time + len(self.free)) * self.terms + self.free_c + self.absorbed.shape[1]
        return int(by_age + by_year + self.cohorts.size - idle - self.hold_trend)


def suffix(term: int, terms: int) -> str:
    """The only period term is b k; several are b1 k1, b2 k2, …"""
    return str(term + 1) if terms > 1 else ""


def polynomials(x: Ints | Floats, count: int) -> Floats:
    """The first `count` powers of x, scaled to [-1, 1] so that they stay well conditioned."""
    first, last = x.item(0), x.item(-1)
    scaled = (x - (first + last) / 2) / max((last - first) / 2, 1)
    return np.asarray(scaled[:, None] ** np.arange(count))


def orthonormal(columns: Floats) -> Floats:
    """Gram-Schmidt, skipping each column that the earlier ones span."""
    basis = np.zeros((len(columns), 0))
    for column in columns.T:
        rest = column - basis @ (column @ basis)
        if (size := rest @ rest) > 1e-18 * (column @ column):
            basis = np.concatenate([basis, rest[:, None] / size**0.5], axis=1)
    return basis
