"""Period and cohort life tables."""

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.base.errors import InputError, UnsupportedError

from .grid import Grid

RADIX = 100_000


def _cells(grid: Grid, year: int | None, cohort: int | None) -> tuple[Ints, Ints]:
    """The positions in age and in year that the table reads."""
    rows = np.arange(len(grid.ages))
    if cohort is None:
        if len(grid.years) == 1 and (year is None or not grid.dated):
            return rows, np.zeros_like(rows)
        if year is None or year not in grid.years:
            raise InputError(f"The table has years {grid.year_range}. Choose one of them, or a cohort.")
        return rows, np.full_like(rows, np.searchsorted(grid.years, year))
    if year is not None:
        raise InputError("A life table is of a year or of a cohort. Give one of the two.")
    if grid.grouped:
        raise UnsupportedError("A cohort's life table needs single ages. Split the groups with --split.")
    rows = rows[np.isin(cohort + grid.ages, grid.years)]
    if not rows.size or np.any(np.diff(rows) > 1):
        raise InputError(
            f"Ages {grid.age_range} in {grid.year_range} hold no unbroken run of those born in {cohort}. "
            "Choose another cohort, or project further."
        )
    return rows, np.searchsorted(grid.years, cohort + grid.ages[rows])


def expectancy(q: Floats, lived: Floats) -> Floats:
    """e(x) = L / l + (1 − q) e(x + 1), down the ages of [..., age, column]. It needs no younger age."""
    # With the ages outermost, each step reads adjacent numbers.
    e, surviving = (np.moveaxis(each, -2, 0).copy() for each in (lived, 1 - q))
    later = np.full_like(e[0], np.nan)
    for own, share in zip(e[::-1], surviving[::-1], strict=True):
        own += share * (later if share.all() else np.where(share == 0, 0.0, later))
        later = own
    return np.moveaxis(e, 0, -2)


def life_table(grid: Grid, q: Floats, lived: Floats, year: int | None, cohort: int | None) -> pd.DataFrame:
    """Build the table from each cell's q and its years lived per entrant."""
    rows, columns = _cells(grid, year, cohort)
    tables = []
    for position, label in enumerate(grid.labels):
        known = ~np.isnan(grid.m[position, rows, columns])
        ages, years = rows[known.argmax() :], columns[known.argmax() :]
        dying = q[position, ages, years]
        # After the last death a table may hold no rates, and needs none.
        extinct = np.append(False, np.cumsum(dying == 1) > 0)
        l = np.where(extinct, 0.0, RADIX * np.append(1.0, np.cumprod(1 - dying)))
        big_l = np.where(extinct[:-1], 0.0, l[:-1] * lived[position, ages, years])
        e = expectancy(dying[:, None], lived[position, ages, years, None])[:, 0]
        big_t = np.where(extinct[:-1], 0.0, l[:-1] * e)
        table = {"population": label, "year": grid.years[years], "age": grid.ages[ages]}
        table |= {"m": grid.m[position, ages, years], "q": dying, "l": l[:-1], "d": -np.diff(l)}
        tables.append(pd.DataFrame(table | {"L": big_l, "T": big_t, "e": e}))
    return pd.concat(tables, ignore_index=True)
