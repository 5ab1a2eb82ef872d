"""Which part of a reference or a published scale belongs to each population, and what a scale gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Floats, Ints, interpolate
from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.base.notes import as_notes, basis
from mortlab.core.base.text import first_few
from mortlab.core.data.bands import band_among
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import Population
from mortlab.core.data.scale import Scale
from mortlab.core.data.shocks import down_weight
from mortlab.core.data.surface import Surface
from mortlab.core.io.reading.files.words import STATUSES, squash

from .select import by_duration

Tables = Grid | Sequence[Grid]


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
        populations=scale.populations,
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
    keys = sorted(
        (key for key in Population.key_names(offered.values()) if key != "sex"), key="status".__eq__
    )
    choices = {key: {each.level(key) for each in offered.values()} for key in keys}
    choices = {key: levels for key, levels in choices.items() if len(levels) > 1}
    split = Population.key_names(populations)
    positions = []
    for population in populations:
        found = {position: each for position, each in offered.items() if each.sex == population.sex}
        found = found or {
            position: each for position, each in offered.items() if None in (each.sex, population.sex)
        }
        for key, levels in choices.items():
            # Lives of no stated status are the pensioners of a stated basis.
            if key in split or (key == "status" and None in levels):
                own = population.level(key)
                own = own and band_among(key, own, levels)
                if key == "status" and own not in levels:
                    own = STATUSES.get(squash(own or ""))
                own = own if any(each.level(key) == own for each in found.values()) else None
                found = {position: each for position, each in found.items() if each.level(key) == own}
        if len(found) > 1 and (lacking := [key for key in choices if key not in split]):
            raise UnsupportedError(
                f"{user}: {population.label} could take any of {_some(found)}, since the data has no "
                f"{lacking[0]}. Split it with --group-by {lacking[0]}, or give a table for these lives alone."
            )
        if len(found) != 1:
            labels = _some(found or offered)
            cause = f"could take any of {labels}" if found else f"matches none of {labels}"
            raise UnsupportedError(
                f"{user}: {population.label} {cause}. Each population of the data needs one table with its "
                "sex and keys: give a basis a part for it, or repeat --reference (a file's name can spell "
                "out its sex). Or select the data with --sex."
            )
        positions.append(next(iter(found)))
    return positions


def _some(populations: Mapping[Any, Population]) -> str:
    return first_few([each.label for each in populations.values()], 8)


def named(tables: Sequence[Grid]) -> tuple[str, ...]:
    """The notes that name the files of the tables."""
    notes = as_notes(note for each in tables for note in each.notes)
    return tuple(each for each in notes if each.kind == "source")


def pairing(populations: Sequence[Population], chosen: Sequence[Population]) -> tuple[str, ...]:
    """A note on which population of the reference each one has, where their names do not say."""
    users: dict[Population, list[str]] = {}
    for own, other in zip(populations, chosen, strict=True):
        if own != other:
            users.setdefault(other, []).append(own.label)
    notes = []
    for other, labels in users.items():
        name = other.label if other.keys else "the table, which names no sex"
        listed = labels if len(labels) <= 2 else [first_few(labels, 1)]
        notes += [basis(f"The reference for {each} is {name}.", "base") for each in listed]
    return tuple(notes)


def matched(
    user: str,
    populations: Sequence[Population],
    reference: Any,
    year_weights: Mapping[int, float] | None = None,
) -> tuple[list[Grid], tuple[str, ...]]:
    """Each population's own part of a reference or a scale, and notes on the pairs that differ in name.

    `year_weights` are applied to observed data.

    >>> parts, notes = toolkit.matched("mine", [mortlab.Population.of(sex="male")], data)
    >>> parts[0].labels
    ['male']
    """
    tables = tables_of(user, yearly_ratios(reference) if isinstance(reference, Scale) else reference)
    tables = [by_duration(user, each, populations) for each in tables]
    parts = [tables[t].take(populations=[p]) for t, p in match(user, populations, tables)]
    if weights := {year: weight for year, weight in (year_weights or {}).items() if weight}:
        parts = [down_weight(each, weights) if isinstance(each, Experience) else each for each in parts]
    return parts, (*named(parts), *pairing(populations, [each.populations[0] for each in parts]))


def improved(scale: Grid, table: Grid, date: float, years: Ints) -> tuple[Floats, tuple[str, ...]]:
    """ln(q(t) / q(date)) [age, year] at a table's ages, from one population's scale as `matched` gives it.

    >>> scale = mortlab.Surface(ages=[0], years=[0], m=[[0.98]])  # q(t) / q(t − 1)
    >>> np.exp(toolkit.improved(scale, data, 2012, np.array([2011, 2014]))[0][0]).round(4)
    array([1.0204, 0.9604])
    """
    at = np.arange(min(int(date), years[0]), max(int(date) + 1, years[-1]) + 1)
    rows = np.maximum(np.searchsorted(scale.ages, table.mid_ages, "right") - 1, 0)
    columns = np.maximum(np.searchsorted(scale.years, at, "right") - 1, 0)
    logs = np.log(scale.m[0][np.ix_(rows, columns)]).cumsum(-1)
    notes: list[str] = list(scale.notes)
    if table.ages[0] < scale.ages[0] or table.last_age > scale.last_age:
        notes.append(f"The scale has ages {scale.age_range}. Its first and last stand for the others.")
    if scale.dated and (at[1] < scale.years[0] or at[-1] > scale.years[-1]):
        said = f"The scale has {scale.year_range}. Its first and last years stand for the others."
        notes.append(basis(said, "improvement"))
    return logs[:, years - at[0]] - interpolate(logs, at, [date]), tuple(notes)
