"""Wide tables: ages down and years across, or years down and ages across."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note

from ..files import limits
from ..files.column import Column
from ..files.table import Table
from ..files.words import SEXES, sex_in, words, year_in
from . import axes, layouts
from .block import Block, Rows, assemble


def _year_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if year_in(column.name) and not column.role]


def _age_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if axes.age_group(column.name)[0] <= limits.OLDEST_AGE]


def is_wide(table: Table) -> bool:
    if table.roles & {"m", "q", "l", "deaths"} and "age" in table.roles:
        return False
    years = _year_columns(table)
    if "age" in table.roles:
        return bool(years)
    across = years or _age_columns(table)
    label = axes.age_group if years else axes.period
    sides = (column for column in table.columns if column not in across)
    return len(across) > 1 and any(len(table) and np.isfinite(label(side.text(0))[0]) for side in sides)


def read_wide(place: str, tables: Sequence[Table], name: str = "", measure: str | None = None) -> Block:
    """The figures of wide tables. A file's `name` may tell deaths from exposures, but never m from q."""
    parts: list[Rows] = []
    stated = False
    for table, sheet in zip(tables, layouts.sheets(tables), strict=True):
        across_years = bool(_year_columns(table))
        columns = _year_columns(table) or _age_columns(table)
        others = [column for column in table.columns if column not in columns]
        for column in others:
            if re.fullmatch(r"\D{0,4}\d{3,}(\.0)?", column.name) and column.is_numeric:
                raise InputError(
                    f"{table.place}: the header {column.name!r} is not a year or an age. Correct it."
                )
        side = table.column("age") if across_years else table.column("year") or table.column("cohort")
        side = side or next((column for column in others if column.is_numeric or not column.name), None)
        side = side or next((c for c in others if np.isfinite(axes.age_group(c.text(0))[0])), None)
        if side is None or not columns:
            raise InputError(
                f"{table.place}: none of {table.names} is the age. Name it with --column age=NAME."
            )
        rows = layouts.figure_rows(table, side)
        down = axes.ages(side, rows) if across_years else (axes.years(side, rows),)
        keys, rows = layouts.keys_of(table, [side], columns, rows)
        labels = side.name, table.grid.sheet, table.title
        stated |= layouts.is_about_cohorts(*labels, columns[0].name)
        if axes.period(columns[0].name)[1] > axes.period(columns[0].name)[0]:
            table.note("each period of several years is dated at its middle year.")
        counts = layouts.measure_in(name)
        sexes = {column.sex or _sex(column.name) for column in columns}
        for column in columns:
            held = table.options.measure or layouts.measure_in(re.sub(r"[\d_.]+", " ", column.name), *labels)
            held = held or measure or (counts if counts in ("deaths", "exposure") else None)
            if held is None:
                raise layouts.ask_measure(table)
            sex = column.sex or _sex(column.name)
            if sex == "total" and {"female", "male"} <= sexes and not table.options.total:
                continue
            if across_years:
                ages, widths, years = down[0], down[-1], np.full(len(table), float(year_in(column.name) or 0))
                if not limits.FIRST_YEAR <= years[0] <= limits.LAST_YEAR:
                    raise InputError(
                        f"{table.place}: the header {column.name!r} is outside the years "
                        f"{limits.FIRST_YEAR}-{limits.LAST_YEAR}. Correct it."
                    )
            else:
                ages, widths = (np.full(len(table), each) for each in axes.age_group(column.name))
                years = down[0]
            values = layouts.scaled(column, held, side.name, table.title)
            own = sheet.keys | keys | ({"sex": sex} if sex else {})
            part = Rows(
                layouts.where(table),
                table.lines[rows],
                held,
                values[rows],
                ages[rows],
                widths[rows],
                years[rows],
                own,
            )
            parts += layouts.counted(part, table.options.headcount_at)
    return with_axis(assemble(place, parts), tables[0].options.axis, stated)


def _sex(header: str) -> str | None:
    spelt = words(header)
    return sex_in(header) or (SEXES.get(spelt[-1]) if len(spelt) > 1 else None)


def with_axis(block: Block, axis: str | None, stated: bool) -> Block:
    """Settle whether a block's years are calendar years or years of birth."""
    if axis is None and (stated or starts_on_a_diagonal(block)):
        return replace(block, cohorts=True)
    if axis is None and len(block.years) > 1:
        return block.noted(
            Note("the years were read as calendar years (--axis cohort reads years of birth).", "axis")
        )
    return replace(block, cohorts=axis == "cohort")


def starts_on_a_diagonal(block: Block) -> bool:
    """A generational table begins in one calendar year, so each later cohort starts an age younger."""
    table = next(iter(block.tables.values()))[0]
    first = block.ages[(table > 0).argmax(axis=0)][:4]
    return len(first) > 2 and len(set(first + block.years[:4])) == 1
