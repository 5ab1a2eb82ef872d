"""A table's figures in plain units. A unit may stand in a cell, a header, a column, a title or a note."""

import re

import numpy as np

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.base.errors import InputError

from ..files.column import Column
from ..files.labels import measure_in
from ..files.table import Table
from ..files.units import multiple_in, per_in
from ..files.words import role_of, squash

_SUBJECTS = {
    "deaths": r"\b(deaths?|d[ée]c[èe]s|gestorbene|sterbefälle)\b",
    "exposure": r"\b(expos\w+|populations?|persons|people|lives|headcounts?|effectifs?|bevölkerung"
    r"|inhabitants)\b",
    "other": r"\b(amounts?|pensions?|benefits?|births|sums?|montants?|survivors)\b|[£$€]",
}
# "A million lives" and "thousands of pensioners" state no unit.
_PROSE = r"([\d.]+|\ba|one|two|several|many) (thousand|million)|^.+\w (?<!in )(thousands|millions) of"


def rates(column: Column, rows: Bools, label: str = "", ages: Floats | None = None) -> Floats:
    """Rates per 1, by --per or by what the file says. `label` is another text that heads them."""
    table, values = column.table, column.figures(rows)
    signed = column.each(lambda text: text.endswith(("%", "‰")))[rows]
    if signed[np.isfinite(values)].all():
        return values
    base = table.options.take("per")
    if base is None:
        base = per_in(column.name) or per_in(column.unit) or per_in(label)
        by_row = _by_row(table, rows, rate=True)
        if base is None and by_row is not None:
            return np.where(signed, values, values / by_row)
        if base := base or _base_around(table, values, ages):
            table.note(f"the rates are per {base:,.0f}, as the file says (--per says otherwise).")
    return np.where(signed, values, values / (base or 1))


def _clauses(table: Table) -> list[str]:
    texts = table.title, table.grid.sheet, *table.footnotes
    return [each for text in texts for each in re.split(r"\n|[;.] ", text)]


def _base_around(table: Table, values: Floats, ages: Floats | None) -> float | None:
    """The base in a title or a note, unless it is that of the survivors or the rates cannot have it."""
    for clause in _clauses(table):
        base = per_in(clause)
        if not base or measure_in(clause) == "l" or (base == 100 and clause not in table.title):
            continue
        old = values[(ages >= 75) & (ages < 95) & (values > 0)] if ages is not None else values[:0]
        if old.size and np.median(old) < 0.5:
            table.note(f"{clause[:60]!r} was not applied: the rates are too small to be per {base:,.0f}.")
            return None
        return base
    return None


def _by_row(table: Table, rows: Bools, rate: bool) -> Floats | None:
    """Each row's base or multiple, from a column of units."""
    for column in (column for column in table.columns if column.role == "unit"):
        texts = column.distinct.to_pylist()
        sizes = [per_in(text) if rate else multiple_in(text) for text in texts]
        if squash(column.name) == "unitmult" and not rate:  # SDMX gives the power of ten
            sizes = [10.0 ** int(text) if text in tuple("123456") else None for text in texts]
        found: Floats = np.array([size or 1.0 for size in sizes])[column.codes[rows]]
        if (found != 1).any():
            example = column.text(int(np.flatnonzero(rows)[(found != 1).argmax()]))
            table.note(f"the unit in {column.name}, such as {example[:30]!r}, was applied.")
            return found
    return None


def counts(column: Column, rows: Bools, kind: str, label: str, alone: bool) -> Floats:
    """Deaths, or lives at risk for the `kind` exposure. They are `alone` if the table lacks the other."""
    table, values = column.table, column.figures(rows)
    if kind in table.options.units:
        table.options.applied.add(f"units.{kind}")
        return values * float(table.options.units[kind])
    size = multiple_in(f"{column.name} {column.unit}".strip()) or multiple_in(label)
    if size is None and (by_row := _by_row(table, rows, rate=False)) is not None:
        return values * by_row
    if (size := size or _multiple_around(table, kind, alone)) and size > 1:
        what = column.name if role_of(column.name) else kind
        unit = "thousands" if size == 1000 else "millions"
        table.note(f"{what} is in {unit}, as the file says (--unit {kind}=1 says otherwise).")
        return values * size
    return values


def _multiple_around(table: Table, kind: str, alone: bool) -> float | None:
    for clause in map(str.casefold, _clauses(table)):
        if (size := multiple_in(clause)) is None or size < 1 or re.search(_PROSE, clause):
            continue
        nearest = next((part for part in re.split(r",(?!\d)|[(:]", clause) if multiple_in(part)), clause)
        about = _subjects(re.sub(r"of (persons|people)", "", nearest)) or _subjects(clause)
        if about == {kind} or (alone and (kind in about or not about)):
            return size
        if (kind in about or not about) and not table.options.units:
            raise InputError(
                f"{table.place}: {clause[:60]!r} does not say which figures have that unit. Say so, as in "
                f"--unit exposure={size:.0f}, and add --unit deaths={size:.0f} if the deaths have it too."
            )
    return None


def _subjects(text: str) -> set[str]:
    return {name for name, pattern in _SUBJECTS.items() if re.search(pattern, text)}
