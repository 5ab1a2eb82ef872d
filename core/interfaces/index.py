"""The time series inside a fit, and the usual maps from them back to rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats, frozen
from mortlab.core.base.errors import InputError

Axis = Literal["year", "cohort"]
Role = Literal["level", "mean-reverting", "other"]


class Index:
    """One or more series that a projector carries forward: `values` [..., series, time] at the times `at`.

    Attributes:
        axis: whether `at` holds calendar years or years of birth. They may have gaps. A fit on pooled years
            has one point, at the middle year.
        population: its position in the pool, or None if the index is common to all.
        role: `level` if the series moves mortality as a whole (of several series, every one does),
            `mean-reverting` if it is a departure that should die away, else `other`.
        cells: for a cohort index, the number of fitted cells behind each value.

    >>> mortlab.Index("k", [2010, 2011, 2012], [1.0, 0.0, -1.0])
    <Index k: 1 series by year, 2010-2012>
    """

    __slots__ = ("at", "axis", "cells", "name", "population", "role", "values")

    def __init__(
        self,
        name: str,
        at: ArrayLike,
        values: ArrayLike,
        *,
        axis: Axis = "year",
        population: int | None = None,
        role: Role = "level",
        cells: ArrayLike | None = None,
    ) -> None:
        self.name, self.axis, self.population, self.role = name, axis, population, role
        self.at: Floats = frozen(at)
        self.values: Floats = frozen(values)
        if self.values.ndim < 2:
            self.values = self.values.reshape(1, -1)
        self.cells: Floats | None = None if cells is None else frozen(cells)
        if self.values.shape[-1:] != self.at.shape:
            raise InputError(
                f"The index {name!r} has {self.values.shape[-1]} values for {self.at.size} times. "
                "Put time on the last axis."
            )

    def moved(self, at: ArrayLike, values: ArrayLike) -> "Index":
        """The same index with other values, at other times."""
        return Index(self.name, at, values, axis=self.axis, population=self.population, role=self.role)

    def of(self, population: int) -> "Index":
        """The same index, as one population's."""
        index = self.moved(self.at, self.values)
        index.population, index.cells = population, self.cells
        return index

    def __repr__(self) -> str:
        span = f"{self.at[0]:g}-{self.at[-1]:g}"
        return f"<Index {self.name}: {self.values.shape[-2]} series by {self.axis}, {span}>"


RateMap = Callable[[Sequence[Index]], Floats]
"""From a fit's indices, in their order, to m [..., population, age, year]. It must pickle: no lambda."""


def period_years(indices: Sequence[Index]) -> Floats:
    """The years at which the period indices stand."""
    return next(index.at for index in indices if index.axis == "year")


@dataclass(frozen=True, eq=False)
class Linear:
    """m = inverse(level + Σ loading × index).

    `level` is [population, age]. Each index has a loading [age, series], or [population, age, series] if
    it is common and weighs differently on each. `owners` gives each index's population.
    """

    level: Floats
    loadings: tuple[Floats, ...]
    owners: tuple[int | None, ...]
    ages: Floats
    inverse: Callable[[Floats], Floats] = np.exp

    def __call__(self, indices: Sequence[Index]) -> Floats:
        years = period_years(indices)
        paths = max(index.values.shape[:-2] for index in indices)
        predictor = np.empty((*paths, *self.level.shape, len(years)))
        terms = list(zip(indices, self.loadings, self.owners, strict=True))
        first, loading, owner = terms[0]
        if paths and first.axis == "year" and (owner is None or len(self.level) == 1):
            # Paths are large, and one matrix product writes the level and the first term in a single pass.
            series = np.concatenate([first.values, np.ones_like(first.values[..., :1, :])], axis=-2)
            weights = np.broadcast_to(loading, (*self.level.shape, series.shape[-2] - 1))
            weights = np.concatenate([weights, self.level[..., None]], axis=-1)
            np.matmul(weights, series[..., None, :, :], out=predictor)
            del terms[0]
        else:
            predictor[...] = self.level[..., None]
        for index, loading, owner in terms:
            values = index.values[..., None, :, :]
            if index.axis == "cohort":
                term = loading * values[..., 0, self._cohorts(index, years)]
            else:
                term = loading * values if values.shape[-2] == 1 else loading @ values
            predictor[..., slice(None) if owner is None else slice(owner, owner + 1), :, :] += term
        return np.exp(predictor, out=predictor) if self.inverse is np.exp else self.inverse(predictor)

    def _cohorts(self, index: Index, years: Floats) -> np.ndarray:
        born = years - self.ages[:, None]
        position = np.minimum(np.searchsorted(index.at, born), len(index.at) - 1)
        if np.any(index.at[position] != born):
            raise InputError(
                f"The cohort index {index.name!r} ends at {index.at[-1]:g}, but the years need those born "
                f"{born.min():g}-{born.max():g}. A projector must extend the cohort indices too."
            )
        return position


@dataclass(frozen=True, eq=False)
class Stacked:
    """The maps of separate fits side by side. `counts` says how many of the indices belong to each."""

    maps: tuple[RateMap, ...]
    counts: tuple[int, ...]

    def __call__(self, indices: Sequence[Index]) -> Floats:
        ends = np.cumsum(self.counts)
        parts = [
            rates(indices[end - n : end]) for rates, n, end in zip(self.maps, self.counts, ends, strict=True)
        ]
        return np.concatenate(np.broadcast_arrays(*parts), axis=-3)
