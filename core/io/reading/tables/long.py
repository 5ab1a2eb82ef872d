"""Long tables: a row for each age and year, and a column for each measure."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortlab.core.base.errors import InputError

from ..files import limits
from ..files.column import Column
from ..files.table import Table
from ..files.words import FLAGS, squash
from . import axes, layouts
from .block import Block, Rows, assemble

_AT_RISK = ("exposure", "initial_exposure", "headcount", "headcount_start", "population")
_RATES = ("m", "q", "l", "improvement")


def has_figures(table: Table) -> bool:
    """Whether a table has ages, and a column that may hold a measure."""
    return "age" in table.roles and len(table.columns) > 1


def read_long(place: str, tables: Sequence[Table], measure: str | None = None) -> Block:
    """The figures of long tables. `measure` says what unnamed columns hold, where the format tells."""
    parts: list[Rows] = []
    cohorts = False
    for table, sheet in zip(tables, layouts.sheets(tables), strict=True):
        age = table.column("age")
        if age is None:
            raise InputError(
                f"{table.place}: none of {table.names} is the age. Name it with --column age=NAME."
            )
        year = table.column("year") or table.column("cohort")
        cohorts = year is not None and (table.options.axis or year.role) == "cohort"
        figures = _figures(table, table.options.measure or measure)
        rows = layouts.figure_rows(table, age, year)
        first, width = axes.ages(age, rows)
        width = _stated_widths(table, first, width)
        # mortlab writes the year 0 for a table that has none.
        undated = year is None or year.missing.all() or year.distinct.to_pylist() == ["0"]
        years = np.full(len(table), float(sheet.year)) if undated or not year else axes.years(year, rows)
        if undated and sheet.year and str(sheet.year) != table.grid.sheet and not table.options.table_year:
            table.note("each sheet is dated at the middle year of its name.")
        axis = [column for column in (age, year) if column]
        shape = [c for c in table.columns if c.role in ("width", "last_age", "open") or c.sex]
        keys, rows = layouts.keys_of(table, axis, [column for _, column in figures] + shape, rows)
        sexes = {column.sex for _, column in figures}
        side_by_side = len({(name, column.sex) for name, column in figures}) < len(figures)
        for name, column in figures:
            own = {"table": column.name} if side_by_side else {}
            if column.sex == "total" and {"female", "male"} <= sexes and not table.options.total:
                continue
            part = Rows(
                layouts.where(table),
                table.lines[rows],
                name,
                layouts.scaled(column, name, table.title)[rows],
                first[rows],
                width[rows],
                years[rows],
                sheet.keys | keys | own | ({"sex": column.sex} if column.sex else {}),
            )
            if name == "headcount" and {"headcount", "headcount_start"} <= table.roles:
                parts.append(replace(part, measure="closing"))
            else:
                parts += layouts.counted(part, _counted_at(column, year))
    return assemble(place, _central(parts, tables), cohorts)


def _counted_at(column: Column, year: Column | None) -> str:
    """When in the year lives were counted: as the header or the dates say, else as the option does."""
    dates = year.distinct.to_pylist() if year else [""]
    if column.role == "headcount_start" or all(re.search(r"-01-01$|^0?1\D0?1\D", date) for date in dates):
        return "start"
    return column.table.options.headcount_at


def _find_widths(table: Table, first: np.ndarray) -> None:
    """A column `n` holds the widths of an abridged table if each leads to the next age."""
    for column in _lettered(table, "n") if "width" not in table.roles else ():
        ends = (first + column.values[column.codes])[first < np.nanmax(first)]
        if ends.size and np.isin(ends, first).all() and not column.role:
            column.role = "width"


def _stated_widths(table: Table, first: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Widths from a column of them (inf if open), of the groups' last ages, or of open groups."""
    _find_widths(table, first)
    if column := table.column("width"):
        endless = np.array([squash(text) in ("inf", "open") for text in column.distinct.to_pylist()])[
            column.codes
        ]
        if not column.missing.all():  # the UN writes -1
            endless |= (column.blank | (column.values[column.codes] == -1)) & (first == np.nanmax(first))
        stated = np.where(endless, np.inf, column.values[column.codes])
        wrong = (
            ~column.blank
            & ~endless
            & ~((stated >= 1) & (stated <= limits.OLDEST_AGE) & (stated == np.floor(stated)))
        )
        column.fail(wrong, "is not a width", "Give a whole number of years, or inf for the open group.")
        width = np.where(np.isnan(stated), width, stated)
    elif column := table.column("last_age"):
        stated = column.numbers() - first
        if np.isin(first, first + stated).any() and not (stated == 0).any():
            table.note(f"each group ends just before its {column.name}.")
        else:
            stated = stated + 1
        column.fail((stated < 1) | (stated % 1 > 0), "does not end a group", "Correct it.")
        width = np.where(column.blank | (first + stated > limits.OLDEST_AGE + 1), np.inf, stated)
    if column := table.column("open"):
        width = np.where(column.map(lambda text: column.word(text, FLAGS)) == "yes", np.inf, width)
    return width


def _figures(table: Table, measure: str | None) -> list[tuple[str, Column]]:
    """The columns to read, each with its measure. Counts come before rates, and m before q and l."""

    def having(role: str) -> list[Column]:
        sexes = dict.fromkeys(column.sex for column in table.columns if column.role == role)
        found = [table.column(role, sex) for sex in sexes if sex or len(sexes) == 1]
        return [c for c in found if c and not c.missing.all() and (role != "population" or c.is_numeric)]

    def listed(*roles: str) -> list[tuple[str, Column]]:
        return [(role, column) for role in roles for column in having(role)]

    if measure in _RATES and having(measure):
        return listed(measure, *["a"] * (measure != "l"))
    rates = [role for role in _RATES if having(role)]
    at_risk = next((role for role in _AT_RISK if having(role)), None)
    deaths = having("deaths") or having("death") or having("dead") or _lettered(table, "d")
    exposure = having(at_risk) if at_risk else [] if rates else _lettered(table, "e", "ex")
    if (deaths and exposure) or (not rates and (deaths or at_risk)):
        if at_risk == "population":
            name = exposure[0].name
            table.note(
                f"{name} was read as mid-year exposure (--column headcount='{name}' reads year-end counts)."
            )
        name = at_risk if at_risk in ("initial_exposure", "headcount") else "exposure"
        name = "headcount" if at_risk == "headcount_start" else name
        opening = [("opening", column) for column in having("headcount_start") if at_risk == "headcount"]
        return [("deaths", column) for column in deaths] + [(name, column) for column in exposure] + opening
    if rates:
        if measure and measure not in rates and table.options.measure:
            raise InputError(
                f"{table.place}: the header says {rates[0]}, but --measure says {measure}. Leave it out, "
                "or rename the column."
            )
        return listed(*(rates[:2] if rates[:2] == ["m", "q"] else rates[:1]), *["a"] * (rates[0] != "l"))
    # French tables head their survivors Lx. Years lived would not start at a round radix.
    lived = having("years_lived")
    if lived and all(np.log10(np.nanmax(c.numbers(), initial=1.5)) % 1 == 0 for c in lived) and not measure:
        return [("l", column) for column in lived]
    unnamed = having("rate") or lived or [c for c in table.columns if c.sex and not c.role and c.is_numeric]
    unnamed = unnamed or [c for c in table.columns if not c.role and c.name and c.is_numeric]
    if not unnamed or (len({column.sex for column in unnamed}) < len(unnamed) and not table.options.measure):
        raise InputError(
            f"{table.place}: none of {table.names} holds known figures. "
            "A table needs deaths and exposure, or "
            "one of mx, qx and lx. Name a column as in --column q=NAME, "
            "or read each as a table with --measure."
        )
    measure = measure or layouts.measure_in(unnamed[0].name, table.grid.sheet, table.title)
    if measure is None:
        raise layouts.ask_measure(table)
    return [(measure, column) for column in unnamed]


def _lettered(table: Table, *names: str) -> list[Column]:
    return [column for column in table.columns if squash(column.name) in names][:1]


def _central(parts: list[Rows], tables: Sequence[Table]) -> list[Rows]:
    """Check each row's deaths against its exposure, and make an initial exposure central."""
    central = []
    for part in parts:
        if part.measure in ("exposure", "initial_exposure"):
            same = (p for p in parts if p.measure == "deaths" and p.where == part.where)
            deaths = next((p for p in same if p.keys.get("sex") is part.keys.get("sex")), None)
            if deaths is not None and (bad := (deaths.values > 0) & (part.values == 0)).any():
                row = int(bad.argmax())
                raise InputError(
                    f"{part.at(row)}: {deaths.values[row]:g} deaths but no exposure. Correct the exposure, "
                    "or leave it empty to give the cell no weight."
                )
            if part.measure == "initial_exposure":
                if deaths is None:
                    raise InputError(f"{part.at(0)}: initial exposure needs its deaths beside it. Add them.")
                part = replace(part, measure="exposure", values=part.values - deaths.values / 2)
                tables[0].note("central exposure is the initial exposure less half the deaths.")
        central.append(part)
    return central
