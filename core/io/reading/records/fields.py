"""Member records: their dates, sex and status, with the faults of each row."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.base.errors import InputError

from ..files import dates
from ..files.banding import banded_columns
from ..files.column import Column
from ..files.options import quoted
from ..files.source import Source
from ..files.table import Table
from ..files.words import FLAGS, STATUSES, squash
from .ledger import Ledger

_DAY_ZERO = -25569  # 30 December 1899: databases and spreadsheets show an empty date as it, or just after
DATES = ("birth", "entry", "exit", "death")
_STATES = sorted(set(STATUSES.values()))


def member_table(source: Source, roles: set[str]) -> Table:
    """The one table that has a column of one of these roles."""
    tables = source.use(lambda table: bool(table.roles & roles))
    if len(tables) > 1:
        names = quoted([table.grid.sheet for table in tables])
        raise InputError(f"{source.place}: the sheets {names} each hold records. Choose one with --sheet.")
    return tables[0]


def note_columns(table: Table, used: Sequence[Column | None]) -> None:
    """Say which columns were not used: a date of exit under an unknown header must not pass unseen."""
    used = [*used, *(each.source for each in banded_columns(table))]
    spare = [c.name for c in table.columns if c not in used and c.role not in ("id", "comment") and c.name]
    if spare:
        table.note(f"these columns were not used: {quoted(spare)} (--column ROLE=NAME gives one a role).")


def is_flag(column: Column) -> bool:
    """Whether a column holds yes and no, as `died` may in place of a date."""
    texts = column.distinct.filter(~column.missing)[:20].to_pylist()
    return bool(texts) and all(column.word(text, FLAGS | STATUSES) for text in texts)


def statuses(table: Table, ledger: Ledger, sex: str | None = None, strict: bool = True) -> pd.Categorical:
    """Each row's status, from a column of words, a column of yes and no for death, or both.

    An unknown word stops the reading if `strict`: to drop its rows as invalid could drop all the deaths.
    """
    status: pd.Categorical[Any] = pd.Categorical.from_codes(
        np.full(len(table), -1, np.int8), pd.Index(_STATES)
    )
    death = table.column("death", sex)
    flags = [
        table.column("dead", sex) or table.column("deaths", sex),
        death if death and is_flag(death) else None,
        table.column("alive", sex),
    ]
    if not (death or any(flags) or "status" in table.roles):
        _find_status(table)
    for column in filter(None, (table.column("status", sex), *flags)):
        column.require_calculated()
        known = STATUSES | _initials(column)
        if column.role != "status" or not {"2", "3"} & {squash(t) for t in column.distinct[:50].to_pylist()}:
            known |= {
                w: "dead" if (m == "yes") != (column.role == "alive") else "alive"
                for w, m in FLAGS.items()
                if column.role != "status" or w.isdigit()
            }
        found = column.map(partial(column.word, known=known)).set_categories(_STATES)
        unknown = pd.isna(found) & ~column.blank
        if not strict and squash(column.name) == "state" and unknown.sum() * 2 >= len(table):
            table.note(f"{column.name} holds no statuses, and was not used.")  # NY, DC
            continue
        example = column.text(int(unknown.argmax()))[:30]
        others = ", ".join(state for state in _STATES if state != "dead")
        cure = f"Say what it means, as in --code '{example}=dead' (or {others})."
        if strict:
            column.fail(unknown, "is not a known status", cure)
        elif unknown.any():
            table.note(
                f"{unknown.sum():,} rows have an unknown {column.name}, so their dates alone count. {cure}"
            )
        if strict and column.blank.any() and not column.missing.all() and column.role == "status":
            table.note(
                f"{column.blank.sum():,} rows have no {column.name}, "
                "and are not taken for dead on that account."
            )
        if column.role == "status":
            status = found
            if "1" in column.distinct[:20].to_pylist() and is_flag(column) and not table.options.codes:
                table.note(f"{column.name} 1 was read as dead and 0 as alive (--code says otherwise).")
        else:
            ledger.reject((status == "dead") & (found == "alive"), "marked both dead and alive")
            status[(found == "dead") | pd.isna(status)] = found[(found == "dead") | pd.isna(status)]
    return status


def _initials(column: Column) -> dict[str, str]:
    """D is for dead beside V or `alive`. Beside A or `active` it may be for deferred."""
    seen = {squash(text) for text in column.distinct.filter(~column.missing)[:50].to_pylist()}
    if len(seen) != 2 or "d" not in seen or not seen & {"v", "vivant", "alive"}:
        return {}
    return {"d": "dead", "v": "alive"}


def _find_status(table: Table) -> None:
    """Where no header tells of deaths, a column that holds words such as `deceased` is the status."""
    for column in table.columns:
        if not column.role and any(
            column.word(t, STATUSES) == "dead" for t in column.distinct[:20].to_pylist()
        ):
            column.role = "status"
            table.note(f"{column.name} was read as the status.")
            return


def sexes(column: Column, ledger: Ledger) -> pd.Categorical:
    found = column.sexes()
    ledger.reject(column.blank, "no sex")
    reject_cells(column, ledger, pd.isna(found), "unknown sex", "is not a sex (--code explains one)")
    return found


def numbers(column: Column, ledger: Ledger, what: str) -> Floats:
    """Figures that cannot be negative, NaN where the cell is empty."""
    column.require_calculated()
    values = column.values[column.codes]
    reject_cells(column, ledger, np.isnan(values) & ~column.blank, f"unreadable {what}", "is not a number")
    reject_cells(column, ledger, values < 0, f"negative {what}", "is negative")
    return values


def reject_cells(column: Column, ledger: Ledger, rows: Bools, reason: str, fault: str) -> None:
    ledger.reject(rows, reason, lambda row: f"{column.name} {column.text(row)[:30]!r} {fault}")


class Records:
    """A table's dates, as days since 1970 with NaN for none. An exit marked as a death is in `death`."""

    def __init__(self, table: Table, ledger: Ledger, strict: bool = True) -> None:
        columns = {role: table.column(role) for role in DATES}
        columns["birth"] = columns["birth"] or table.column("cohort")
        if "entry_quarter" in table.roles:
            columns["entry"] = columns["entry"] or table.column("year")
        if columns["death"] and is_flag(columns["death"]):
            columns["death"] = None
        self.columns = {role: column for role, column in columns.items() if column}
        read = dict(zip(self.columns, dates.read_dates(list(self.columns.values())), strict=True))
        for role, found in read.items():
            reject_cells(
                self.columns[role], ledger, found.unreadable, f"unreadable {role} date", "is not a date"
            )
        self.decimal = all(found.decimal or np.isnan(found.days).all() for found in read.values())
        none = np.full(len(table), np.nan)
        self.birth, self.entry, self.exit, self.death = (read[r].days if r in read else none for r in DATES)
        slack = {role: read[role].slack if role in read else 0.0 for role in DATES}
        if (quarter := table.column("entry_quarter")) and "entry" in read:
            slack["entry"] = self._add_quarters(quarter, ledger, slack["entry"])

        for role in ("exit", "death"):
            days = getattr(self, role)
            if (zero := (days < self.birth) & (days >= _DAY_ZERO) & (days <= _DAY_ZERO + 2)).any():
                table.note(f"{dates.show(days[zero][0])} in {self.columns[role].name} was read as no date.")
                setattr(self, role, np.where(zero, np.nan, days))

        self.has_deaths = not np.isnan(self.death).all()
        self.status = statuses(table, ledger, strict=strict or not self.has_deaths)
        self.dead: Bools = np.asarray(self.status == "dead")
        if not self.has_deaths:
            self.death, slack["death"] = np.where(self.dead, self.exit, np.nan), slack["exit"]
        self._keep_order(slack)
        self._check(ledger)

    def _add_quarters(self, column: Column, ledger: Ledger, slack: Floats | float) -> Floats:
        labels = (squash(text).strip("qt") for text in column.distinct.to_pylist())
        quarter = np.array(
            [float(t[0]) if t[:1] in tuple("1234") and t[1:] in ("", "0") else np.nan for t in labels]
        )
        quarter = quarter[column.codes]
        ledger.reject(np.isnan(quarter) & ~column.blank, "unreadable entry quarter")
        vague = self.decimal | (np.asarray(slack) > 100)  # a whole date says more
        known = np.isfinite(quarter + self.entry) & vague
        months = np.nan_to_num((dates.year_of(self.entry) - 1970) * 12 + 3 * quarter).astype(np.int64)
        first, after = ((months - shift).astype("M8[M]").astype("M8[D]").astype(float) for shift in (3, 0))
        middle = (first + after) // 2
        self.entry = np.where(known, middle, self.entry)
        column.table.note("an entry given as a year and a quarter is placed in the middle of the quarter.")
        return np.where(known, 46.0, slack)

    def _keep_order(self, slack: Mapping[str, Floats | float]) -> None:
        """A date known to the quarter or the year is no fault if some day of that period would do."""
        if not any(np.any(each) for each in slack.values()):
            return
        for role in ("exit", "death"):
            end = getattr(self, role)
            earliest, latest = self.entry - slack["entry"], end + slack[role]
            near = (end < self.entry) & (earliest <= latest)
            middle = np.floor((earliest + latest) / 2)
            self.entry = np.where(near & (np.asarray(slack["entry"]) > 0), middle, self.entry)
            setattr(self, role, np.where(near, np.maximum(end, self.entry), end))
        near = (self.entry < self.birth) & (self.birth - slack["birth"] <= self.entry + slack["entry"])
        self.entry = np.where(near & (np.asarray(slack["entry"]) > 0), self.birth, self.entry)
        self.birth = np.where(near, np.minimum(self.birth, self.entry), self.birth)

    def _check(self, ledger: Ledger) -> None:
        if "birth" in self.columns:
            ledger.reject(np.isnan(self.birth), "no birth date")
        for early, late in combinations(DATES, 2):
            if (early, late) != ("exit", "death"):
                self._check_order(ledger, early, late)
        conflict = (self.status == "alive") & (self.death <= np.fmin(self.exit, np.inf))
        ledger.reject(conflict, "marked alive with a death date")

    def _check_order(self, ledger: Ledger, early: str, late: str) -> None:
        first, second = getattr(self, early), getattr(self, late)
        ledger.reject(
            second < first,
            f"{late} before {early}",
            lambda row: f"{late} {dates.show(second[row])} is before {early} {dates.show(first[row])}",
        )
