"""A table's rates in the cells of some data. A cell with lives in it never gets another cell's rate."""

from collections.abc import Iterator, Sequence

import numpy as np

from mortlab.core.base.arrays import Floats, Ints, interpolate
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.base.notes import basis, warning
from mortlab.core.base.spans import format_runs
from mortlab.core.base.text import first_few
from mortlab.core.data.bands import SUFFIX
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import Population
from mortlab.core.data.surface import Surface

from .graduation import on_groups, table_ages
from .matching import matched
from .tail import LAST_RATE


def _unnamed(table: Surface, grid: Grid, parts: Sequence[Grid]) -> Iterator[str]:
    """A note on the levels of the data that the table has no rates of their own for."""
    keys = set(Population.key_names(table.populations))
    found = dict.fromkeys(
        f"{key} {value}"
        for own, part in zip(grid.populations, parts, strict=True)
        for key, value in own.keys
        if key in keys and part.populations[0].level(key) is None and value.casefold() != "pensioner"
    )
    if found:
        listed = first_few(list(found), 12)
        yield basis(f"No part of the basis names these, so its general rates apply: {listed}.", "members")
    for key in sorted(keys - {"sex", "status", "select", "duration"}):
        asked = list(dict.fromkeys(filter(None, (each.get(key) for each in grid.populations))))
        if asked and not (key.endswith(SUFFIX) or any(part.populations[0].level(key) for part in parts)):
            named = dict.fromkeys(each.get(key) or "" for each in table.populations if each.level(key))
            yield warning(
                f"the basis has rates for the {key} {', '.join(list(named)[:6])}, which no life has: "
                f"the data has {', '.join(asked[:6])}. If these are the same, spell them alike.",
                "members",
            )


def rates_at(user: str, table: Surface, grid: Grid, years: Ints) -> tuple[Floats, tuple[str, ...]]:
    """A closed table's m [population, age, year] for the populations and ages of `grid`, and notes.

    >>> table = mortlab.model("cbd+random-walk+kannisto").fit(data).project(2020)
    >>> toolkit.rates_at("mine", table, data, np.array([2015]))[0].shape
    (2, 35, 1)
    """
    if not table.is_period:
        if not np.isin(years, table.years).all():
            cure = "Select years that it has with --years." if grid.dated else "Give it with --table-year."
            raise UnsupportedError(
                f"{user} has the years {table.year_range}, but the data "
                f"{'has ' + format_runs(years) if grid.dated else 'names no year'}. {cure}"
            )
        table = table.take(years=np.searchsorted(table.years, years))
    parts, notes = matched(user, grid.populations, table)
    notes += tuple(_unnamed(table, grid, parts))
    ages = table_ages(grid)
    m = np.minimum(np.concatenate([each.m for each in parts]), LAST_RATE)
    if grid.grouped:
        logs = np.log(np.maximum(m, 1e-12)).swapaxes(-1, -2)
        m = np.exp(interpolate(logs, table.mid_ages, ages)).swapaxes(-1, -2)
        notes += (basis("Each group of ages has the rate of its middle.", "groups"),)
    else:
        m = m[:, np.clip(ages - table.ages[0], 0, len(table.ages) - 1).astype(np.int64)]
    m = on_groups(np.where((ages < table.ages[0])[:, None], np.nan, m), len(grid.ages))
    m = np.broadcast_to(m, (*m.shape[:2], len(years)))
    lived = ~np.isnan(grid.m)
    lacking = np.isnan(m) & (lived if np.array_equal(years, grid.years) else lived.any(-1, keepdims=True))
    if lacking.any():
        population, age, year = np.argwhere(lacking)[0]
        own, label = parts[population], grid.labels[population]
        known = own.ages[np.isfinite(own.m[0, :, min(year, len(own.years) - 1)])]
        if not known.size:
            raise UnsupportedError(
                f"{user} has no table for {label}. Add a part for them, or leave them out with --where."
            )
        young = ", or give the basis a young_table" * bool(grid.ages[age] < known[0])
        raise UnsupportedError(
            f"{user} has the ages {format_runs(known)} for {label}, but the data has age {grid.ages[age]} in "
            f"{years[year]}. Select other --ages or --years{young}."
        )
    return m, notes
