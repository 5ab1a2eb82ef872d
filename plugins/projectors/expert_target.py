from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, cast

import numpy as np
from pydantic import Field, PositiveFloat

from mortlab import Fit, Index, Model, Population, Surface, UnsupportedError
from mortlab.toolkit import (
    Age,
    Close,
    Floats,
    Ints,
    Note,
    Sampler,
    bootstrap,
    default_closer,
    follow,
    held_indices,
)

from ._fixed_trend import FEW_YEARS, FixedTrend
from ._target_path import Paces, through

_PACES = (0.002, 0.01, 0.03, 0.06, 0.1)
_LEAST_LEVEL = 0.01
_PIVOT_STEP = 10
MAX_HORIZON = 500

Path = Annotated[dict[Annotated[int, Field(ge=1000)], PositiveFloat], Field(min_length=1)]
Targets = Annotated[Path | PositiveFloat | dict[str, PositiveFloat | Path], Field(union_mode="left_to_right")]
Pace = float | Paces


@dataclass(eq=False, repr=False)
class ExpertTarget(FixedTrend):
    """The level of mortality moves at the pace that gives a stated life expectancy (Planchet and Kamega).

        level(t) = level(0) exp(a t), or level(0) (1 + a t)

    The level is α on `thatcher`, and the factor in front on any other law. On Lee-Carter, k moves so that the
    mean of ln m follows the level's logarithm. Other indices are held. Each population has its own pace a,
    of 10% a year at most, found on the closed table.

    Parameters:
        expectancy: the target in years: one figure, or one by sex or population, as in {female=24,male=21}.
            In place of a figure, give a path by year, as in {2030=21,2050=23}. The pace then changes in each
            of those years, and the last one goes on. Official paths are usually `period` and `complete`.
        gain: where no `expectancy` is given, the years to add to the life expectancy without a trend.
        age: the exact age on 1 January at which the target holds.
        year: the year of that 1 January. By default the year after the data.
        period: the target is that one year's life expectancy, and not the cohort's.
        complete: the target is a complete expectancy, and not a curtate one.
        shape: `exponential` or `linear`. A linear level stops at 1% of where it started.
        start: the year in which t = 0. By default the last fitted year, or the middle of the pooled ones.
    """

    name = "expert-target"
    closes_itself = True
    trial_parameters: ClassVar = {"gain": 1.0}

    expectancy: Targets | None = None
    gain: float | None = None
    age: Age = 65
    year: int | None = None
    period: bool = False
    complete: bool = False
    shape: Literal["exponential", "linear"] = "exponential"
    start: float | None = None

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        return self._forecast(fit, years, self.paces(fit, close))

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        if len(fit.data.years) >= FEW_YEARS:
            return super().sampler(fit, years, close)
        paces = self.paces(fit, close)
        central = self._forecast(fit, years, paces)
        fixed = self._without_trend(central)
        if not (self.noise_.fit and fit.data.has_counts):
            return fixed
        # The resamples keep the pace. Solved again, it would undo their errors to meet the target.
        forecast = partial(self._forecast, years=years, paces=paces)
        spread, notes = bootstrap(fit, forecast, self.noise_.refits, np.random.default_rng(0))

        def draw(n: int, rng: np.random.Generator) -> Surface:
            paths = fixed.draw(n, rng).noted(*notes)
            errors = rng.standard_normal((n, len(spread))) @ spread
            return paths.with_rates(paths.m * np.exp(errors).reshape(paths.m.shape))

        return Sampler(draw, covers_fit=True, random_trend=False)

    def pinned(self, model: Model) -> dict[str, Any]:
        return {} if self._has_path(model) else _aiming(model, self._reached(model, self.age))

    def variations(self, model: Model) -> Iterable[tuple[str, str, dict[str, Any]]]:
        if self._has_path(model):
            given = {each.label: self._target(each, 0.0) for each in model.data_.populations}
            for years in (-1, 1):
                moved = {label: _plus(target, years) for label, target in given.items()}
                yield "expert's target", f"{years:+d} year", {"expectancy": moved}
            return
        target, flat = self._reached(model, self.age), model.varied("projector", expectancy=None, gain=0.0)
        for years in (-1, 1):
            yield "expert's target", f"{years:+d} year", _aiming(model, target + years)
        gain = target - self._reached(flat, self.age)
        for pivot in (self.age - _PIVOT_STEP, self.age + _PIVOT_STEP):
            with suppress(UnsupportedError):  # the table lacks that age
                same_gain = _aiming(model, self._reached(flat, pivot) + gain)
                yield "pivot age", f"{pivot}, same gain", same_gain | {"age": pivot}
        shape = "linear" if self.shape == "exponential" else "exponential"
        yield "trend's shape", shape, {"shape": shape}

    def _has_path(self, model: Model) -> bool:
        return any(isinstance(self._target(each, 0.0), dict) for each in model.data_.populations)

    def _reached(self, model: Model, age: int) -> Floats:
        """Each population's life expectancy under the model, of the kind that the target is."""
        year = self.year or model.origin + 1
        last_age = model.project(model.origin + 1, model.origin + 1).last_age
        table = model.project(max(year + last_age - age, model.origin + 1))
        if not table.ages[0] <= age < last_age:
            raise UnsupportedError(f"The table has the ages {table.age_range}, and not {age}.")
        return self._expectancy(table, age, year).ravel()

    def _expectancy(self, table: Surface, age: int, year: int) -> Floats:
        lives = follow(table, age, year, period=self.period)
        return np.asarray((lives.lived if self.complete else lives.alive[..., 1:]).sum(-1))

    def _forecast(self, fit: Fit, years: Ints, paces: list[tuple[Pace, str]]) -> Surface:
        tables = []
        for position, (pace, note) in enumerate(paces):
            table = self._trend(fit, position, years)(pace).noted(note)
            if self.shape == "linear" and 1 + self._change(fit, pace, years).min() < _LEAST_LEVEL:
                table = table.noted(
                    "expert-target: the linear level nears zero, and is held at 1% from then on."
                )
            tables.append(table)
        return Surface.join(tables, "population")

    def paces(self, fit: Fit, close: Close) -> list[tuple[Pace, str]]:
        """Each population's pace a, and a note that states it."""
        if self.expectancy is None and self.gain is None:
            raise UnsupportedError(
                "expert-target needs a target. Pass --set projector.expectancy=YEARS with projector.age and "
                "projector.year, or --set projector.gain=YEARS over the expectancy without a trend."
            )
        last = int(fit.data.years[-1])
        year = last + 1 if self.year is None else self.year
        if not fit.data.years[0] <= year <= last + MAX_HORIZON or self._start(fit) > last:
            raise UnsupportedError(
                f"expert-target: the data has {fit.data.year_range}. Set projector.year no earlier than it "
                f"and within {MAX_HORIZON} years, and projector.start no later than {last}."
            )
        return [self._pace(fit, position, year, close) for position in range(len(fit.data.populations))]

    def _pace(self, fit: Fit, position: int, year: int, close: Close) -> tuple[Pace, str]:
        from scipy.optimize import brentq

        def closed(table: Surface) -> Surface:
            table = close(table)
            return table if table.closed else default_closer(fit.data).close(table)

        past = closed(fit.surface().take(populations=[position]))
        if not past.ages[0] <= self.age < past.last_age:
            raise UnsupportedError(
                f"expert-target: age {self.age} is outside the table ({past.age_range}). Set projector.age "
                "within it, or read a law at younger ages with fitter.from_age."
            )
        first, population = int(past.years[-1]) + 1, fit.data.populations[position]
        path = self._path(population, first)
        at = list(path) or [year]
        end = max(first, at[-1] if self.period else at[-1] + past.last_age - self.age)
        trend = self._trend(fit, position, np.arange(first, end + 1))

        def expectancies(pace: Pace) -> Floats:
            table = Surface.join([past, closed(trend(pace))], "year")
            return np.array([self._expectancy(table, self.age, each).sum() for each in at])

        def expectancy(pace: float) -> float:
            return float(expectancies(pace)[0])

        kind = f"{'complete' if self.complete else 'curtate'} {'period' if self.period else 'cohort'}"
        if path:
            paces = through(path, expectancies, _PACES[-1], population.label)
            aims = ", ".join(f"{target:.2f} in {each}" for each, target in path.items())
            note = f"expert-target: the level of {population.label} changes by {paces} ({self.shape}), for a "
            note += f"{kind} life expectancy at {self.age} of {aims}."
            return paces, Note(note, "improvement", "basis")
        target = self._target(population, flat := expectancy(0.0))
        assert not isinstance(target, dict)
        aim = f"a {kind} life expectancy of {target:.2f} at {self.age} in {year} ({flat:.2f} without a trend)"
        # Where b changes sign with age, a falling level can shorten the lives in question.
        sign, near = (1 if (expectancy(_PACES[0]) - flat) * (target - flat) > 0 else -1), 0.0
        for far in _PACES:
            if (target - flat) * ((reached := expectancy(sign * far)) - target) >= 0:
                pace = float(brentq(lambda a: expectancy(a) - target, sign * near, sign * far, xtol=1e-12))
                moves = f"{'rises' if pace > 0 else 'falls'} by {abs(pace):.4%} a year ({self.shape})"
                note = f"expert-target: the level of {population.label} {moves}, for {aim}."
                return pace, Note(note, "improvement", "basis")
            near = far
        raise UnsupportedError(
            f"expert-target: no trend gives {population.label} {aim}. At {near:.0%} a year it reaches "
            f"{reached:.2f}. Choose a target between the two, or a later year."
        )

    def _path(self, population: Population, first: int) -> dict[int, float]:
        """Its targets in the order of their years, if it has a path."""
        path = self._target(population, 0.0)
        if not isinstance(path, dict):
            return {}
        if self.year is not None or not first <= min(path) <= max(path) < first + MAX_HORIZON:
            raise UnsupportedError(
                f"expert-target: a path gives its own years, from {first} to {first + MAX_HORIZON - 1}. "
                "Take other years out of projector.expectancy, and leave out projector.year."
            )
        return dict(sorted(path.items()))

    def _target(self, population: Population, flat: float) -> float | dict[int, float]:
        if self.expectancy is None:
            return flat + (self.gain or 0.0)
        given: Any = self.expectancy
        if isinstance(given, dict):
            for key in (population.label, population.sex):
                if key in given:
                    return cast("float | dict[int, float]", given[key])
        if not isinstance(given, dict) or all(isinstance(key, int) for key in given):
            return cast("float | dict[int, float]", given)
        raise UnsupportedError(
            f"expert-target has targets for {', '.join(given)}, but none for {population.label}. "
            "Add one to projector.expectancy, or leave that population out."
        )

    def _start(self, fit: Fit) -> float:
        return float(fit.index_years[-1]) if self.start is None else self.start

    def _change(self, fit: Fit, pace: Pace, years: Ints) -> Floats:
        start = self._start(fit)
        return pace.change(start, years) if isinstance(pace, Paces) else pace * (years - start)

    def _trend(self, fit: Fit, position: int, years: Ints) -> Callable[[Pace], Surface]:
        """One population's forecast as a function of the pace."""
        still = held_indices(self.name, fit, years)

        def is_level(index: Index) -> bool:
            return index.axis == "year" and index.role == "level" and index.population in (None, position)

        def shifted(shift: Floats | float) -> Floats:
            return fit.rates(
                [each.moved(years, each.values + shift) if is_level(each) else each for each in still]
            )

        response = float(np.log(shifted(1e-3)[position, :, 0] / shifted(0.0)[position, :, 0]).mean() / 1e-3)
        if not abs(response) > 1e-9:
            raise UnsupportedError(
                "expert-target: no index of this fit moves its level. Choose another fitter."
            )
        # A law's index is the log of its level, which ln m follows nearly one for one. k has no such unit.
        unit = 1.0 if 0.4 < response < 1.1 else 1 / response

        def forecast(pace: Pace) -> Surface:
            change = self._change(fit, pace, years)
            if self.shape == "linear":
                change = np.log(np.maximum(1 + change, _LEAST_LEVEL))
            return Surface.like(fit.data, shifted(unit * change), years).take(populations=[position])

        return forecast


def _plus(target: float | dict[int, float], years: int) -> float | dict[int, float]:
    return {at: each + years for at, each in target.items()} if isinstance(target, dict) else target + years


def _aiming(model: Model, targets: Floats) -> dict[str, Any]:
    return {"expectancy": dict(zip(model.data_.labels, targets.tolist(), strict=True)), "gain": None}
