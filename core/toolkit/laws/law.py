"""The base class of the mortality laws."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import PositiveInt

from mortlab.core.base.arrays import Bools, Floats, Ints, ratio
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError
from mortlab.core.base.spans import Span, format_runs
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.data.log_rates import ZERO_NOTE, log_rates
from mortlab.core.data.rates import Conversion
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import Fitter
from mortlab.core.interfaces.index import Index

from ..graduation import Age, middle_year, spanning, table_ages
from .formula import Estimation, Formula, LawRates, Line, Sample
from .parameters import Parameter, natural

__all__ = ["Estimation", "Law"]

# Tables fitted in one call, which bounds the memory that simulated paths take.
_BATCH = 1024
_OPTIONS = """
    method: `poisson` (maximum likelihood); `ols` (least squares on {line}, with their AIC and BIC);
        or `wls` (least squares on q, with weights exposure / (q (1 − q))). Rates alone need `ols`.
    pooled: fit once on the years taken together, dated at their middle, in place of year by year.
    window: with `pooled`, take only this many of the latest years.
    ages: the ages that carry weight. The law is read at the others.
    from_age: the table's first age, which may lie below the data's.
    to_age: read the law up to this age, if the data ends before it.
"""


class Law(Fitter):
    """A formula in age, fitted to each population year by year, or once on the pooled years.

    A subclass gives a `name`, its `parameters` and its `rate`. Where its docstring has a `Parameters:`
    section, the options that all laws share are added to it.

    >>> class Growth(mortlab.Law):
    ...     def parameters(self):
    ...         return mortlab.ageing("B", "c")
    ...     def rate(self, x, B, c):
    ...         return B * c**x
    >>> sorted(mortlab.Model(Growth).fit(data).fits_[0].params)
    ['B', 'c']
    """

    gives: ClassVar[Literal["m", "q"]] = "m"
    """What `rate` returns."""
    line: ClassVar[Line] = "ln m"
    """The scale of `method = ols`."""

    def __init__(
        self,
        method: Estimation = "poisson",
        pooled: bool = False,
        window: PositiveInt | None = None,
        ages: Span | None = None,
        from_age: Age | None = None,
        to_age: Age | None = None,
    ) -> None:
        self.method = method
        self.pooled = pooled
        self.window = window
        self.ages = ages
        self.from_age = from_age
        self.to_age = to_age

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        head, found, rest = (cls.__doc__ or "").partition("Parameters:")
        if found:
            margin = head.rpartition("\n")[2]
            options = _OPTIONS.format(line=cls.line).rstrip().replace("\n", f"\n{margin}")
            cls.__doc__ = head + found + options + rest

    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """The formula's parameters."""

    @abstractmethod
    def rate(self, x: Floats, *args: Any, **values: Any) -> Floats:
        """The formula at the ages x. Each parameter comes by name, as an array that broadcasts with x."""

    @property
    def default_projector(self) -> str:
        return str(DEFAULTS["projector_without_trend" if self.pooled else "projector"])

    @property
    def _by_year(self) -> bool:
        # A plugin's own `fit` could keep what it sees, so it is not shown the later years first.
        return not self.pooled and type(self).fit.__module__.startswith("mortlab.")

    def curve(self, conversion: Conversion) -> Formula:
        return Formula(self.rate, tuple(self.parameters()), self.gives, self.line, conversion)

    def through(self, table: Surface, x: Floats) -> Floats:
        """m at the ages x, from the law fitted to each of a table's years as by `method = ols`."""
        curve, tables = self.curve(table.conversion), table.m.swapaxes(-1, -2)
        if not curve.usable(tables, "ols").all():
            raise UnsupportedError(f"the rates at ages {table.age_range} are too high for {self.name}.")
        rows, rates = tables.reshape(-1, len(table.ages)), []
        for batch in np.split(rows, range(_BATCH, len(rows), _BATCH)):
            theta, converged = curve.solve(table.mid_ages, Sample(batch, batch), "ols")
            if not converged.all():
                raise NoResultError(f"{self.name} did NOT converge on ages {table.age_range}.")
            rates.append(curve.m(x, theta))
        return np.concatenate(rates).reshape(*tables.shape[:-1], len(x)).swapaxes(-1, -2)

    def fit(self, data: Experience) -> Fit:
        if self.window is not None and not self.pooled:
            raise InputError(
                f"{self.name}: window chooses the years to pool. Set pooled = true, or use --years."
            )
        if self.method != "ols" and not data.has_counts:
            raise UnsupportedError(
                f"{self.name} with method = {self.method} needs deaths and exposure, but the data has rates "
                "alone. Supply the counts, or pass --set fitter.method=ols."
            )
        data = spanning(self.name, data, self.from_age, self.to_age)
        curve = self.curve(data.conversion)
        years = slice(-(self.window or 0), None)
        ages = data.ages_within(self.ages) & data.present[..., years].any((0, 2))
        self._check_ages(data, ages, len(curve.parameters))
        span = slice(ages.argmax(), len(ages) - ages[::-1].argmax())
        seen = data.take(ages=span, years=years)
        at = middle_year(seen.years) if self.pooled else seen.years.astype(float)
        periods = _pooled(seen) if self.pooled else seen
        sample, weighed = self._sample(curve, periods)
        theta, moving, converged = self._solve(curve, seen.mid_ages, sample, len(data.populations))
        used = np.zeros(data.shape, dtype=bool)
        used[:, span, years] = weighed
        indices = [
            Index(
                each.index_name,
                at,
                series,
                population=position,
                role="level" if each.trend == "level" else "other",
            )
            for position, rows in enumerate(theta)
            for each, series, moves in zip(curve.parameters, rows.T, moving, strict=True)
            if moves
        ]
        n_params = len(theta) * int(moving.sum() * len(at) + (~moving).sum())
        statistics = {}
        notes = (*self._coverage(data, seen), *self._remarks(curve, periods, weighed, theta))
        if self.method != "poisson":
            rates = curve.m(seen.mid_ages, theta).swapaxes(1, 2)
            notes += self._bias(periods, rates, weighed) if data.has_counts else ()
        if self.method == "ols":
            crude = periods._with(deaths=None, exposure=None)
            misfit, n = losses.misfit(crude, rates, weighed)
            statistics = losses.criteria(misfit, n_params, n)
        return Fit(
            data=data,
            indices=indices,
            rate_map=LawRates(curve, table_ages(data), len(data.ages), theta),
            n_params=n_params,
            converged=converged,
            params=natural(curve.parameters, theta),
            used=used,
            statistics=statistics,
            notes=notes,
        )

    def _check_ages(self, data: Experience, ages: Bools, size: int) -> None:
        if ages.sum() < size:
            among = f" among ages = {self.ages[0]}-{self.ages[1]}" if self.ages else ""
            raise UnsupportedError(
                f"{self.name} has {size} parameters, so it needs as many ages, but the data "
                f"({data.age_range}) has {ages.sum()}{among}. Widen the ages, or choose a simpler law."
            )

    def _sample(self, curve: Formula, periods: Experience) -> tuple[Sample, Bools]:
        """The cells as a row for each population and period, and which of them have a weight."""
        size, dying = len(curve.parameters), (periods.m > 0).sum(1)
        positive = np.exp(log_rates(periods)[0])
        weighed = periods.present & curve.usable(positive, self.method)
        if (thin := (weighed.sum(1) < size) | (dying < min(size, 2))).any():
            position, period = np.argwhere(thin)[0]
            when, cure = (
                ("", "") if self.pooled else (f" in {periods.years[period]}", "set fitter.pooled=true, ")
            )
            raise UnsupportedError(
                f"{self.name} needs rates at {size} ages and deaths at two, but {periods.labels[position]}"
                f"{when} has rates at {weighed[position, :, period].sum()} and deaths at "
                f"{dying[position, period]}. Widen the ages, {cure}or choose a simpler law."
            )

        def rows(table: Floats) -> Floats:
            return np.where(weighed, table, np.nan).swapaxes(1, 2).reshape(-1, len(periods.ages))

        exposure = None if periods.exposure is None else rows(periods.exposure)
        return Sample(rows(periods.m), rows(positive), exposure), weighed

    def _solve(self, curve: Formula, x: Floats, sample: Sample, count: int) -> tuple[Floats, Bools, bool]:
        """The indices [population, period, parameter], which of them move, and whether all converged."""
        theta, converged = curve.solve_once(x, sample, self.method)
        common = np.array([each.trend == "common" for each in curve.parameters])
        shape = count, -1, len(common)
        if common.any() and len(theta) > count:
            yearly = theta.reshape(shape)
            start = np.where(common, yearly.mean(1, keepdims=True), yearly).reshape(theta.shape)
            theta, again = curve.solve(x, sample, self.method, start, common)
            converged &= again
        return theta.reshape(shape), ~common, bool(converged.all())

    def _coverage(self, data: Experience, seen: Experience) -> list[str]:
        notes = []
        if len(seen.ages) < len(data.ages):
            notes.append(f"{self.name} is fitted on ages {seen.age_range}, and read on {data.age_range}.")
        if self.pooled and len(data.years) > 1:
            notes.append(
                f"{self.name} is fitted once on {seen.year_range}, dated {middle_year(seen.years)[0]:g}. "
                f"Each of the years {data.year_range} shows those rates."
            )
        return notes

    def _bias(self, periods: Experience, rates: Floats, weighed: Bools) -> tuple[str, ...]:
        """A note where least squares miss the total of deaths, as they do when each cell has few."""
        deaths, exposure = (table * weighed for table in periods.counts(self.name))
        gaps = (rates * exposure).sum((1, 2)) / deaths.sum((1, 2)) - 1
        return tuple(
            f"{self.name} by {self.method} gives {label} {abs(gap):.1%} {'more' if gap > 0 else 'fewer'} "
            "deaths than were observed. Consider fitter.method=poisson."
            for label, gap in zip(periods.labels, gaps, strict=True)
            if abs(gap) > 0.02
        )

    def _remarks(self, curve: Formula, periods: Experience, weighed: Bools, theta: Floats) -> list[str]:
        notes = []
        if (periods.m == 0).any() and self.method != "poisson":
            wls = "A cell without a death has no variance. Its weight is that of half a death at most."
            notes.append(ZERO_NOTE if self.method == "ols" else wls)
        if left := int((periods.present & ~weighed).sum()):
            notes.append(
                f"{self.name}: {left} rates are too high for method = {self.method}, and have no weight."
            )
        _, lower, upper = curve.box
        for label, own in zip(periods.labels, theta, strict=True):
            bounded = [
                f"{each.name} is at its {end} bound of {getattr(each, end):g}{_when(periods.years, ended)}"
                for position, each in enumerate(curve.parameters)
                for end, bound in (("lower", lower), ("upper", upper))
                if (ended := own[:, position] == bound[position]).any()
            ]
            if bounded:
                notes.append(f"{self.name}, for {label}: {'; '.join(bounded)}.")
        loose = [each.name for each in curve.parameters if each.trend not in ("level", "free", "common")]
        if loose and theta.shape[1] > 1:
            notes.append(
                f"{self.name}: a projection keeps {', '.join(loose)} from rising above what was fitted."
            )
        return notes


def _when(years: Ints, chosen: Bools) -> str:
    if len(years) == 1:
        return ""
    return (
        f" in {format_runs(years[chosen])}"
        if chosen.sum() <= 3
        else f" in {chosen.sum()} of {len(years)} years"
    )


def _pooled(data: Experience) -> Experience:
    """The years as one: total deaths over total exposure, or the mean of the rates."""
    last = data.take(years=slice(-1, None))
    if not data.has_counts:
        return last._with(m=ratio(np.nansum(data.m, -1), data.present.sum(-1))[..., None])
    return data._pooled(years=last.years, a=last.a)
