"""From a file's name to its format."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mortlab.core.base.errors import InputError, expect
from mortlab.core.base.text import to_csv
from mortlab.core.data.surface import Surface

from ..storage import writing
from .rows import table_rows
from .workbook import write_sheets
from .xtbml import write_xtbml


def check_format(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx", ".xml"):
        raise InputError(f"{path}: the name does not say a format. End it in .csv, .xlsx or .xml (XTbML).")


def write_table(
    table: Surface, path: str | Path, *, years: Sequence[int] = (), cohorts: Sequence[int] = ()
) -> None:
    """Write the period life tables of `years` (by default all), or those of the lives born in `cohorts`.

    The name's ending chooses the format: .csv, .xlsx, or .xml for XTbML. `mortlab.read` gives the rates back.

    >>> table = mortlab.model("cbd").fit(data).closed().project(2020)
    >>> mortlab.write_table(table, "table.csv", years=[2020])
    >>> mortlab.read("table.csv").year_range
    '2020'
    """
    expect("table", table, Surface, "Project a fitted model.")
    path = Path(path)
    check_format(path)
    write_rows(path, table, table_rows(table, years, cohorts), "table")


def write_rows(path: Path, table: Surface, rows: pd.DataFrame, sheet: str) -> None:
    """The rows of a life table or of a scale, with the notes of the `table` where the format has room."""
    with writing(path) as draft:
        if path.suffix.lower() == ".csv":
            draft.write_text(to_csv(rows), encoding="utf-8", newline="")
        elif path.suffix.lower() == ".xlsx":
            notes = {"notes": pd.DataFrame({"note": table.notes})} if table.notes else {}
            write_sheets(draft, {sheet: rows} | notes)
        else:
            write_xtbml(draft, table, rows, path.stem)
