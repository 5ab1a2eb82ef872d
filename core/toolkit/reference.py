"""A reference table, or national data with its own model, matched to the populations of thin data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, fill_gaps, frozen, interpolate
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, MortlabError, UnsupportedError
from mortlab.core.base.notes import basis, warning
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import pools
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.noise import Noise, SharedNoise
from mortlab.core.model.closing import default_closer
from mortlab.core.model.model import Model

from .graduation import on_groups, table_ages
from .matching import Tables, improved, match, matched, named, pairing, tables_of
from .select import by_duration
from .tail import LAST_RATE

DEFAULT_MODEL: str = DEFAULTS["reference_model"]
_HISTORY = 50
_MOST_KEPT = 8
_LEAST_AGES = 20
_SCALED_YEARS = 200
_OLDEST_SOUND_AGE = 100


@dataclass(frozen=True, eq=False)
class Reference:
    """The reference's rates at the ages of `grid` and in any year, for each of its populations.

    Attributes:
        sources: by table, its rates or its fitted model.
        places: each population's table, and its label there.
        covered: the cells of `grid` for which the reference has rates of their own year.

    >>> reference = toolkit.Reference.of("mine", data, mortlab.model("cbd"), data.select(ages=(60, 69)))
    >>> reference.m(np.array([2012.0, 2030.0])).shape
    (2, 10, 2)
    """

    grid: Grid
    sources: dict[int, Surface | Model]
    positions: tuple[tuple[int, str], ...]
    covered: Bools
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        user: str,
        reference: Tables | None,
        model: Model | str,
        grid: Grid,
        *,
        closer: Closer | None = None,
        same_years: bool = True,
        scale: Tables | None = None,
    ) -> "Reference":
        """The reference for `grid`. The keywords are the parameters of `smr`."""
        tables = [by_duration(user, each, grid.populations) for each in tables_of(user, reference)]
        found = match(user, grid.populations, tables)
        notes = (*named(tables), *pairing(grid.populations, [tables[t].populations[p] for t, p in found]))
        notes += _statuses_left(tables, found)
        sources: dict[int, Surface | Model] = {}
        covered = np.ones(grid.shape, dtype=bool)
        for number in dict.fromkeys(t for t, _ in found):
            table, users = tables[number], [row for row, (t, _) in enumerate(found) if t == number]
            wanted = [found[row][1] for row in users]
            if isinstance(table, Surface):
                _check_young(user, table.take(populations=wanted), grid.take(populations=users))
            if table.ages[0] > grid.ages[0] or (table.grouped and table.last_age < grid.last_age):
                raise UnsupportedError(
                    f"{user}: the reference has ages {table.age_range}, and the data {grid.age_range}. "
                    "Select ages that the reference has with --ages."
                )
            if isinstance(table, Experience):
                sources[number], more = _modelled(user, table, wanted, model, grid, closer, same_years)
                covered[users] = grid.years >= table.years[0] if grid.dated else False
            else:
                assert isinstance(table, Surface)
                whole, more = _completed(user, table.take(populations=sorted(set(wanted))), grid, closer)
                sources[number], dated = _dated(user, whole, grid, scale if same_years else None)
                more += dated
                covered[users] = _known(table, grid)[wanted]
            notes += more
        positions = tuple((t, tables[t].labels[p]) for t, p in found)
        if not any(isinstance(each, Model) for each in sources.values()) and _is_chosen(model):
            notes += (warning("the reference is a published table, so --reference-model has no effect."),)
        return cls(grid, sources, positions, covered, notes)

    @property
    def models(self) -> list[Model]:
        return [each for each in self.sources.values() if isinstance(each, Model)]

    def m(self, years: Floats) -> Floats:
        """The rates [population, age, year]. A table's first and last years stand for those outside it."""
        key = years.astype(float).tobytes()
        if key not in self._rates:
            if len(self._rates) >= _MOST_KEPT:
                self._rates.clear()
            tables = {
                number: source if isinstance(source, Surface) else _projected(source, years)
                for number, source in self.sources.items()
            }
            self._rates[key] = frozen(self._read(tables, years))
        return self._rates[key]

    @cached_property
    def _rates(self) -> dict[bytes, Floats]:
        """By the years that were asked for. Every refit of a simulation asks for the same few."""
        return {}

    def with_tables(self, tables: Sequence[Surface]) -> Self:
        """The reference with these rates in place of its `models`."""
        numbers = [number for number, each in self.sources.items() if isinstance(each, Model)]
        return replace(self, sources=self.sources | dict(zip(numbers, tables, strict=True)))

    def paths(self, years: Floats, n: int, rng: np.random.Generator, noise: Noise) -> Floats:
        """`n` paths of the rates. Only a model's differ."""
        noise, tables = replace(SharedNoise.of(noise) if len(self.models) > 1 else noise, fit=False), {}
        seed = int(rng.integers(2**32))
        for number, source in self.sources.items():
            if isinstance(source, Model):
                source = source.simulate(int(years[-1]), n, seed=seed, noise=noise, start=int(years[0]))
            tables[number] = source
        rates = self._read(tables, years)
        return np.broadcast_to(rates, (n, *rates.shape[-3:]))

    def limits(self, last: int) -> tuple[str, ...]:
        """A note on each table whose trend stops before the year `last`."""
        return tuple(
            basis(
                f"The reference ends in {table.years[-1]}: its rates are then held, and improve no more. "
                "If they are national rates, mark the reference `observed = true` to have them modelled.",
                "improvement",
            )
            for table in self.sources.values()
            if isinstance(table, Surface) and len(table.years) > 1 and table.years[-1] < last
        )

    def _read(self, tables: dict[int, Surface], years: Floats) -> Floats:
        rows = {}
        for number, label in dict.fromkeys(self.positions):  # many populations may share one
            table = tables[number]
            logs = np.log(np.clip(table.m[..., table.labels.index(label), :, :], 1e-12, LAST_RATE))
            logs = interpolate(logs, table.years, years).swapaxes(-1, -2)
            rates = np.exp(interpolate(logs, table.mid_ages, table_ages(self.grid))).swapaxes(-1, -2)
            rows[number, label] = on_groups(rates, len(self.grid.ages))
        return np.stack(np.broadcast_arrays(*(rows[each] for each in self.positions)), axis=-3)


def _statuses_left(tables: Sequence[Grid], found: Sequence[tuple[int, int]]) -> tuple[str, ...]:
    """A warning where a stated basis has rates by status that a model on it does not take over."""
    offered = {each.level("status") for table in tables for each in table.populations}
    left = offered - {tables[t].populations[p].level("status") for t, p in found}
    if None not in offered or not (names := sorted(filter(None, left))):
        return ()
    text = (
        f"the reference has its own rates for {' and '.join(names)} lives, but the data has no such status, "
        "so this model has none. Such members and spouses get the pensioners' rates, or are refused. To keep "
        "those rates, split the data with --group-by status, or revise the basis with `mortlab study`."
    )
    return (warning(text, "members"),)


def _check_young(user: str, table: Surface, grid: Grid) -> None:
    """The populations of a stated basis may start at different ages, or have no rates at all."""
    below = ~np.isfinite(table.m).any(-1).cumsum(-1).astype(bool)
    for label, lacking, own in zip(grid.labels, below, grid.m, strict=True):
        lived = grid.ages[np.isfinite(own).any(-1)]
        if table.source and (young := np.intersect1d(lived, table.ages[lacking])).size:
            raise UnsupportedError(
                f"{user}: {table.source} has no rate for {label} at age {young[0]}. Select ages that it has "
                "with --ages, or give it a part or a young_table for these lives."
            )


def _projected(model: Model, years: Floats) -> Surface:
    first = max(int(years.min()), *(int(fit.data.years[0]) for fit in model.fits_))
    return model.project(max(int(np.ceil(years.max())), first), first)


def _modelled(
    user: str,
    data: Experience,
    wanted: list[int],
    model: Model | str,
    grid: Grid,
    closer: Closer | None,
    same_years: bool,
) -> tuple[Model, tuple[str, ...]]:
    """The model fitted to the ages, the recent years and the pools that `grid` needs of national data."""
    if isinstance(model, str):
        raise InputError(f"{user}: {model!r} is only a name. Build the method with mortlab.fitter or Model.")
    members = [
        each for pool in pools(data.populations, model.pool) if set(pool) & set(wanted) for each in pool
    ]
    data = data.take(
        populations=sorted(members), years=data.years >= min(grid.years[0], data.years[-1] - _HISTORY + 1)
    )
    if not data.grouped:
        needed = _OLDEST_SOUND_AGE if grid.open_ended else max(grid.last_age, grid.ages[0] + _LEAST_AGES - 1)
        last = min(needed, _OLDEST_SOUND_AGE, data.last_age - data.open_ended)
        data = data.take(ages=(data.ages >= min(grid.ages[0], last - _LEAST_AGES + 1)) & (data.ages <= last))
    name = f"{model.fitter.name}+{model.projector.name}"
    try:
        weights = dict(grid.year_weights) if same_years and isinstance(grid, Experience) else {}
        fitted = model.weighted(year_weights=weights).fit(data)
    except MortlabError as error:
        raise type(error)(f"{user}, in the reference's model (see --reference-model): {error}") from None
    text = f"The reference is {name}, fitted on its ages {data.age_range} in {data.year_range}."
    notes = [basis(text, "base")]
    if grid.dated and grid.years[-1] > data.years[-1]:
        text = f"After {data.years[-1]} the data is compared with the reference's forecast."
        notes.append(basis(text, "base"))
    if not data.grouped and (grid.open_ended or grid.last_age > data.last_age):
        fitted = fitted.closed(closer)
        notes.append(basis(f"Above age {data.last_age} the reference follows its closer.", "old-ages"))
    with suppress(UnsupportedError):  # a forecast has the notes of its projector too
        ahead = fitted.project(fitted.origin + 1, fitted.origin + 1).notes
        notes += [note.within("In the reference") for note in ahead if note.kind in ("improvement", "shocks")]
    own = [note for note in fitted.notes if note.kind not in ("constraints", "source", "idle-years")]
    return fitted, (*notes, *(note.within("In the reference") for note in own))


def _completed(
    user: str, table: Surface, grid: Grid, closer: Closer | None
) -> tuple[Surface, tuple[str, ...]]:
    """A published table without a gap, and closed if the ages of `grid` go beyond it."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.where(table.m > 0, table.m, np.nan))
    logs = fill_gaps(fill_gaps(logs, table.years).swapaxes(-1, -2), table.mid_ages).swapaxes(-1, -2)
    if np.isnan(logs).any():
        raise UnsupportedError(f"{user}: the reference has a population without a rate. Check the file.")
    notes = ("Cells that the reference lacks take the rate of the nearest years.",) * (not table.m.min() > 0)
    table = table.with_rates(np.exp(logs))
    too_young = grid.open_ended or grid.last_age > table.last_age - table.open_ended
    if too_young and not (table.closed or table.grouped):
        closer = closer or default_closer(table)
        text = f"The reference has ages {table.age_range}, and {closer.name} closes it."
        notes += (basis(text, "old-ages"),)
        table = closer.close(table)
    return table, notes


def _dated(user: str, table: Surface, grid: Grid, scale: Tables | None) -> tuple[Surface, tuple[str, ...]]:
    """A table of one year, carried by a scale to the years of `grid`, so that like is compared with like."""
    date = int(table.years[0])
    if table.is_period and not table.dated and grid.dated and scale is not None:
        text = (
            "the reference names no year, so the scale cannot carry it to the data's years, and the ratio "
            "to it includes the improvement since. Write its year after its name: FILE::table_year=2012."
        )
        undated = basis("The reference is a published table with no year.", "base")
        return table, (undated, warning(text, "base"))
    if not table.is_period or not (table.dated and grid.dated):
        return table, (basis(f"The reference is a published table ({table.year_range}).", "base"),)
    if scale is None:
        return table, (basis(f"The reference is a published table of {date}, held in every year.", "base"),)
    years = np.arange(min(date, grid.years[0]), grid.years[-1] + _SCALED_YEARS)
    logs = [improved(each, table, date, years)[0] for each in matched(user, table.populations, scale)[0]]
    q = table.rules.q(table.m)
    rates = np.where(table.q == 1, table.m, table.rules.m(np.minimum(q * np.exp(logs), 1.0)))
    note = basis(f"The reference is a published table of {date}, carried to each year by the scale.", "base")
    return Surface.like(table, rates, years), (note,)


def _is_chosen(model: Model | str) -> bool:
    """Whether the user named a reference's model."""
    usual = DEFAULT_MODEL.split("+")
    return isinstance(model, Model) and [model.fitter.name, model.projector.name] != usual


def _known(table: Surface, grid: Grid) -> Bools:
    """The ages and years of `grid` that each population of a published table has. A period table has all."""
    if len(table.years) == 1:
        return np.ones((len(table.populations), *grid.shape[1:]), dtype=bool)
    rows = np.searchsorted(table.ages, grid.ages, "right") - 1
    known = interpolate(np.where(table.m[:, rows] > 0, 1.0, 0.0), table.years, grid.years) == 1
    return np.asarray(known & (grid.years >= table.years[0]) & (grid.years <= table.years[-1]))
