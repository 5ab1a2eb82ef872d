"""How a table is laid out: what runs across it, and which ages go with which columns."""

import re
from collections.abc import Sequence

from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import format_runs

from ..files.column import Column
from ..files.labels import FIGURES
from ..files.roles import is_age
from ..files.table import Table, listed
from ..files.words import squash
from . import select


def years_across(table: Table) -> list[Column]:
    dated = [c for c in table.columns if c.year and c.role in (None, *FIGURES)]
    down = [c for c in table.columns if c.role in ("year", "cohort") and not c.missing.all()]
    if not down or "age" not in table.roles:
        return dated
    plain = any(column.role in FIGURES and not column.year for column in table.columns)
    idle = all(column.role == "cohort" or len(column.distinct) == 1 for column in down)
    return dated if len(dated) > 1 and idle and not plain else []


def ages_across(table: Table) -> list[Column]:
    if table.roles & {"age", "entry_age"}:
        return []
    found = [c for c in table.columns if c.age and c.role in (None, *FIGURES)]
    ages = [c.age[0] for c in found if c.age]
    labelled = table.roles & {"year", "cohort"} or (
        len(found) > 2 and (ages == sorted(set(ages)) or found[0].year)
    )
    return found if len(found) > 1 and labelled else []


def is_wide(table: Table) -> bool:
    if "age" not in table.roles:
        return bool(ages_across(table))
    plain = {column.role for column in table.columns if not column.year}
    return bool(years_across(table)) and not plain & {"m", "q", "l", "deaths"}


def has_figures(table: Table) -> bool:
    """Whether a table has ages, and a column that may hold a measure."""
    return bool("age" in table.roles or select.by_issue(table)) and len(table.columns) > 1


def is_flags(column: Column) -> bool:
    """Whether a column holds only the letters and signs with which offices qualify their figures."""
    return column.share(lambda text: re.fullmatch(r"[a-z]{1,2}|\(\)|[*†/]+", text)) == 1


def several_tables(table: Table, some: Sequence[Column], others: Sequence[Column]) -> InputError:
    return InputError(
        f"{table.place}: it holds tables that do not go together: {listed(some)}; and {listed(others)}. Read "
        f"one at a time, with --fields {fields_for(table, some)} or --fields {fields_for(table, others)}."
    )


def fields_for(table: Table, columns: Sequence[Column]) -> str:
    """The option that keeps these columns with their ages and keys."""
    keys = [c for c in table.columns if c.role in ("year", "cohort", "sex") or not (c.is_numeric or c.role)]
    kept = [*columns, *filter(None, map(age_of, columns)), *(c for c in keys if not c.missing.all())]
    return format_runs(column.position for column in kept).replace(" ", "")


def age_of(column: Column) -> Column | None:
    """The column of ages that goes with a column of figures. Tables side by side each have their own."""
    table = column.table
    ages = [c for c in table.columns if c.role == "age" and not c.missing.all()]
    if len(ages) < 2:
        return ages[0] if ages else None
    before = [c for c in ages if c.position < column.position] or ages
    alike = [c for c in before if squash(c.name) == squash(before[-1].name)]
    if len(alike) > 1:
        return next(c for c in alike if c.cells.equals(alike[-1].cells) and c.headers == alike[-1].headers)
    # One table may give its ages twice: as a label and as a code, or singly and in groups.
    runs = [
        c for c in before if not any(c.position < f.position < before[-1].position for f in _figured(table))
    ]
    return max(runs, key=lambda c: (c.share(is_age) > 0.5, len(c.distinct)))


def _figured(table: Table) -> list[Column]:
    return [c for c in table.columns if c.role in FIGURES or (c.sex and not c.role)]
