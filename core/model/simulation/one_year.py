"""A model refitted with one more simulated year of data (Richards, Currie and Ritchie, 2014)."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, groupby
from operator import itemgetter

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints, ratio
from mortlab.core.base.errors import NoResultError
from mortlab.core.base.notes import Note, as_notes, basis, warning, with_notes
from mortlab.core.base.progress import working
from mortlab.core.base.spans import parse_years
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.data.training import Training
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import fit_pool
from mortlab.core.interfaces.nesting import walk
from mortlab.core.interfaces.noise import SharedNoise
from mortlab.core.interfaces.valuer import Valuer

from ..steps import Steps
from ..values import plain_value
from .bootstrap import refits
from .intervals import values_on
from .paths import BLOCK, DEATHS, PATHS, Simulation
from .screening import Group, screened

_MOST_FAILURES = 0.05
_FIXED_REFERENCE = (
    "one_year may be understated: the reference gains no year, so nothing that rests on it is revised. Add "
    "the one-year capital of the reference's own model, or use the run-off measure."
)


def one_year_values(
    simulation: Simulation, valuer: Valuer, level: float | None = None
) -> tuple[pd.DataFrame, Floats]:
    """The frame of `Model.value`, and its values [path, row] as they would stand after one more year of data.

    On each path the next year's deaths are drawn on the last year's exposure, the model is refitted with
    them, and the same lives are valued at the same date. If just the quantile at `level` is wanted from
    many paths, the values far from its tail are estimates.
    """
    model, n = simulation.model.closed(), simulation.n
    table, frame = model.table(valuer), plain_value(model, valuer)
    to, start = int(table.years[-1]), int(table.years[0])
    failures: dict[int, str] = {}
    with working("One-year capital") as move:
        year = _NextYear(simulation, model.steps, model.fits_)
        done = 0

        def compute(paths: Ints) -> Floats:
            nonlocal done
            values, total = np.full((len(paths), len(frame)), np.nan), done + len(paths)
            for rows in np.split(np.arange(len(paths)), range(BLOCK, len(paths), BLOCK)):
                if (tables := year.tables(paths[rows], to, start, failures)) is not None:
                    kept = rows[~np.isin(paths[rows], list(failures))]
                    values[kept] = values_on(valuer, tables, len(frame))
                move(done := done + len(rows), total)
            return values

        if level is None or n <= PATHS:
            values = compute(np.arange(n))
        else:
            values = screened(compute, year.groups(frame), level)[0]
    with_notes(frame, year.notes)
    if year.shocks and not model.overlay and not any(pool.leaders for pool in year.pools):
        usual = {note for pool in year.pools for note in _shocks(model.steps.trend(pool.base, pool.year + 1))}
        if new := [note for note in year.shocks if note not in usual]:
            said = "one_year may be understated: on some paths the model takes a year for a shock."
            with_notes(frame, [warning(f"{said} On one: {new[0].text}", "paths")])
    if done < n:
        said = (
            f"one_year: {done:,} of {n:,} paths were refitted. The others lie far from the quantile's tail."
        )
        with_notes(frame, [basis(said, "paths")])
    if failures:
        problem = f"{len(failures)} of {n:,} refits with one more year failed: {failures[min(failures)]}"
        if len(failures) > _MOST_FAILURES * n:
            raise NoResultError(f"{problem} Choose a simpler fitter, or the run-off measure.")
        with_notes(frame, [f"{problem} They are left out, so the one-year quantile may be understated."])
    return frame, np.delete(values, list(failures), axis=0)


class _NextYear:
    """One more year of every pool of a model, on each path. The paths run on as far as `until`."""

    def __init__(self, simulation: Simulation, steps: Steps, fits: Iterable[Fit], until: int = 0) -> None:
        self.simulation, self.steps = simulation, steps
        self.pools = [_Pool(simulation, fit, until) for fit in fits]
        self.notes = [note for pool in self.pools for note in pool.notes]
        self.shocks: dict[Note, None] = {}
        """What the refits have said of shock years."""

    @property
    def features(self) -> Floats:
        return np.hstack([pool.features for pool in self.pools])

    def groups(self, frame: pd.DataFrame) -> list[Group]:
        """The rows of values by the pool that they name, each with that pool's draws. Totals have all."""
        owners = {label: number for number, pool in enumerate(self.pools) for label in pool.base.data.labels}
        owner = np.array([owners.get(label, -1) for label in frame.get("population", [""] * len(frame))])
        return [
            (np.flatnonzero(owner == number), self.features if number < 0 else self.pools[number].features)
            for number in np.unique(owner)
        ]

    def tables(self, paths: Ints, to: int, start: int, failures: dict[int, str]) -> Surface | None:
        """The closed tables of these paths, but for those whose refit fails. They are put in `failures`."""
        made = [pool.refitted(self.steps, paths, to, failures) for pool in self.pools]
        if not (kept := [path for path in paths.tolist() if path not in failures]):
            return None
        tables = []
        for pool in made:
            own = [pool[path] for path in kept]
            # Closing is much of the cost, so all the paths are closed in one call.
            parts = [self.steps.close(Surface.stack([steps.unclosed_past(fit) for steps, fit in own]))]
            if to > parts[0].years[-1]:
                alike = groupby(own, key=itemgetter(0))  # under leaders, each path has steps of its own
                forecasts = [steps.forecasts([fit for _, fit in each], to) for steps, each in alike]
                future = Surface.stack(forecasts)
                self.shocks |= dict.fromkeys(_shocks(future))
                parts.append(self.steps.finish(future))
            parts = [part.take(years=(part.years >= start) & (part.years <= to)) for part in parts]
            tables.append(Surface.join(parts, "year"))
        return self.steps.assemble(tables)


def _shocks(table: Surface) -> list[Note]:
    return [note for note in as_notes(table.notes) if note.kind == "shocks"]


class _Pool:
    """One pool's further year.

    Attributes:
        base: the fit with that year as it is expected, from which the refits start.
        drawn: that year's deaths [path, population, age, 1], or its rates where the data has no exposure.
        leaders: the further year of each model of national data that the projector follows.
    """

    def __init__(self, simulation: Simulation, fit: Fit, until: int) -> None:
        model, data = simulation.model, fit.data
        last = int(data.years[-1])
        skipped = {*model.training.excluded, *parse_years(model.projector_.exclude_years)}
        self.year = year = next(each for each in count(last + 1) if each not in skipped)
        self.data, self.notes = data, list[str]()
        repeated = data.take(years=[*range(len(data.years)), -1])
        self.longer = repeated._with(years=np.append(data.years, year), last_real_year=last)
        central = self._rates(model.steps.trend(fit, year))
        expected = self._sample(self._expected(central))
        self.base = fit_pool(fit.fitter or model.fitter_, expected, Training())
        self.leaders = self._leaders(simulation)
        if year > last + 1:
            self.notes.append(
                f"The one more year is {year}, so it carries all that has changed since {last}."
            )
        holds_data = any(isinstance(each, Experience) for each in walk((fit.fitter, model.projector_)))
        if holds_data and not self.leaders:
            self.notes.append(_FIXED_REFERENCE)
        if not data.has_counts:
            self.notes.append("The data has no exposure, so the one more year has no Poisson noise.")
        latest, drawn = data.take(years=slice(-1, None)), []
        blocks = self._led(simulation, fit, central) if self.leaders else self._own(simulation, fit, until)
        for position, rates in enumerate(blocks):
            drawn.append(self._expected(rates))
            if data.has_counts:
                drawn[-1] = latest.draw_deaths(drawn[-1], simulation.rng(fit, DEATHS, position))
        self.drawn = np.concatenate(drawn)

    def _rates(self, surface: Surface) -> Floats:
        cells = Surface.like(self.data, self.data.m[..., -1:], [self.year])
        return np.where(self.data.present[..., -1:], surface.on(cells).m, np.nan)

    def _expected(self, rates: Floats) -> Floats:
        return rates if self.data.exposure is None else np.nan_to_num(rates * self.data.exposure[..., -1:])

    def _sample(self, drawn: Floats) -> Experience:
        if self.data.deaths is None:
            return self.longer.with_rates(np.concatenate([self.data.m, drawn], axis=-1))
        return self.longer.with_deaths(np.concatenate([self.data.deaths, drawn], axis=-1))

    def _own(self, simulation: Simulation, fit: Fit, until: int) -> Iterator[Floats]:
        for block in simulation.unclosed(fit, max(self.year, until)):
            self.notes += [note for note in block.notes if note not in self.notes]
            yield self._rates(block)

    def _leaders(self, simulation: Simulation) -> list[_NextYear]:
        # Every pool's nation takes one seed, so the sexes move together. It is not the pool's own seed.
        seed = int(simulation.rng(None, DEATHS).integers(2**32))
        noise = replace(SharedNoise.of(simulation.noise), fit=False)
        return [
            _NextYear(Simulation(each, simulation.n, seed, noise), each.steps, each.fits_, self.year)
            for each in simulation.model.projector_.leaders(self.base)
        ]

    def _start(self, leader: _NextYear, year: float) -> int:
        return max(int(year), *(int(pool.data.years[0]) for pool in leader.pools))

    def _led(self, simulation: Simulation, fit: Fit, central: Floats) -> Iterator[Floats]:
        """The rates that follow from the leaders' own paths, with the error of this pool's fit."""
        model = simulation.model
        still = replace(simulation.noise, process=False, drift=False)
        errors = self._own(Simulation(model, simulation.n, simulation.seed, still), fit, 0)
        nations = [
            each.simulation.blocks(self.year, self._start(each, fit.index_years[-1])) for each in self.leaders
        ]
        for own, *tables in zip(errors, *nations, strict=True):
            projector, led = model.projector_.led_by(fit, tables)
            rates = self._rates(replace(model.steps, projector=projector).trend(led, self.year))
            yield rates * ratio(own, central, 1.0)
        notes = as_notes([*self.notes, *(note for each in self.leaders for note in each.notes)])
        said = f"one_year: on {simulation.n:,} paths from seed {simulation.seed}, the national data gains"
        self.notes = [note for note in notes if (note.kind, note.level) != ("paths", "basis")]
        self.notes.append(basis(f"{said} its year too, and its model is refitted.", "paths"))

    @property
    def features(self) -> Floats:
        """All that was drawn for the pool, [path, feature]."""
        own = np.nan_to_num(self.drawn.reshape(len(self.drawn), -1))
        return np.hstack([own, *(each.features for each in self.leaders)])

    def refitted(
        self, steps: Steps, paths: Ints, to: int, failures: dict[int, str]
    ) -> dict[int, tuple[Steps, Fit]]:
        """By path: the fit with its year, and the steps that project it."""
        found: list[tuple[int, Steps, Fit | str]] = []
        if not self.leaders:
            fits = refits(self.base, [self._sample(each) for each in self.drawn[paths]])
            found += [(path, steps, fit) for path, fit in zip(paths.tolist(), fits, strict=True)]
        revised = []
        for leader in self.leaders:
            start = self._start(leader, self.data.years[0])
            tables = leader.tables(paths, max(to, self.year), start, failures)
            kept = [path for path in paths.tolist() if path not in failures]
            if tables is not None:
                revised.append({path: tables._with(m=m) for path, m in zip(kept, tables.m, strict=True)})
        for path in (path for path in paths.tolist() if self.leaders and path not in failures):
            projector, base = steps.projector.led_by(self.base, [each[path] for each in revised])
            (fit,) = refits(base, [self._sample(self.drawn[path])])
            found.append((path, replace(steps, projector=projector), fit))
        failures |= {path: fit for path, _, fit in found if isinstance(fit, str) and path not in failures}
        return {path: (own, fit) for path, own, fit in found if not isinstance(fit, str)}
