"""Several sources as one: deaths with their exposure, and populations side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warning
from mortlab.core.base.spans import format_runs
from mortlab.core.data.experience import WEIGHT_TABLES, Experience
from mortlab.core.data.population import Population

from ..files.options import quoted
from .block import Block, check_size

_AT_RISK = {"exposure", "opening"}


def lacks_exposure(part: Block) -> bool:
    return set(part.tables) == {"deaths"}


def lacks_deaths(part: Block) -> bool:
    return "deaths" not in part.tables and bool(_AT_RISK & set(part.tables))


def pair(deaths: Block, exposure: Block) -> Block:
    """One block from a file of deaths and a file of exposures or headcounts."""
    if deaths.cohorts != exposure.cohorts:
        raise InputError(
            f"One of {deaths.place} and {exposure.place} is by year of birth. Give both by year."
        )
    deaths, exposure = _same_populations(deaths, exposure)
    deaths, exposure = _same_ages(deaths, exposure)
    if not np.intersect1d(deaths.years, exposure.years).size:
        raise InputError(f"{deaths.place} and {exposure.place} share no year. Give both for the same years.")
    years = np.union1d(deaths.years, exposure.years)
    tables = {}
    for block in (deaths, exposure):
        for name, table in block.tables.items():
            tables[name] = np.full((*table.shape[:2], len(years)), np.nan)
            tables[name][..., np.searchsorted(years, block.years)] = table
    return replace(
        deaths, years=years, tables=tables, notes=tuple(dict.fromkeys(deaths.notes + exposure.notes))
    )


def _alike(deaths: Block, exposure: Block) -> list[list[Population]]:
    """Both blocks' populations without the keys that only describe one file, such as its unit."""
    values = [
        {name: {each.get(name) for each in block.populations} for name, _ in block.populations[0].keys}
        for block in (deaths, exposure)
    ]
    idle = {
        name
        for name in {*values[0], *values[1]} - {"sex"}
        if all(len(own.get(name, ())) <= 1 for own in values)
        and (name not in values[0] or name not in values[1])
    }
    return [[each.without(*idle) for each in block.populations] for block in (deaths, exposure)]


def overlap(deaths: Block, exposure: Block) -> tuple[bool, int]:
    """How well two files go together: whether they have the same populations, and how many they share."""
    own, other = _alike(deaths, exposure)
    return deaths.populations == exposure.populations, len(set(own) & set(other))


def _same_populations(deaths: Block, exposure: Block) -> list[Block]:
    own = _alike(deaths, exposure)
    shared = tuple(sorted(set(own[0]) & set(own[1]))) or deaths.populations
    if deaths.populations == exposure.populations or not set(own[0]) & set(own[1]):
        return [deaths, exposure]
    blocks = []
    for block, populations in zip((deaths, exposure), own, strict=True):
        rows = [populations.index(each) for each in shared]
        block = replace(
            block, populations=shared, tables={name: table[rows] for name, table in block.tables.items()}
        )
        if lost := [each.label for each in populations if each not in shared]:
            block = block.noted(f"{quoted(lost)} were left out, as the other file lacks them.")
        blocks.append(block)
    return blocks


def _same_ages(deaths: Block, exposure: Block) -> list[Block]:
    """Both on the age groups that they share. Finer ages are added up; those that one lacks are left out."""
    blocks = [deaths, exposure]
    edges = [np.append(b.ages, np.inf if b.open_ended else b.ages[-1] + b.widths[-1]) for b in blocks]
    if np.array_equal(edges[0], edges[1]):
        return blocks
    if np.array_equal(deaths.ages, exposure.ages) and np.isinf([edges[0][-1], edges[1][-1]]).any():
        opened = replace(deaths, open_ended=True, widths=np.append(deaths.widths[:-1], 1))
        return [opened if deaths.open_ended else deaths, exposure]
    shared = np.intersect1d(edges[0], edges[1])
    if len(shared) < 2:
        raise InputError(f"{deaths.place} and {exposure.place} have different ages. Give both the same ages.")
    ages, open_ended = shared[:-1].astype(np.int64), bool(np.isinf(shared[-1]))
    widths = np.nan_to_num(np.diff(shared), posinf=1).astype(np.int64)
    for i, block in enumerate(blocks):
        starts, stop = np.searchsorted(edges[i], shared[:-1]), int(np.searchsorted(edges[i], shared[-1]))
        tables = {
            name: np.add.reduceat(table[:, :stop], starts, axis=1) for name, table in block.tables.items()
        }
        blocks[i] = replace(block, ages=ages, widths=widths, open_ended=open_ended, tables=tables)
        if len(ages) < len(block.ages):
            blocks[i] = blocks[i].noted("added up into, or cut to, the ages that the other file has too.")
    return blocks


def combine(parts: Sequence[Experience], names: Sequence[str]) -> Experience:
    """Experiences on the union of their ages and years, NaN where one has nothing."""
    if len(parts) == 1:
        return parts[0]
    notes: list[str] = [note for part in parts for note in part.notes]
    if len({part.dated for part in parts}) > 1:
        undated = next(name for part, name in zip(parts, names, strict=True) if not part.dated)
        raise InputError(f"{undated} has no year, but other sources have. Date it with --table-year.")
    if len({part.conversion for part in parts}) > 1:
        raise InputError("The sources convert m to q in different ways. Choose one with --conversion.")
    counts = all(part.has_counts for part in parts)
    if not counts and any(part.has_counts for part in parts):
        notes.append("Some sources have rates alone, so the deaths and exposure of the others are not used.")
    parts = _one_open_group(parts, names, counts, notes)
    ages, widths = _common_ages(parts, names)
    years = np.unique(np.concatenate([part.years for part in parts]))
    keyed = _populations(parts, names, notes)
    populations = sorted({population for each in keyed for population in each})
    check_size(", ".join(names), len(populations), len(ages), len(years))

    measures = ["deaths", "exposure"] if counts else ["q" if all(part.given_as_q for part in parts) else "m"]
    if counts:
        parts = _one_weighting(parts, names, notes)
    further = [name for name in WEIGHT_TABLES if counts and getattr(parts[0], name) is not None]
    tables: dict[str, Any] = {}
    for measure in measures + further + ["a"] * any(part.a is not None for part in parts):
        table = tables[measure] = np.full((len(populations), len(ages), len(years)), np.nan)
        for part, own in zip(parts, keyed, strict=True):
            if (values := getattr(part, measure)) is not None:
                rows = np.array([populations.index(population) for population in own])
                cells = np.ix_(rows, np.searchsorted(ages, part.ages), np.searchsorted(years, part.years))
                table[cells] = np.where(np.isnan(values), table[cells], values)
    published = [part.published for part in parts]
    weighting = {name: tables.pop(name) for name in further}
    return Experience(
        populations=populations,
        ages=ages,
        widths=widths,
        years=years,
        open_ended=any(part.open_ended for part in parts),
        conversion=parts[0].conversion,
        published=None if None in published else max(filter(None, published)),
        notes=dict.fromkeys(notes),
        **tables,
    )._with(weight=parts[0].weight if counts else "lives", **weighting)


def _one_weighting(parts: Sequence[Experience], names: Sequence[str], notes: list[str]) -> list[Experience]:
    """The parts with the same tables of weights. Beside data by amounts, a life is one unit of pension."""
    by_lives = [name for part, name in zip(parts, names, strict=True) if part.weight == "lives"]
    by_amounts = len(by_lives) < len(parts)
    if by_amounts and by_lives:
        doubt = f"the weights are lives in {', '.join(by_lives)}, and amounts in the other sources."
        notes.append(warning(f"{doubt} Their rates do not compare like with like."))
    filled = []
    for part in parts:
        deaths, exposure = np.asarray(part.deaths), np.asarray(part.exposure)
        if by_amounts and (part.weight == "lives" or part.squares is None):
            part = part._with(
                weight="amounts", other_deaths=deaths, other_exposure=exposure, squares=exposure
            )
        elif part.other_deaths is None and any(each.other_deaths is not None for each in parts):
            part = part._with(**dict.fromkeys(WEIGHT_TABLES, 0 * exposure))  # no pension is known
        filled.append(part)
    return filled


def _one_open_group(
    parts: Sequence[Experience], names: Sequence[str], counts: bool, notes: list[str]
) -> list[Experience]:
    """An experience has one open group, above all its other ages."""
    ends = [int(part.ages[-1]) if part.open_ended else part.last_age + 1 for part in parts]
    if counts and all(part.open_ended and min(ends) in part.ages for part in parts):
        if min(ends) < max(ends):
            notes.append(f"The sources end in different open groups, so all are added up from {min(ends)}+.")
        return [_added_up(part, min(ends)) for part in parts]
    kept = []
    for part, name, end in zip(parts, names, ends, strict=True):
        if part.open_ended and end < max(ends):
            notes.append(
                f"{name}: the open group {end}+ was left out, as another source has single ages there."
            )
            part = part.take(ages=slice(-1))
        kept.append(part)
    return kept


def _added_up(part: Experience, age: int) -> Experience:
    if age == part.ages[-1]:
        return part
    last = int(np.searchsorted(part.ages, age))

    def added(table: Floats) -> Floats:
        return np.concatenate([table[:, :last], np.nansum(table[:, last:], 1, keepdims=True)], 1)

    return part._summed(added, ages=part.ages[: last + 1], widths=np.append(part.widths[:last], 1))


def _common_ages(parts: Sequence[Experience], names: Sequence[str]) -> tuple[Ints, Ints]:
    edges = np.unique(np.concatenate([np.append(part.ages, part.last_age + 1) for part in parts]))
    if not any(part.grouped for part in parts):
        edges = np.arange(edges[0], edges[-1] + 1)
    ages, widths = edges[:-1], np.diff(edges)
    for part, name in zip(parts, names, strict=True):
        if not np.array_equal(widths[np.searchsorted(ages, part.ages)], part.widths):
            raise InputError(f"{name} has other age groups than the other sources. Split them with --split.")
    return ages, widths


def _populations(
    parts: Sequence[Experience], names: Sequence[str], notes: list[str]
) -> list[list[Population]]:
    """Each part's populations under common keys. A source's name stands in for a key that it lacks."""
    keys = sorted(Population.key_names(each for part in parts for each in part.populations), key="sex".__eq__)

    def filled(each: Population, name: str) -> Population:
        return Population(tuple((key, each.get(key) or ("total" if key == "sex" else name)) for key in keys))

    keyed = [
        [filled(each, name) for each in part.populations] for part, name in zip(parts, names, strict=True)
    ]
    pairs = [(i, j) for j in range(len(parts)) for i in range(j) if set(keyed[i]) & set(keyed[j])]
    clashes = [(i, j) for i, j in pairs if np.intersect1d(parts[i].years, parts[j].years).size]
    for i, j in clashes:
        if names[i] == names[j] or "source" in keys:
            raise InputError(
                f"{names[i]} and {names[j]} hold the same population in the same years. Give each source "
                "once, or give the files different names."
            )
    if clashes:
        return [
            [Population((("source", name), *each.keys)) for each in own]
            for own, name in zip(keyed, names, strict=True)
        ]
    notes += [
        f"{names[i]} and {names[j]} were joined as different years of the same populations." for i, j in pairs
    ]
    return keyed


def pool_years(data: Experience) -> Experience:
    """All years added up, and dated at the middle one."""
    data.counts("--pool-years")  # declines rates alone
    middle = (data.years[0] + data.years[-1]) // 2
    said = f"The years {format_runs(data.years)} were added up, and dated {middle}."
    return data._pooled(years=np.array([middle])).noted(*[said] * data.dated)
