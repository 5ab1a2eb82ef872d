"""Member records with ages and durations."""

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.data.experience import Experience
from mortlab.core.io.reading import Reader, Source
from mortlab.core.io.reading.files import limits
from mortlab.core.io.reading.files.column import Column
from mortlab.core.io.reading.files.table import Table
from mortlab.core.io.reading.records import fields
from mortlab.core.io.reading.records.ledger import Ledger
from mortlab.core.io.reading.tables import layouts, select

from ._exposure import Lives, experience, keys_and_weights

_FATES = {"dead", "alive", "death", "status"}
_ENDS = ("death_time", "death_age", "duration", "exit_age")


class Durations(Reader):
    """A row for each life or couple, with the age at entry and the time observed or the age at exit.

    Exposure is the exact time lived at each age; without dates, the result is one period table. A death is
    placed by `death_time` or `death_age`, else by `exit_age`. A survivor is observed for `duration`, else
    until `exit_age`. Headers that end in M and F, as in `EntryAgeM` and `EntryAgeF`, give two lives a row.
    """

    name = "durations"
    priority = 40

    def recognises(self, source: Source) -> bool:
        return any(
            table.roles & set(_ENDS)
            and (
                ("entry_age" in table.roles and table.records)
                or ("age" in table.roles and table.roles & _FATES)
            )
            and not select.by_issue(table)
            for table in source.tables()
        )

    def read(self, source: Source) -> Experience:
        table = fields.member_table(source, set(_ENDS))
        ledger = Ledger(source, table)
        table.options.applied.update(("table_year", "weight"))
        sexes = dict.fromkeys(c.sex for c in table.columns if c.role == "entry_age") or {None: None}
        spells = [_spells(table, ledger, sex) for sex in sexes]
        keyed = [keys_and_weights(table, ledger, sex) for sex in sexes]
        ledger.reject_duplicates(*spells[0][:2])
        known = [c for c in table.columns if c.role in (*_ENDS, "entry_age", "age", "sex", *_FATES)]
        fields.note_columns(
            table, [*known, table.column("amount"), *layouts.chosen_keys(table, records=True)]
        )
        ledger.settle()
        valid = ledger.valid
        source.note(ledger.account(used=int(valid.sum())))
        start, end, died = (np.array(each)[:, valid].ravel() for each in zip(*spells, strict=True))
        keys: layouts.Keys = {
            name: pd.Categorical(
                np.concatenate([np.broadcast_to(own[name], len(table))[valid] for own, _ in keyed])
            )
            for name in keyed[0][0]
        }
        amounts = [weights[valid] for _, weights in keyed if weights is not None]
        lives = Lives(np.zeros(len(start)), start, end, died, decimal=True).since(start, table)
        return experience(table, lives, keys, np.concatenate(amounts) if amounts else None, dated=False)


def _spells(table: Table, ledger: Ledger, sex: str | None) -> tuple[Floats, Floats, Bools]:
    """One life's ages at entry and at exit, and whether it died."""
    entry = table.column("entry_age", sex) or table.column("age", sex)
    if entry is None:
        raise table.needs("entry_age", "is the age at entry")
    start = fields.numbers(entry, ledger, "entry age")
    ends = {role: np.full(len(table), np.nan) for role in _ENDS}
    for role in _ENDS:
        if column := _filled(table, role, sex):
            values = fields.numbers(column, ledger, role.replace("_", " ")) / column.per_year
            values = np.where((role == "death_age") & (values == 0), np.nan, values)
            ends[role] = values if role.endswith("age") else start + values
    if table.roles & _FATES:
        status = fields.statuses(table, ledger, sex)
        ledger.reject(pd.isna(status) & ("status" in table.roles), "no status")
        died = np.asarray(status == "dead")
    elif table.roles & {"death_time", "death_age"}:
        died = (ends["death_time"] > start) | (ends["death_age"] > 0)
    else:
        raise table.needs("dead", "says who died")

    def first(*roles: str) -> Floats:
        return np.select([np.isfinite(ends[role]) for role in roles], [ends[role] for role in roles], np.nan)

    end = np.where(
        died, first("death_time", "death_age", "exit_age", "duration"), first("duration", "exit_age")
    )
    ledger.reject(np.isnan(start), "no entry age")
    ledger.reject(np.isnan(end), "no exit age or duration")
    ledger.reject(
        end < start,
        "exit before entry",
        lambda row: f"exit age {end[row]:g} is before entry age {start[row]:g}",
    )
    ledger.reject(end > limits.OLDEST_AGE, f"older than {limits.OLDEST_AGE}")
    return start, end, died


def _filled(table: Table, role: str, sex: str | None) -> Column | None:
    """A life's column. The time observed is the contract's, so an empty one is taken from the other life."""
    column = table.column(role, sex)
    if role == "duration" and sex and (column is None or column.missing.all()):
        column = next((c for c in table.columns if c.role == role and not c.missing.all()), None)
        if column is not None:
            table.note(f"the {sex} lives have no time observed of their own, and take {column.name}.")
    return column
