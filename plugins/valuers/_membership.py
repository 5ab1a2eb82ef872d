"""A member file at a valuation date: who is in force, how old, and on which population's rates."""

import shlex
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mortlab import InputError, Population, Surface
from mortlab.toolkit import Bools, Floats, Ints, Members, Note, first_few, parse_sex, split_band

from ._stages import by_status, staged

STATUSES = ("pensioner", "deferred", "active", "dependant", "dead", "gone", "not yet joined")
_PENSIONER, _DEFERRED, _ACTIVE, _DEPENDANT, _DEAD, _GONE, _NOT_JOINED = range(len(STATUSES))

_YOUNG, _FEW_YOUNG = 60, 0.1
"""A file of pensioners seldom has more than this share below this age."""
_PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 365.25 / 7}
_HEADERS = {
    "retirement_age": ("nra", "normal_retirement_age", "pension_age", "age_retraite", "age_de_retraite"),
    "indexation": ("escalation", "pension_increase"),
    "revaluation": (),
    "frequency": ("payments_per_year",),
    "reversion": ("spouse_fraction", "taux_reversion", "taux_de_reversion"),
    "married": ("share_married", "marie"),
    "spouse_age": ("age_conjoint",),
    "spouse_birth": ("spouse_dob", "spouse_birth_date", "spouse_date_of_birth", "naissance_conjoint"),
    "spouse_sex": ("spouse_gender", "sexe_conjoint"),
}


def years_between(start: Any, end: Any) -> Floats:
    """Whole years, and the share of the current one gone. 29 February's anniversary may be 1 March."""
    start, end = np.asarray(start, "datetime64[D]"), np.asarray(end, "datetime64[D]")
    month = start.astype("datetime64[M]")

    def anniversary(years: Ints) -> Any:
        return (month + 12 * years).astype("datetime64[D]") + (start - month)

    whole = (end.astype("datetime64[Y]") - start.astype("datetime64[Y]")).astype(np.int64)
    whole = whole - (anniversary(whole) > end)
    last = anniversary(whole)
    return np.asarray(whole + (end - last) / (anniversary(whole + 1) - last))


def _shown(key: str, value: Any) -> str:
    return f"an empty {key}" if pd.isna(value) or value == "" else str(value)


def _levels(table: Surface) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for key, level in dict.fromkeys(pair for each in table.populations for pair in each.keys):
        if level != Population.REST:
            found.setdefault(key, []).append(level)
    return found


def _level(key: str, value: Any, levels: set[str | None]) -> str | None:
    """The table's level for a member's value: the same, or a band that holds theirs."""
    if (text := str(value).casefold()) in levels:
        return text
    return next((each for each in levels if each and text in split_band(key, each, [text])), None)


class Membership:
    """`status` indexes STATUSES for every valid row. All other arrays hold the members in force alone."""

    def __init__(self, members: Members, date: str, retirement_age: float | None) -> None:
        self.members, self.date, self.year = members, np.datetime64(date), int(date[:4])
        self.notes: list[str] = []
        self._asked: set[str] = set()
        frame = members.frame
        stated = frame["status"].astype(object).fillna("").to_numpy(str)
        birth, entry, left, death = (
            frame[name].to_numpy("datetime64[D]") for name in ("birth", "entry", "exit", "death")
        )
        owed = np.isin(stated, STATUSES[:_DEAD])
        dead = (death <= self.date) | ((stated == "dead") & np.isnat(death) & ~(left > self.date))
        # An exit on the day itself, with no cause, is only the end of the extract.
        gone = np.where(stated == "gone", ~(left > self.date), (left < self.date) & ~owed)
        self.status = np.select(
            [dead, gone, np.fmax(birth, entry) > self.date], [_DEAD, _GONE, _NOT_JOINED], 0
        )
        self.rows = np.flatnonzero(self.status < _DEAD)
        if not self.rows.size:
            raise InputError(
                f"{members.place}: no member is in force on {date}: {self._counts()}. Check --date. If the "
                "exit column is only the end of observation, value at that date, or leave the column out."
            )
        self.frame, stated = frame.iloc[self.rows], stated[self.rows]
        self.age = years_between(birth[self.rows], self.date)
        self.amount = self.frame["amount"].to_numpy(float)
        self.refuse(np.isnan(self.amount), lambda _: f"in force on {date}, but with no pension. Fill it in.")
        self._count(
            owed[self.rows] & (left[self.rows] < self.date), "have an exit date, but a status in force"
        )
        self._count(death[self.rows] > self.date, "died after the date")

        own = self.column("retirement_age", 0, 120)
        self.retirement_age = np.where(np.isnan(own), 65 if retirement_age is None else retirement_age, own)
        unsaid, saving = ~owed[self.rows], np.isin(stated, ("deferred", "active"))
        by_age = retirement_age is not None or not np.isnan(own).all() or saving.any()
        waiting = saving | (unsaid & by_age & (self.age < self.retirement_age))
        self.wait: Floats = np.where(waiting, np.maximum(self.retirement_age - self.age, 0.0), 0.0)
        self.dependants: Bools = stated == "dependant"
        kinds = [self.dependants, stated == "active", waiting]
        self.status[self.rows] = np.select(kinds, [_DEPENDANT, _ACTIVE, _DEFERRED], _PENSIONER)
        if unsaid.any():
            rule = (
                "in payment from the retirement age" if by_age else "in payment (set valuer.retirement_age)"
            )
            text = f"{unsaid.sum():,} members are not marked pensioner or deferred: taken as {rule}."
            young = (unsaid & (self.age < _YOUNG)).sum()
            if doubt := not by_age and young > _FEW_YOUNG * len(self.age):
                text += (
                    f" But {young:,} of them are under {_YOUNG}, so the provision may be far too high. If "
                    "their pensions start later, pass --set valuer.retirement_age=65, or give their status."
                )
            self.notes.append(Note(text, level="warning" if doubt else "note"))
        self._count(
            saving & (self.wait == 0), "are past the retirement age but not yet paid, and start at once"
        )

    def yearly(self, unit: str) -> tuple[Floats, str]:
        """The pensions a year, and the period that the file's figures are for."""
        stated = self.members.period
        if stated is None:
            return self.amount * _PER_YEAR[unit], unit
        if unit in ("year", stated):  # the reader has applied the period
            return self.amount, stated
        doubt = f"the file says that its pensions are per {stated}, but valuer.unit={unit} was used."
        self.notes.append(Note(doubt, level="warning"))
        return self.amount / self.members.per_year * _PER_YEAR[unit], unit

    def _count(self, rows: Bools, what: str) -> None:
        if rows.any():
            self.notes.append(f"Of those valued, {rows.sum():,} {what}.")

    def _counts(self) -> str:
        counts = np.bincount(self.status, minlength=len(STATUSES)).tolist()
        parts = [*zip(STATUSES, counts, strict=True), ("invalid", sum(self.members.invalid.values()))]
        return ", ".join(f"{count:,} {name}" for name, count in parts if count)

    @property
    def account(self) -> list[str]:
        """The reconciliation to the file, and the columns that played no part."""
        spare = self.members.other_columns(
            name for asked in self._asked for name in (asked, *_HEADERS.get(asked, ()))
        )
        return [
            f"{self.members.read:,} members read. On {self.date}: {self._counts()}. "
            f"{len(self.rows):,} are valued.",
            *[f"These columns of the members are not used: {', '.join(spare)}."] * bool(spare),
        ]

    def refuse(self, bad: Bools, cause: Callable[[int], str]) -> None:
        """Stop at the first of these members."""
        if bad.any():
            first, more = int(bad.argmax()), int(bad.sum()) - 1
            place = f"{self.members.place}, line {self.frame['line'].iloc[first]}"
            raise InputError(f"{place}{f' and {more:,} more' * bool(more)}: {cause(first)}")

    def _names(self, name: str) -> tuple[str, ...]:
        self._asked.add(name)
        return name, *_HEADERS[name]

    def column(self, name: str, low: float, high: float) -> Floats:
        """Each member's own value of an assumption, and NaN where there is none."""
        found = self.members.numbers(*self._names(name))
        values = np.full(len(self.rows), np.nan) if found is None else found[self.rows]
        example = ", as in 0.02 or 2%" * (high <= 1)
        self.refuse(
            (values < low) | (values > high),
            lambda row: f"{name} is {values[row]:g}. Give a figure from {low:g} to {high:g}{example}.",
        )
        return values

    def spouse_ages(self) -> Floats:
        """From a spouse's date of birth, or else a stated age. NaN where the file has neither."""
        ages, born = self.column("spouse_age", 0, 130), self.members.dates(*self._names("spouse_birth"))
        if born is not None:
            known = ~np.isnat(born[self.rows])
            ages[known] = years_between(born[self.rows][known], self.date)
        return ages

    def spouse_sexes(self) -> Any:
        found = self.members.sexes(*self._names("spouse_sex"))
        return np.full(len(self.rows), None) if found is None else np.asarray(found, object)[self.rows]

    def band(self, table: Surface, unit: str) -> None:
        """Give the members a column for each key of the table that is the bands of a number."""
        amounts = np.full(len(self.status), np.nan)
        amounts[self.rows] = self.yearly(unit)[0]
        for key, levels in _levels(table).items():
            if key not in self.frame and (found := self.members.bands(key, levels, amounts)) is not None:
                self.frame = self.frame.assign(**{key: found[self.rows]})
                self._asked.add(key.removesuffix("_band"))
                said = f"Each member's {key} follows from the file's figure, and is kept for life."
                self.notes.append(Note(said, "members", "basis"))

    def _check_single(self, table: Surface) -> None:
        """A key with one level puts everyone on it. Say so where the file has members of other levels."""
        for key, levels in _levels(table).items():
            alone = len(levels) == 1 and all(each.get(key) for each in table.populations)
            if alone and key != "sex" and key in self.frame:
                own = self.frame[key].dropna().astype(str).str.casefold()
                if count := int((own != levels[0].casefold()).sum()):
                    text = f"{count:,} members have another {key} than {levels[0]}, but are valued on its"
                    self.notes.append(Note(f"{text} rates. The table has no other.", "members", "warning"))

    def _selection(self) -> list[str]:
        """Each member's population in a select table."""
        birth, entry = (self.frame[name].to_numpy("datetime64[D]") for name in ("birth", "entry"))
        cure = "Fill it in, or add ::issue_age=ultimate to the table's name."
        self.refuse(np.isnat(entry), lambda _: f"a select table needs the date of entry. {cure}")
        self.notes.append(Note("Select rates go by the age at entry, nearest birthday.", "members", "basis"))
        return [f"issue-{age}" for age in np.floor(years_between(birth, entry) + 0.5).astype(int).tolist()]

    def positions(self, table: Surface, retire: bool) -> Ints:
        """Each member's population, by the columns that are named as the table's keys."""
        names = Population.key_names(table.populations)
        sexed = any(each.sex for each in table.populations) and self.frame["sex"].notna().any()
        keys = [key for key in names if len({each.get(key) for each in table.populations}) > 1]
        keys += ["sex"] * bool(sexed and "sex" not in keys)
        frame = self.frame
        if by_status(table, retire):  # as they are valued, and not as the file has them
            frame = frame.assign(status=np.array(STATUSES)[self.status[self.rows]])
            frame.loc[(self.wait == 0) & ~self.dependants, "status"] = STATUSES[_PENSIONER]
        if "select" in keys and "select" not in frame:
            frame = frame.assign(select=self._selection())
        for key in keys:
            if key not in frame or frame[key].isna().all():
                held = _levels(table)[key]
                cure = " ".join(
                    f"--population {shlex.quote(x.label)}" for x in table.populations if x.get(key) == held[0]
                )
                raise InputError(
                    f"The table has a population for each {key} ({', '.join(held[:6])}), but "
                    f"{self.members.place} has no {key.removesuffix('_band')} column. Add it, or value all "
                    f"members on one {key}, as with {cure}."
                )
        self._asked.update(keys)
        self._check_single(table)
        if "sex" not in keys:
            self.notes.append("Men and women are valued on the same rates.")
        if not keys:
            return np.zeros(len(self.rows), np.int64)
        groups = frame.groupby(keys, observed=True, dropna=False, sort=False).indices
        rated = np.isfinite(table.m).any((-1, -2)).reshape(-1, len(table.labels))[0]
        known = {
            tuple(each.level(key) for key in keys): i if rated[i] else -1
            for i, each in enumerate(table.populations)
        }
        levels = [set(each) for each in zip(*known, strict=True)]
        rest: dict[str, int] = {}
        positions = np.full(len(self.rows), -1)
        for values, rows in groups.items():
            own = values if isinstance(values, tuple) else (values,)
            if any(pd.isna(value) or value == "" for value in own):
                continue
            found = list(map(_level, keys, own, levels))
            if tuple(found) not in known and staged(table):
                found[keys.index("status")] = None
            positions[rows] = known.get(tuple(found), -1)
            for key, value, level in zip(keys, own, found, strict=True):
                if level is None and value != STATUSES[_PENSIONER]:
                    rest[f"{key} {value}"] = rest.get(f"{key} {value}", 0) + len(rows)
        for key, named in _levels(table).items() if rest else ():
            if key in keys and key not in ("status", "select") and not key.endswith("_band"):
                self._check_named(key, named, frame[key])
        if rest:
            listed = first_few([f"{name} ({count:,})" for name, count in rest.items()], 12)
            said = f"No part of the basis names these, so its general rates apply: {listed}."
            self.notes.append(Note(said, "members", "basis"))
        for key, known_levels in _levels(table).items() if len(keys) > 1 and (positions < 0).any() else ():
            if key in keys and all(each.get(key) for each in table.populations):
                self._refuse_level(key, known_levels)
        self.refuse(
            positions < 0,
            lambda row: (
                f"the table has no rates for {'/'.join(map(_shown, keys, frame[keys].iloc[row]))}, only for "
                f"{', '.join(np.array(table.labels)[rated][:6])}. Give a table or a part of the basis "
                "that has, or value such members apart."
            ),
        )
        return positions

    def _check_named(self, key: str, named: list[str], own: "pd.Series[Any]") -> None:
        """Parts that reach nobody may spell a value otherwise than the file does."""
        found = [str(each) for each in own.dropna().unique()]
        if not {each.casefold() for each in named} & {each.casefold() for each in found}:
            doubt = (
                f"the basis has rates for the {key} {', '.join(named[:6])}, which no member has: "
                f"the file has {', '.join(found[:6])}. If these are the same, spell them alike."
            )
            self.notes.append(Note(doubt, "members", "warning"))

    def check_started(
        self, table: Surface, positions: Ints, ages: Floats, who: str, among: Bools | bool = True
    ) -> None:
        """The populations of a stated basis may each start at another age."""
        rated = np.isfinite(table.m).any(-1).reshape(-1, *table.shape[:2])[0]
        first = np.where(rated.any(-1), table.ages[rated.argmax(-1)], np.inf)[positions]
        self.refuse(
            (ages < first) & among,
            lambda row: (
                f"the {who} is aged {ages[row]:.1f}, but the table for {table.labels[positions[row]]} "
                f"{f'starts at {first[row]:g}' if first[row] < np.inf else 'has no rates'}. Check the "
                "date of birth, or give the basis a young_table, or a part for such lives."
            ),
        )

    def _refuse_level(self, key: str, levels: list[str]) -> None:
        own = self.frame[key].astype(object)
        known = [(parse_sex(each) if key == "sex" else None) or each.casefold() for each in levels]
        self.refuse(
            ~own.astype(str).str.casefold().isin(known).to_numpy(),
            lambda row: (
                f"the {key} is {own.fillna('').iloc[row] or 'empty'}, but the table has rates only for "
                f"{', '.join(levels[:12])}. Correct it, give a table that has, or value such members apart."
            ),
        )

    def check_ages(self, table: Surface, ages: Floats, who: str, among: Bools | bool = True) -> None:
        cure = (
            "Check the date of birth, or make a table with such ages: by --ages, by --closer for the old, or "
            "for the young by --set fitter.from_age=20 with smr, brass, factors or a law, or by a basis's "
            "young_table."
        )
        outside = (ages < table.ages[0]) | (ages >= (150 if table.open_ended else table.last_age + 1))
        has = f"the table has ages {table.age_range}"
        self.refuse(outside & among, lambda row: f"the {who} is aged {ages[row]:.1f}, but {has}. {cure}")
