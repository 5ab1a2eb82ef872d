"""Rows that are finer than age and year, such as by duration, month or Lexis triangle, added up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats, Ints
from mortlab.core.base.errors import InputError

from ..files.banding import banded_columns
from ..files.column import Column
from ..files.options import quoted
from ..files.roles import is_year
from ..files.table import Table
from . import axes
from .block import Rows

_OF_LIVES = ("duration", "entry_age", "entry", "id")
_OF_TIME = ("part", "entry_quarter", "triangle")
_MOST_CLASSES = 60


def numbered(*keys: np.ndarray) -> Ints:
    """A number for each distinct combination, in the order in which they first appear."""
    codes, size = np.zeros(len(keys[0]), np.int64), 1
    for key in keys:
        own = (
            key.astype(np.int64) + 1 if key.dtype.kind == "i" else pd.factorize(key, use_na_sentinel=False)[0]
        )
        count = int(own.max(initial=0)) + 1
        if size * count > 2**62:
            codes, size = pd.factorize(codes)[0], len(codes)
        codes, size = codes * count + own, size * count
    return np.asarray(pd.factorize(codes)[0])


def are_distinct(*keys: np.ndarray) -> bool:
    return bool(numbered(*keys).max(initial=-1) + 1 == len(keys[0]))


def dividers(table: Table, spare: Sequence[Column], rows: Bools, place: list[np.ndarray]) -> list[Column]:
    """The spare columns that tell apart the rows of one cell. `place` holds the keys of those rows' cells."""
    cells = numbered(*place)
    if cells.max() + 1 == len(cells):
        return []
    shared = np.mean(np.bincount(cells)[cells] > 1)  # a few repeats are more likely a slip than a breakdown
    varying = [c for c in spare if numbered(cells, c.codes[rows]).max() > cells.max()]
    found = [
        c for c in varying if c.role in (*_OF_LIVES, *_OF_TIME, "cohort") and (c.role != "id" or shared > 0.5)
    ]
    found += [each.source for each in banded_columns(table) if each.source not in found]
    others = [c for c in varying if c.role in (None, "status") and shared > 0.5 and c not in found]
    for more in (
        [c for c in others if not c.is_numeric],
        [c for c in others if c.is_numeric and _is_class(c)],
    ):
        if not are_distinct(cells, *(column.codes[rows] for column in found)):
            found += more
    if not are_distinct(cells, *(column.codes[rows] for column in found)):
        return []
    for column in found:
        if not column.role and column.share(is_year) == 1 and not table.roles & {"year", "cohort"}:
            raise InputError(
                f"{table.place}: the rows of one age differ in {column.name}, which holds years. Say what "
                f"they are with --column year={column.reference} or --column cohort={column.reference}."
            )
    return found


def _is_class(column: Column) -> bool:
    few = len(column.distinct) <= len(column.cells) / 2
    listed = len(column.distinct) <= _MOST_CLASSES or column.share(is_year) == 1
    return few and listed and not (column.values % 1 > 0).any()


def without_totals(table: Table, found: Sequence[Column], rows: Bools) -> Bools:
    """A total over what is to be added up would be counted twice."""
    for column in found:
        if (total := axes.totals(column) & rows).any():
            table.note(
                f"the totals over {column.name} were skipped, the first on line {table.lines[total][0]}."
            )
            rows = rows & ~total
    return rows


@dataclass(frozen=True)
class Sum:
    """How the rows of one figure add up to cells."""

    table: Table
    found: Sequence[Column]
    rows: Bools

    def of(self, part: Rows, role: str, deaths: Floats | None) -> Rows:
        """`deaths` are those of the same rows, where the table has them."""
        keys = [key.codes for key in part.keys.values() if not isinstance(key, str)]
        cells = numbered(part.ages, np.nan_to_num(part.widths), part.years, *keys)
        first = np.unique(cells, return_index=True)[1]
        total = np.bincount(cells, part.values).astype(float)
        roles = {column.role for column in self.found}
        self._note()
        if role != "deaths":
            same = bool((part.values == part.values[first][cells])[np.isfinite(total)[cells]].all())
            counted = role not in ("exposure", "initial_exposure")  # lives on a day, and not time lived
            if counted and roles & set(_OF_TIME):
                total = total / self._slices(cells)
                how = "is the mean over the parts of each year"
                if "triangle" in roles and not same and deaths is not None and role == "population":
                    total = total - np.bincount(cells, deaths) / 4
                    how = (
                        "was taken as the lives who enter each triangle: exposure is their mean, less a "
                        "quarter of the deaths"
                    )
                self.table.note(f"the population {how}.")
            elif same and self.found and not roles & {*_OF_LIVES, *_OF_TIME}:
                total = part.values[first]
                self.table.warn(
                    "each row of a cell has the same exposure, so it was counted once, and not added up."
                )
        elif roles & {"part", "entry_quarter"}:
            self._doubt_short_years(part.years[first], self._slices(cells))
        return replace(part.take(first), values=total)

    def _slices(self, cells: Ints) -> Ints:
        """How many parts of the year each cell has."""
        slices = numbered(cells, *(c.codes[self.rows] for c in self.found if c.role in _OF_TIME))
        return np.bincount(cells[np.unique(slices, return_index=True)[1]])

    def _doubt_short_years(self, years: Floats, slices: Ints) -> None:
        most = pd.Series(slices).groupby(years).max()
        whole = next(count for count in (2, 4, 12, 52, most.max()) if count >= min(most.max(), 52))
        if len(short := most[most < whole]):
            self.table.warn(
                f"{short.index[0]:.0f} has only {short.iloc[0]} of its {whole} parts. Leave it "
                "out with --years."
            )

    def _note(self) -> None:
        if not self.found:
            self.table.note("the rows of one cell were added up.")
            return
        text = f"the rows were added up over {quoted([column.name for column in self.found])}"
        unsure = [
            c for c in self.found if not c.role and c.is_numeric and not re.search(r"(?i)band|class", c.name)
        ]
        unsure = [c for c in unsure if all(c is not each.source for each in banded_columns(self.table))]
        if unsure and self.table.options.group_by is None:
            cure = (
                "If it names populations, or has a code for their total, pass --group-by "
                f"{unsure[0].reference}."
            )
            self.table.warn(f"{text}. The meaning of {unsure[0].name} is not known. {cure}")
        else:
            self.table.note(f"{text}.")
