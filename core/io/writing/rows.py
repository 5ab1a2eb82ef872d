"""Life tables of several years or cohorts, as the rows of one tidy table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError
from mortlab.core.data.surface import Surface

# Spreadsheets and readers ignore case, so l and L need names that differ by more.
_HEADERS = {"l": "lx", "d": "dx", "L": "Lx", "T": "Tx", "e": "ex"}


def table_rows(table: Surface, years: Sequence[int] = (), cohorts: Sequence[int] = ()) -> pd.DataFrame:
    """The period life tables of `years` (by default all), or those of the lives born in `cohorts`.

    Columns: population, cohort if asked for, year, age, m, q, lx, dx, Lx, Tx, ex, and then what a reader
    needs to rebuild the table: each group's width, its stated ax, and the population's keys.
    """
    if len(years) and len(cohorts):
        raise InputError("A life table is of a year or of a cohort. Give one of the two.")
    if len(cohorts):
        parts = [table.life_table(cohort=int(cohort)) for cohort in cohorts]
    else:
        parts = [table.life_table(int(year)) for year in (years if len(years) else table.years)]
    rows = pd.concat(parts, ignore_index=True).dropna(subset="m").rename(columns=_HEADERS)
    if rows.empty:
        raise InputError(f"The table ({table.year_range}) has no rate there. Choose other years or cohorts.")
    if len(cohorts):
        rows.insert(1, "cohort", rows["year"] - rows["age"])
    cells = table.to_frame().drop(columns=["m", "q"])
    if table.a is not None:
        cells.insert(3, "ax", table.a.swapaxes(-1, -2).ravel())
    rows = rows.merge(cells, on=["population", "year", "age"], how="left", suffixes=("", "_key"))
    order = np.argsort(pd.Categorical(rows["population"], table.labels).codes, kind="stable")
    return rows.iloc[order].reset_index(drop=True)
