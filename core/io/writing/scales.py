"""A table's yearly improvement, in layouts that `projector.scale` reads back."""

from pathlib import Path

import numpy as np
import pandas as pd

from mortlab.core.base.errors import UnsupportedError, expect
from mortlab.core.base.notes import as_notes, warning, warns
from mortlab.core.data.scale import MOST_RATE, Scale
from mortlab.core.data.surface import Surface

from .files import check_format, write_rows

_STEP = 0.01
"""The mean gap between two years' rates that no trend would make."""


@warns
def scale_of(table: Surface) -> Scale:
    """The improvement in each year of the table after its first, with the doubts about handing it on."""
    if table.n_paths is not None or len(table.years) < 2 or np.diff(table.years).max() > 1:
        raise UnsupportedError(
            f"A scale needs one path through two successive years or more, but the table has "
            f"{table.year_range}{' and many paths' * bool(table.n_paths)}. Project a model over more years."
        )
    rates, years = table.improvement[..., 1:], table.years[1:]
    if (bad := ~(rates < 1)).any():
        population, age, year = np.argwhere(bad)[0]
        raise UnsupportedError(
            f"{table.labels[population]} has no improvement at age {table.ages[age]} in {years[year]}, "
            "since a rate is zero or missing. Use a model's table."
        )
    notes = []
    if (np.abs(rates[..., 1:]) >= MOST_RATE).any():
        text = (
            "the scale holds changes of 50% a year, as crude rates do. Start it later, or use a smooth "
            "fitter. To read it back as it is, add ::per=1 to its name."
        )
        notes.append(warning(text, "improvement"))
    elif len(years) > 2:
        first, second = np.abs(np.diff(rates[..., :3])).mean((0, 1))
        if first > max(_STEP, 2 * second):
            text = (
                f"the scale's rates of {years[0]} hold the step from this data's rates of {years[0] - 1} "
                f"to the forecast. To apply the scale to another table, start it in {years[1]}."
            )
            notes.append(warning(text, "improvement"))
    sexes = tuple(each.sex for each in table.populations)
    return Scale(sexes, table.ages, years, rates, notes=as_notes(notes), populations=table.populations)


def scale_rows(table: Surface) -> pd.DataFrame:
    """Columns: population, year, age, improvement, and the population's keys."""
    rows = table.to_frame().assign(m=table.improvement.swapaxes(-1, -2).ravel())
    rows = rows.loc[rows["year"] > int(table.years[0])].drop(columns=["q", "width"], errors="ignore")
    return rows.rename(columns={"m": "improvement"}).reset_index(drop=True)


def write_scale(table: Surface, path: str | Path) -> None:
    """Write the improvement 1 − q(x, t) / q(x, t − 1) in each of the table's years after its first.

    The name's ending chooses the format: .csv, .xlsx, or .xml for XTbML. `improvement-scale` reads it back.

    >>> table = mortlab.model("cbd").fit(data).closed().project(2060, start=2012)
    >>> mortlab.write_scale(table, "scale.xml")
    >>> again = mortlab.model("cbd+improvement-scale", projector__scale="scale.xml").fit(data)
    >>> np.allclose(again.closed().project(2060, start=2012).q, table.q)
    True
    """
    check_format(Path(path))
    doubts = scale_of(expect("table", table, Surface, "Project a fitted model.")).notes
    write_rows(Path(path), table.noted(*doubts), scale_rows(table), "scale")
