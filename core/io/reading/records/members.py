"""The members of a scheme, as a valuation needs them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.data.bands import SUFFIX, banded, limits_of

from ..files import dates
from ..files.column import Column
from ..files.locate import Given, open_source
from ..files.options import Options
from ..files.source import Source
from ..files.table import Table
from ..files.units import PERIODS
from ..files.words import FLAGS, squash
from ..idle import idle_options
from ..tables.layouts import key_name
from .amounts import yearly
from .fields import DATES, Records, is_flag, member_table, numbers, sexes
from .ledger import Ledger

_SHARED = ("idle-encoding", "idle-study_end")  # these may be meant for the data, or are a built-in file's


@dataclass(frozen=True, eq=False)
class Members:
    """The valid rows of a member file.

    Attributes:
        frame: `line`, `id`, `sex` (female, male), `birth`, `entry`, `exit`, `death` (datetimes), `status`
            (active, deferred, pensioner, dependant, alive, dead, gone, other) and `amount` (a year), each
            missing where the file gives none; then the other columns as text, under their headers in
            snake case.
        read: the number of records in the file.
        invalid: how many were left out, by reason.
        period: the period that the file states its amounts for, such as `month`, or None if it is silent.

    >>> toolkit.read_members("sample-scheme").frame["sex"].nunique()
    2
    """

    frame: pd.DataFrame
    place: str
    read: int
    invalid: Mapping[str, int]
    _source: Source = field(repr=False)
    _table: Table = field(repr=False)
    _valid: Bools = field(repr=False)
    period: str | None = None

    @property
    def per_year(self) -> float:
        """How many of the file's periods make a year."""
        return PERIODS[self.period or "year"]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading the file, and the columns asked for so far."""
        return tuple(self._source.notes)

    def _column(self, names: Sequence[str]) -> Column | None:
        return next(filter(None, map(self._table.named, names)), None)

    def numbers(self, *names: str) -> Floats | None:
        """The first of these columns that the file has, as numbers in the frame's order, NaN where empty."""
        if (column := self._column(names)) is None:
            return None
        values = column.values[column.codes]
        flags = column.map(partial(column.word, known=FLAGS))
        values = np.where(np.isnan(values) & ~pd.isna(flags), flags == "yes", values)
        column.fail(np.isnan(values) & ~column.blank & self._valid, "is not a number", "Correct it.")
        return values[self._valid]

    def dates(self, *names: str) -> np.ndarray | None:
        """Likewise as datetimes, in the file's order of day and month."""
        if (column := self._column(names)) is None:
            return None
        others = [c for c in map(self._table.column, DATES) if c and not is_flag(c)]
        found = dates.read_dates([column, *others])[0]
        column.fail(found.unreadable & self._valid, "is not a date", "Correct it.")
        return dates.to_datetimes(found.days[self._valid])

    def sexes(self, *names: str) -> pd.Categorical | None:
        """Likewise as `female` and `male`."""
        if (column := self._column(names)) is None:
            return None
        found = column.sexes()
        column.fail(pd.isna(found) & ~column.blank & self._valid, "is not a sex", "Correct it.")
        return found[self._valid]

    def bands(self, key: str, labels: Iterable[str], amounts: Floats) -> "pd.Categorical[Any] | None":
        """Each member's band, if a table's `key` is one that --bands made of a column that the file has.

        The `labels` of the key give the limits. `amounts` are the yearly pensions, in the frame's order.
        """
        limits, name = limits_of(labels), key.removesuffix(SUFFIX)
        if limits is None or name == key or (column := self._column([name])) is None:
            return None
        return banded(amounts if column.role == "amount" else np.asarray(self.numbers(name)), limits)

    def other_columns(self, used: Iterable[str]) -> list[str]:
        """The file's further columns, but for those whose headers are among `used`."""
        known = set(map(squash, used))
        return [str(name) for name in list(self.frame)[9:] if squash(str(name)) not in known]


def read_members(path: Given, *, needs: Sequence[str] = ("birth", "amount"), **options: Any) -> Members:
    """The members of a scheme, for a valuation. The options are those of `read`.

    `needs` names the columns that the file must have, among birth, entry, sex and amount. A row that lacks
    one is invalid, though a member who is dead or gone needs no amount. Invalid rows stop the reading, unless
    `drop_invalid` is set.

    >>> toolkit.read_members("sample-scheme").read
    6000
    """
    source = open_source(path, Options.of(**options))
    table = member_table(source, {"birth", "cohort", "amount"})
    ledger = Ledger(source, table)
    for role in needs:
        if role not in table.roles and not (role == "birth" and "cohort" in table.roles):
            raise table.needs(role, f"is the {role}")
    records = Records(table, ledger)
    sex, amount, member = (table.column(role) for role in ("sex", "amount", "id"))
    frame = pd.DataFrame({"line": table.lines})
    frame["id"] = member.texts() if member else pd.Series(index=frame.index, dtype="string")
    frame["sex"] = sexes(sex, ledger) if sex else pd.Categorical([None] * len(table))
    for role in DATES:
        frame[role] = dates.to_datetimes(getattr(records, role))
    frame["status"] = records.status
    frame["amount"], period = yearly(amount, numbers(amount, ledger, "amount")) if amount else (np.nan, None)
    if "entry" in needs:
        ledger.reject(np.isnan(records.entry), "no entry date")
    if "amount" in needs:
        ended = records.status.isin(["dead", "gone"]) | np.isfinite(records.death) | np.isfinite(records.exit)
        ledger.reject(frame["amount"].isna().to_numpy() & ~ended, "no amount")
    ledger.reject_duplicates(records.birth, records.entry, frame["amount"].to_numpy())
    ledger.settle()
    taken = [sex, amount, member, table.column("status"), *records.columns.values()]
    for column in table.columns:
        if column not in taken and key_name(column) not in frame:
            frame[key_name(column)] = column.texts()
    valid = ledger.valid
    if not valid.all():
        source.note(ledger.account(valid=int(valid.sum())))
    source.file_notes += [note for note in idle_options([source.options]) if note.kind not in _SHARED]
    frame = frame[valid].reset_index(drop=True)
    return Members(frame, source.place, len(table), ledger.invalid, source, table, valid, period)
