"""What the report works out beyond the run itself, by refitting its ranked entrants."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from mortlab.backtest import plots
from mortlab.backtest.execution.schedule import Resources
from mortlab.backtest.plan import SPARSE
from mortlab.backtest.provenance import code_hashes
from mortlab.backtest.result import Tournament
from mortlab.core.analysis.diagnostics.outlook import HORIZON, PENSION_AGE
from mortlab.core.analysis.plots.chart import GREY, Series
from mortlab.core.analysis.plots.rates import observed, some_ages
from mortlab.core.base.arrays import Floats
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError, reason
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import pools
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.noise import Noise
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model
from mortlab.core.model.simulation.intervals import values_on
from mortlab.core.registry.registry import Registry

from ..guarding import deadline
from .blocks import listed

_ILLUSTRATION = "3%"
_MOST_SHOWN = 3
PATHS, LEVEL, _NOISE = 500, 0.95, Noise(refits=20)
_T = TypeVar("_T")


@dataclass(frozen=True)
class Bands:
    """The bounds [lower or upper, population, …] of a model's paths, over the years after the data."""

    rates: Floats
    """[…, `Study.ages`, year]"""
    expectancy: Floats
    annuity: Floats | None
    notes: Sequence[str]


class Study:
    """A run, and the choices of its report. Whatever is refitted is refitted once, even if it fails.

    Attributes:
        shown: the populations that are drawn. Tables of values cover all.
        age: that of the life expectancies and annuities: 65, or the nearest that was fitted.
        gaps: what the report could not show, once it is written.
    """

    def __init__(
        self,
        run: Tournament,
        registry: Registry,
        rate: str | float | None = None,
        populations: Sequence[str] = (),
        age: int | None = None,
        national: Grid | None = None,
        timeout: float | None = None,
    ) -> None:
        self.timeout = Resources(timeout=timeout).timeout
        self.run, self.registry, self.data = run, registry, run.plan.visible
        self.ranked, self.colours = plots.ranked(run), plots.colours(run)
        self.leaders = plots.leaders(run)
        self.shown = self.data.select(population=populations).labels if populations else _largest(self.data)
        if len(self.shown) > _MOST_SHOWN:
            raise InputError(
                f"A report draws up to {_MOST_SHOWN} populations. Give --population fewer times."
            )
        ages = self.data.ages
        if age is not None and age not in ages:
            raise InputError(f"--age {age} is not among the run's ages, {self.data.age_range}. Choose one.")
        self.age = int(ages[np.abs(ages - PENSION_AGE).argmin()]) if age is None else age
        self.ages = some_ages(ages[:-1] if self.data.open_ended and len(ages) > 1 else ages)
        self.year = int(self.data.years[-1]) + 1
        brought = [each["forecasts"]["table"] for each in run.entrants if "forecasts" in each]
        references = [table for key, table in run.tables.items() if key not in brought]
        self.national = national or (references[0] if len(references) == 1 else None)
        rate = next(each for each in (rate, run.provenance.get("rate"), _ILLUSTRATION) if each is not None)
        self.annuity: Valuer = registry.built_in_first().method(
            "valuer", {"name": DEFAULTS["annuity"], "age": self.age, "rate": rate}
        )
        self.rate = f"{100 * self.annuity.get_params()['rate']:.6g}%"
        self.expectancy: Valuer = registry.method(
            "valuer",
            {
                "name": DEFAULTS["life_expectancy"],
                "age": self.age,
                "kind": "complete",
                "period": self.data.grouped,
            },
        )
        self.sparse = run.plan.deathless[0] > SPARSE * run.plan.deathless[1]
        self.selection = (
            f"To keep the report short, charts and intervals are made only for {listed(self.shown)}, out of "
            f"{len(self.data.labels)} populations. To choose up to {_MOST_SHOWN} others, run "
            "`mortlab report RUN --population NAME`."
        ) * (len(self.shown) < len(self.data.labels))
        self.gaps: list[str] = []
        self._made: dict[tuple[str, str], Any] = {}

    def in_time(self, name: str) -> AbstractContextManager[None]:
        """Each piece of work on an entrant has the time of its fit on all years in the tournament."""
        seconds = self.timeout and 2 * self.timeout * len(self.data.populations)
        return deadline(seconds, f"{name} ran past the time that --timeout allows it in the report.")

    def _once(self, what: str, name: str, make: Callable[[], _T]) -> _T:
        if (what, name) not in self._made:
            try:
                with self.in_time(name):
                    self._made[what, name] = make()
            except (Exception, SystemExit) as error:
                self._made[what, name] = NoResultError(reason(error))
        if isinstance(made := self._made[what, name], NoResultError):
            raise made
        return made  # type: ignore[no-any-return]

    def observed(self, data: Experience, label: str, age: int) -> Iterator[Series]:
        """The observed rates at one age. Those of excluded years are grey."""
        out = self.run.plan.training.weight_of(data.years) == 0
        for each in observed(data, label, age):
            yield replace(each, y=np.where(out, np.nan, each.y))
            if out.any():
                yield replace(each, label="excluded years", y=np.where(out, each.y, np.nan), colour=GREY)

    def is_external(self, name: str) -> bool:
        return "forecasts" in self.run.record(name)

    def _entrant(self, name: str) -> Model:
        if name not in self.ranked:  # it may hang or crash again
            raise NoResultError(f"{name} is not ranked, and is not refitted.")
        if self.is_external(name):
            raise NoResultError(f"{name} was made elsewhere, so there is no model to refit.")
        try:
            model = self.run.model(name, self.registry)
        except InputError as error:
            raise NoResultError(f"{name} cannot be rebuilt: {reason(error)}") from None
        for method, code in code_hashes(model).items():
            if self.run.provenance["plugins"].get(method, code) != code:
                raise NoResultError(
                    f"The plugin {method} has changed since the run. Restore it, or run the tournament again."
                )
        return model

    def fitted(self, name: str) -> Model:
        """The entrant on all the run's years."""

        def make() -> Model:
            model, data, fits = self._entrant(name), self.run.plan.final, self.run._fits.get(name)
            return model.with_fits(data, pickle.loads(fits)) if fits else model.fit(data)

        return self._once("fit", name, make)

    def in_view(self, name: str) -> Model:
        """The same, without the pools that are not shown."""
        model = self.fitted(name)
        fits = [fit for fit in model.fits_ if set(fit.data.labels) & set(self.shown)]
        plan = self.run.plan
        return self._once("view", name, lambda: model.with_fits(plan.windowed(self._pooled(model)), fits))

    def _pooled(self, model: Model) -> Experience:
        groups, labels = pools(self.data.populations, model.pool), self.data.labels
        kept = [each for group in groups if any(labels[i] in self.shown for i in group) for each in group]
        return self.data.take(populations=sorted(kept))

    @cached_property
    def fold(self) -> Fold:
        """The fold that is drawn: the longest window of the latest origin."""
        return min(fold for fold in self.run.plan.folds if fold.origin == self.run.plan.origins[-1])

    def held_out(self, name: str) -> tuple[Experience, Surface]:
        """That fold's held-out cells in the shown populations, and the entrant's rates for them."""

        def make() -> tuple[Experience, Surface]:
            run, rows = self.run, np.isin(self.data.labels, self.shown)
            if run.kept is not None:
                cells = run.plan.held_out(self.fold).take(populations=rows)
                return cells, Surface.like(cells, run.kept.of(run.position(name), self.fold)[rows])
            if "choices" in run.record(name):
                raise NoResultError(f"{name} was tuned in each fold, and the run did not keep its forecasts.")
            if self.run.plan.cut is not None:
                model = self.in_view(name).closed()
            else:
                model = self._entrant(name)
                model.fit(self._pooled(model).select(years=(self.fold.start, self.fold.origin)))
            return model.held_out(self.run.plan.held_out(self.fold).select(population=self.shown))

        return self._once("fold", name, make)

    def table(self, name: str) -> Surface:
        """The entrant's closed table, as far as the valued lives and the fan charts need."""

        def make() -> Surface:
            if not self.run.has_table(name):
                raise NoResultError(f"{name} was made elsewhere, and brought no table to age 120.")
            if self.is_external(name):
                return cast(Surface, self.run.tables[self.run.record(name)["forecasts"]["table"]])
            model = _closed(self.fitted(name))
            if not self.data.dated:
                return model.project(model.origin)
            ending = model.steps.past(model.fits_[0]).last_age
            to = self.year + max(ending - self.age, HORIZON - 1)
            # Only the leaders are drawn, and have their notes shown.
            return model.project(to) if name in self.leaders else model._rates(to, model.origin)

        return self._once("table", name, make)

    def values(self, name: str, valuer: Valuer) -> "pd.Series[float]":
        """A value for each population."""
        if not ((table := self.table(name)).closed or table.open_ended):
            raise NoResultError(
                f"Ages {table.age_range} end before the lives do, and the default closer declines them. "
                + ("Run the tournament with --split, or " if table.grouped else "Run the tournament ")
                + "with models that name a closer."
            )
        frame = self._once(valuer.name, name, lambda: valuer.value(table))
        return pd.Series(
            frame["value"].array, pd.Index(frame["population"].array, name="population"), name="value"
        )

    def bands(self, name: str) -> Bands:
        """For the shown populations. The first leader's paths run on, for the annuity's interval."""
        return self._once("bands", name, lambda: self._simulate(name))

    def _simulate(self, name: str) -> Bands:
        if not self.data.dated:
            raise UnsupportedError("The table has no years.")
        model, valued = _closed(self.in_view(name)), name == self.leaders[0] and self.table(name).closed
        valued &= not self.data.grouped
        to = int(self.table(name).years[-1]) if valued else self.year + HORIZON - 1
        simulation = model.simulation(PATHS, self.run.protocol.seed, _NOISE)
        labels: list[str] = []
        notes: list[str] = []
        found: list[list[Floats]] = []
        for fit in model.fits_:
            own = [label for label in fit.data.labels if label in self.shown]
            blocks = []
            for block in simulation.unclosed(fit, to):
                # Closing is most of the cost, so the populations that are not shown go first.
                table = model.steps.finish(block.select(population=own, years=(self.year, to)))
                near = table.take(years=slice(HORIZON))
                old = near.take(ages=slice(int(near.ages.searchsorted(self.age)), None))
                blocks.append([near.m[..., near.ages.searchsorted(self.ages), :], old.expectancy[..., 0, :]])
                if valued:
                    blocks[-1].append(values_on(self.annuity, table.with_origin(model.origin), len(own)))
                notes += block.notes
            tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
            found.append([np.quantile(np.concatenate(part), tails, 0) for part in zip(*blocks, strict=True)])
            labels += own
        order = [labels.index(label) for label in self.shown]
        rates, expectancy, *annuity = (np.concatenate(part, 1)[:, order] for part in zip(*found, strict=True))
        return Bands(rates, expectancy, annuity[0] if valued else None, list(dict.fromkeys(notes)))


def _closed(model: Model) -> Model:
    """With the default closer, unless that declines these ages. The rates can be drawn without one."""
    try:
        model.closed().steps.close(model.fits_[0].surface().take(years=slice(-1, None)))
    except UnsupportedError:
        return model
    return model.closed()


def _largest(data: Experience) -> list[str]:
    """Up to three populations, or else the sexes of the largest."""
    if len(data.labels) <= _MOST_SHOWN:
        return data.labels
    sizes = np.nansum(data.present if data.exposure is None else data.exposure, axis=(1, 2))
    group = max(pools(data.populations, "sex"), key=lambda group: sizes[group].sum())
    return [
        data.labels[position] for position in (group if len(group) > 1 else np.sort(np.argsort(-sizes)[:2]))
    ]
