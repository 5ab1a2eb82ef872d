"""A model's table against what is known: the other sex, and a national table."""

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.base.notes import with_notes
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population, couples
from mortlab.core.data.surface import Surface
from mortlab.core.model.closing import default_closer
from mortlab.core.model.model import Model

from .outlook import age_row, chosen_age, closed_table


def _couples(model: Model) -> list[tuple[str, int, int]]:
    """The label that a male and a female population share, and their positions."""
    populations = model.data_.populations
    found = [(populations[male].without("sex").label, male, female) for male, female in couples(populations)]
    if not found:
        raise UnsupportedError("Comparing the sexes needs a male and a female population.")
    return found


def sex_ratio(model: Model, to: int | None = None) -> pd.DataFrame:
    """Male over female m in the closed table, fitted and projected, short of the age where q = 1.

    Columns: population, year, age, ratio, below_one.
    """
    pairs, table = _couples(model), closed_table(model, to)
    year, age = (each.ravel() for each in np.meshgrid(table.years, table.ages[:-1], indexing="ij"))
    frames = []
    for label, male, female in pairs:
        values = ratio(table.m[male, :-1], table.m[female, :-1]).T.ravel()
        columns = {"population": label, "year": year, "age": age, "ratio": values}
        frames.append(pd.DataFrame(columns | {"below_one": values < 1 - 1e-9}))
    return with_notes(pd.concat(frames, ignore_index=True), table.notes)


def sex_gap(model: Model, age: int | None = None, to: int | None = None) -> pd.DataFrame:
    """Complete period life expectancy. Columns: population, age, year, female, male, gap."""
    pairs, table, age = _couples(model), closed_table(model, to), chosen_age(model, age)
    e = table.expectancy[:, age_row(table, age)]
    frames = [
        pd.DataFrame(
            {"population": label, "age": age, "year": table.years, "female": e[female], "male": e[male]}
        )
        for label, male, female in pairs
    ]
    frame = pd.concat(frames, ignore_index=True)
    return with_notes(frame.assign(gap=frame["female"] - frame["male"]), table.notes)


def national_comparison(model: Model, national: Experience | Surface) -> pd.DataFrame:
    """q and complete period life expectancy beside a national table's, in the latest year that both have.

    Columns: population, national, year, national_year, age, q, national_q, ratio, e, national_e, gap.
    """
    other = national.to_surface() if isinstance(national, Experience) else national
    years = closed_table(model, None).years
    fitted = years[years <= model.origin]
    frames, notes = [], []
    for position, population in enumerate(model.data_.populations):
        theirs = other.take(populations=[_counterpart(population, other)])
        if theirs.populations[0].sex != population.sex:
            notes.append(
                f"The national table is not split by sex, and is compared with {population.label} as it is."
            )
        held = theirs.years[~np.isnan(theirs.m[0]).all(0)]
        distance = np.abs(fitted[::-1, None] - held)
        row, column = np.unravel_index(distance.argmin(), distance.shape)
        year, their_year = int(fitted[::-1][row] if other.dated else fitted[-1]), int(held[column])
        if other.dated and model.data_.dated and year != their_year:
            notes.append(f"The tables share no year: {year} is compared with the national {their_year}.")
        ours = model.closed().project(year, year).take(populations=[position])
        theirs = _ended(theirs.take(years=theirs.years == their_year))
        notes += ours.notes
        notes += [note.within("The national table") for note in theirs.notes if note not in other.notes]
        frame = _by_age(ours, "").merge(_by_age(theirs, "national_"), on=["age", "width"])
        if frame.empty:
            raise InputError(
                f"The national table ({other.age_range}) shares no age or age group with the model "
                f"({ours.age_range}). Give another, or split its groups."
            )
        frame["population"], frame["national"] = population.label, theirs.labels[0]
        frame["year"], frame["national_year"] = year or None, their_year or None
        frames.append(frame)
    both = pd.concat(frames, ignore_index=True)
    both["ratio"], both["gap"] = ratio(both["q"], both["national_q"]), both["e"] - both["national_e"]
    order = ["population", "national", "year", "national_year", "age"]
    return with_notes(both[[*order, "q", "national_q", "ratio", "e", "national_e", "gap"]], notes)


def _counterpart(population: Population, table: Surface) -> int:
    if population in table.populations:
        return table.populations.index(population)
    for sex in (population.sex, None):
        matches = [position for position, each in enumerate(table.populations) if each.sex == sex]
        if len(matches) == 1:
            return matches[0]
        if matches:
            break
    if len(table.populations) == 1 and population.sex is None:
        return 0
    raise InputError(
        f"The national table has {', '.join(table.labels)}, and no single one of them matches "
        f"{population.label}. Give a table with one population of that sex, or select with --sex."
    )


def _ended(table: Surface) -> Surface:
    """One year's table with a life expectancy: as given if it has one, or else closed."""
    known = np.flatnonzero(table.m[0, :, 0] > 0)
    if not known.size or np.isfinite(table.expectancy[0, known[0], 0]):
        return table
    table = table.take(ages=slice(known[-1] + 1))
    try:
        return default_closer(table).close(table)
    except UnsupportedError as refusal:
        return table.noted(f"it ends before the lives do, so it has no life expectancy. {refusal}")


def _by_age(table: Surface, prefix: str) -> pd.DataFrame:
    """Without an open group or a closed table's last age, where q = 1 by convention."""
    columns = {
        "age": table.ages,
        "width": table.widths,
        f"{prefix}q": table.q[0, :, 0],
        f"{prefix}e": table.expectancy[0, :, 0],
    }
    return pd.DataFrame(columns).iloc[: -1 if table.closed or table.open_ended else None]
