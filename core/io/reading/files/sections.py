"""Labels that are written once for many rows: over a section of a table, or on its first row alone."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from mortlab.core.base.arrays import Bools

from . import numbers
from .column import Column
from .roles import is_age, is_year
from .units import multiple_in, per_in
from .words import SEXES, sex_in, split_year, squash, without_sex

if TYPE_CHECKING:
    from .table import Table

_REMARK = re.compile(r"(?i)[#*(]|(source|note|quelle|champ|lecture)s?\b")


def resolve(table: "Table") -> None:
    """Give each row of a table of figures all its labels."""
    axis = next((c for role in ("age", "year", "cohort") for c in table.columns if c.role == role), None)
    across = any(column.age for column in table.columns)
    if table.records or axis is None or not len(table) or not (axis.role == "age" or across):
        return
    if not table.roles & {"status", "dead", "death_time", "exit_age"} or table.roles & {"exposure", "q", "m"}:
        _sections(table, axis)
    _fill_down(table, axis)


def _sections(table: "Table", axis: Column) -> None:
    """Rows that hold words and no figure head the rows below them, or are remarks."""
    fits = is_age if axis.role == "age" else is_year
    odd = np.flatnonzero(~axis.each(lambda text: fits(table.options.meaning(text) or text)))
    if not odd.size:
        return
    cells = [column.distinct.take(column.codes[odd]) for column in table.columns]
    figures = sum(np.isfinite(numbers.parse(texts, ".")) for texts in cells)
    filled = sum(~column.blank[odd] for column in table.columns)
    labels = {}
    for i in np.flatnonzero((filled > 0) & ((figures == 0) | (filled == 1))):
        text = " ".join(dict.fromkeys(filter(None, (texts[i].as_py() for texts in cells))))
        if is_year(text) or not np.asarray(figures)[i]:
            labels[int(odd[i])] = text[:300]
    if not labels or len(labels) == len(table):
        return
    data = np.ones(len(table), bool)
    data[list(labels)] = False
    first, example = table.lines[~data][0], labels[min(labels)]
    last = np.flatnonzero(data)[-1]
    heads = {row: text for row, text in labels.items() if row < last and not _REMARK.match(text)}
    alike = len({(per_in(text), multiple_in(text)) for text in heads.values()}) == 1 and not data[0]
    table.footnotes += [text for row, text in labels.items() if row not in heads or alike]
    title = [line for line in table.title.split("\n") if data[0] and not _REMARK.match(line)]
    stack = {**dict(enumerate(title, -len(title))), **heads}
    found = {"sex": _carried(stack, data, _sex), "year": _carried(stack, data, _year)}
    found["section"] = _carried(stack, data, _rest)
    table.keep(data)
    used = []
    for role, texts in found.items() if heads else ():
        given = any(c.role == role and not c.missing.all() for c in table.columns)
        given |= any(c.sex if role == "sex" else c.year for c in table.columns) and role != "section"
        if texts and not given and (role != "section" or (len(set(texts)) > 1 and _repeats(table, axis))):
            column = Column(table, [role], pa.chunked_array([texts]), table.columns[-1].position + 1)
            column.name, column.role = role, None if role == "section" else role
            table.columns.append(column)
            used.append(role)
    fate = f"give the {' and '.join(used)} of the rows below them" if used else "were skipped"
    table.note(f"rows without figures {fate}: {len(labels):,}, from line {first} ({example[:30]!r}).")


def _sex(label: str) -> str | None:
    both = re.search(r"(?i)unisex|both sexes|deux sexes", label)
    return sex_in(label) or SEXES.get(squash(split_year(label)[0])) or ("total" if both else None)


def _year(label: str) -> str | None:
    year = split_year(label)[1]
    return label if is_year(label) else (year and str(year)) or None


def _rest(label: str) -> str | None:
    return None if _sex(label) == "total" else without_sex(split_year(label)[0]) or None


def _carried(labels: dict[int, str], data: Bools, meaning: Callable[[str], str | None]) -> list[str] | None:
    """For each row of data, what the last label above it says. None unless every row has one."""
    said = {row: meant for row, text in labels.items() if (meant := meaning(text))}
    if max(said, default=-1) < 0:  # the title alone
        return None
    above = np.searchsorted(list(said), np.flatnonzero(data)) - 1
    return None if above[0] < 0 else np.array(list(said.values()), object)[above].tolist()


def _repeats(table: "Table", axis: Column) -> bool:
    """Whether some rows have the same axis, year and sex."""
    keys = [axis, *(column for column in table.columns if column.role in ("year", "cohort", "sex"))]
    return bool(pd.DataFrame(dict(enumerate(column.codes for column in keys))).duplicated().any())


def _fill_down(table: "Table", axis: Column) -> None:
    """A label that stands only where the axis starts again holds for the rows down to the next."""
    starts = axis.codes == axis.codes[0]
    for column in sorted(table.columns, key=lambda column: not column.role):
        if column is axis or column.role not in (None, "year", "cohort", "sex") or column.year or column.age:
            continue
        filled = column.each(bool)
        if filled.all() or not filled[0] or (filled & ~starts).any() or starts.all():
            continue
        if column.role or (filled.sum() > 1 and not column.is_numeric and _repeats(table, axis)):
            column.set_cells(column.cells.take(np.flatnonzero(filled)[np.cumsum(filled) - 1]))
            table.note(f"an empty {column.name or 'label'} was read as the one above it.")
