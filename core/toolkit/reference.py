"""A reference table, or national data with its own model, matched to the populations of thin data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, fill_gaps, interpolate
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, MortlabError, UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import Population, pools
from mortlab.core.data.scale import Scale
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.noise import Noise, SharedNoise
from mortlab.core.model.closing import OLDEST, default_closer
from mortlab.core.model.model import Model

from .graduation import on_groups, table_ages
from .tail import LAST_RATE

Tables = Grid | Sequence[Grid]
DEFAULT_MODEL: str = DEFAULTS["reference_model"]
_HISTORY = 50
_OLDEST_SOUND_AGE = 100


def tables_of(user: str, reference: Tables | None) -> list[Grid]:
    """The reference as a list, or the error that says how to give one."""
    tables: list[Any] = list(reference) if isinstance(reference, list | tuple) else [reference]
    if reference is None or not tables:
        raise UnsupportedError(
            f"{user} needs a reference. Pass --reference with a published table, or with national data."
        )
    if not all(isinstance(each, Grid) for each in tables):
        raise InputError(
            f"{user}: the reference must be an Experience or a Surface. Read it with mortlab.read(path), "
            "or build the model with mortlab.model, which takes a path."
        )
    return tables


def yearly_ratios(scale: Scale) -> Surface:
    """A scale as a table of q(t) / q(t − 1), so that runs store it and date it like any published table."""
    return Surface(
        populations=[Population.of(sex=sex) if sex else Population() for sex in scale.sexes],
        ages=scale.ages,
        years=scale.years,
        m=1 - scale.rates,
        published=scale.published,
        notes=scale.notes,
    )


def match(user: str, populations: Sequence[Population], tables: Sequence[Grid]) -> list[tuple[int, int]]:
    """For each population, the one table and the one position in it that agree with its keys.

    A stated sex must agree. Another key counts where the reference offers a choice of it, so that one
    country can be the reference of another.
    """
    offered = {(t, p): each for t, table in enumerate(tables) for p, each in enumerate(table.populations)}
    positions = []
    for population in populations:
        found = {position: each for position, each in offered.items() if each.sex == population.sex}
        found = found or {
            position: each for position, each in offered.items() if None in (each.sex, population.sex)
        }
        for key, value in population.keys:
            if key != "sex" and len({each.get(key) for each in offered.values()}) > 1:
                found = {position: each for position, each in found.items() if each.get(key) == value}
        if len(found) != 1:
            labels = ", ".join(each.label for each in (found or offered).values())
            cause = f"could take any of {labels}" if found else f"matches none of {labels}"
            raise UnsupportedError(
                f"{user}: {population.label} {cause} in the reference. Give a reference with one population "
                "for each of the data's, with the same sex and keys (--reference repeats, and a file's name "
                "can spell out its sex), or select the data with --sex."
            )
        positions.append(next(iter(found)))
    return positions


def pairing(populations: Sequence[Population], chosen: Sequence[Population]) -> tuple[str, ...]:
    """A note on which population of the reference each one has, where their names do not say."""
    names = [each.label if each.keys else "the table, which names no sex" for each in chosen]
    return tuple(
        f"The reference for {own.label} is {name}."
        for own, other, name in zip(populations, chosen, names, strict=True)
        if own != other
    )


def matched(
    user: str, populations: Sequence[Population], reference: Any
) -> tuple[list[Grid], tuple[str, ...]]:
    """Each population's own part of a reference or a scale, and notes on the pairs that differ in name.

    >>> parts, notes = toolkit.matched("mine", [mortlab.Population.of(sex="male")], data)
    >>> parts[0].labels
    ['male']
    """
    tables = tables_of(user, yearly_ratios(reference) if isinstance(reference, Scale) else reference)
    parts = [tables[t].take(populations=[p]) for t, p in match(user, populations, tables)]
    return parts, pairing(populations, [each.populations[0] for each in parts])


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
    def of(cls, user: str, reference: Tables | None, model: Model | str, grid: Grid) -> "Reference":
        tables = tables_of(user, reference)
        found = match(user, grid.populations, tables)
        notes = pairing(grid.populations, [tables[t].populations[p] for t, p in found])
        sources: dict[int, Surface | Model] = {}
        covered = np.ones(grid.shape, dtype=bool)
        for number in dict.fromkeys(t for t, _ in found):
            table, users = tables[number], [row for row, (t, _) in enumerate(found) if t == number]
            wanted = [found[row][1] for row in users]
            if table.ages[0] > grid.ages[0] or (table.grouped and table.last_age < grid.last_age):
                raise UnsupportedError(
                    f"{user}: the reference has ages {table.age_range}, and the data {grid.age_range}. "
                    "Select ages that the reference has with --ages."
                )
            if isinstance(table, Experience):
                sources[number], more = _modelled(user, table, wanted, model, grid)
                covered[users] = grid.years >= table.years[0] if grid.dated else False
            else:
                assert isinstance(table, Surface)
                sources[number], more = _completed(user, table.take(populations=sorted(set(wanted))), grid)
                covered[users] = _known(table, grid)[wanted]
            notes += more
        positions = tuple((t, tables[t].labels[p]) for t, p in found)
        return cls(grid, sources, positions, covered, notes)

    @property
    def models(self) -> list[Model]:
        return [each for each in self.sources.values() if isinstance(each, Model)]

    def m(self, years: Floats) -> Floats:
        """The rates [population, age, year]. A table's first and last years stand for those outside it."""
        tables = {
            number: source if isinstance(source, Surface) else _projected(source, years)
            for number, source in self.sources.items()
        }
        return self._read(tables, years)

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
            f"The reference ends in {table.years[-1]}: its rates are held from then on, and improve no more."
            for table in self.sources.values()
            if isinstance(table, Surface) and len(table.years) > 1 and table.years[-1] < last
        )

    def _read(self, tables: dict[int, Surface], years: Floats) -> Floats:
        rows = []
        for number, label in self.positions:
            table = tables[number]
            logs = np.log(np.clip(table.m[..., table.labels.index(label), :, :], 1e-12, LAST_RATE))
            logs = interpolate(logs, table.years, years).swapaxes(-1, -2)
            rows.append(np.exp(interpolate(logs, table.mid_ages, table_ages(self.grid))).swapaxes(-1, -2))
        return on_groups(np.stack(np.broadcast_arrays(*rows), axis=-3), len(self.grid.ages))


def _projected(model: Model, years: Floats) -> Surface:
    first = max(int(years.min()), *(int(fit.data.years[0]) for fit in model.fits_))
    return model.project(max(int(np.ceil(years.max())), first), first)


def _modelled(
    user: str, data: Experience, wanted: list[int], model: Model | str, grid: Grid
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
        needed = _OLDEST_SOUND_AGE if grid.open_ended else max(grid.last_age, grid.ages[0] + OLDEST - 1)
        last = min(needed, _OLDEST_SOUND_AGE, data.last_age - data.open_ended)
        data = data.take(ages=(data.ages >= min(grid.ages[0], last - OLDEST + 1)) & (data.ages <= last))
    name = f"{model.fitter.name}+{model.projector.name}"
    try:
        fitted = type(model)(**model.get_params(deep=False)).fit(data)
    except MortlabError as error:
        raise type(error)(f"{user}, in the reference's model (see --reference-model): {error}") from None
    notes = [f"The reference is {name}, fitted on its ages {data.age_range} in {data.year_range}."]
    if not data.grouped and (grid.open_ended or grid.last_age > data.last_age):
        fitted = fitted.closed()
        notes.append(f"Above age {data.last_age} the reference follows its closer.")
    return fitted, (
        *notes,
        *(note.within("In the reference") for note in fitted.notes if note.kind != "constraints"),
    )


def _completed(user: str, table: Surface, grid: Grid) -> tuple[Surface, tuple[str, ...]]:
    """A published table without a gap, and closed if the ages of `grid` go beyond it."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.where(table.m > 0, table.m, np.nan))
    logs = fill_gaps(fill_gaps(logs, table.years).swapaxes(-1, -2), table.mid_ages).swapaxes(-1, -2)
    if np.isnan(logs).any():
        raise UnsupportedError(f"{user}: the reference has a population without a rate. Check the file.")
    notes = ("Cells that the reference lacks take the rate of the nearest years.",) * (not table.m.min() > 0)
    table = table.with_rates(np.exp(logs))
    if not (table.closed or table.grouped) and (
        grid.open_ended or grid.last_age > table.last_age - table.open_ended
    ):
        notes += (
            f"The reference has ages {table.age_range}, and is closed above them by denuit-goderniaux.",
        )
        table = default_closer(table).close(table)
    return table, notes


def _known(table: Surface, grid: Grid) -> Bools:
    """The ages and years of `grid` that each population of a published table has. A period table has all."""
    if len(table.years) == 1:
        return np.ones((len(table.populations), *grid.shape[1:]), dtype=bool)
    rows = np.searchsorted(table.ages, grid.ages, "right") - 1
    known = interpolate(np.where(table.m[:, rows] > 0, 1.0, 0.0), table.years, grid.years) == 1
    return np.asarray(known & (grid.years >= table.years[0]) & (grid.years <= table.years[-1]))
