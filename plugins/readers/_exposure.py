"""The exact time lived, and the deaths, in each cell of age and calendar year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats, Ints, ratio
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import detail
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import UNDATED
from mortlab.core.data.population import Population
from mortlab.core.io.reading.files import dates
from mortlab.core.io.reading.files.table import Table
from mortlab.core.io.reading.records import fields
from mortlab.core.io.reading.records.ledger import Ledger
from mortlab.core.io.reading.tables import layouts
from mortlab.core.io.reading.tables.block import check_size, populations_in

from ..valuers._membership import years_between

DAYS_A_YEAR = 365.25
_BLOCK = 2**15  # lives at a time: their arrays stay in the processor's cache
_LEAP_DAY = 59  # 29 February, counting 1 January as 0
_UNITS_SHOWN = 2  # in a finer split, a unit may be one member's pension, and notes are stored
_TINY = 1e-9  # years; a shorter time is the rounding of decimal years


@dataclass(frozen=True)
class Lives:
    """Lives observed from `start` until `end`, in days since 1970 or, if `decimal`, in years."""

    birth: Floats
    start: Floats
    end: Floats
    died: Bools
    decimal: bool
    issue_age: Ints | None = None
    """For a split by duration: each life's whole age at entry. Its birthdays are then those of its entry."""

    def since(self, entry: Floats, table: Table) -> "Lives":
        """The lives as --select-period needs them, if it is given."""
        if (period := table.options.take("select_period")) is None:
            return self
        basis = table.options.take("age_basis") or "nearest"
        if basis == "reached":
            raise InputError(
                "--age-basis reached: an age at entry is last, nearest or next birthday. Choose one."
            )
        if self.decimal:
            exact = entry - self.birth + _TINY
        else:
            born, entered = (np.floor(each).astype("datetime64[D]") for each in (self.birth, entry))
            exact = years_between(born, entered)
        issue = np.floor(exact + {"last": 0, "nearest": 0.5, "next": 1}[basis]).astype(np.int64)
        birth = entry - issue
        if not self.decimal:
            month = entered.astype("datetime64[M]")
            birth = ((month - 12 * issue).astype("datetime64[D]") + (entered - month)).astype(float)
        table.note(
            f"durations are whole years since entry, from 0 to {period}+. An age is that at entry, {basis} "
            "birthday (--age-basis sets another), plus the duration."
        )
        return replace(self, birth=birth, issue_age=issue)


def _is_leap(year: Ints | int) -> Bools:
    return np.asarray((year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0)))


def _year_of(times: Floats, decimal: bool) -> Ints:
    return (np.floor(times + _TINY) if decimal else dates.year_of(times)).astype(np.int64)


def _cells(lives: Lives, rows: slice) -> Iterator[tuple[int, Ints, Ints, Floats | None]]:
    """For each year: the positions of lives, their ages, and the years that they lived then (None: a death).

    A year is cut at each birthday. Someone born on 29 February is a year older on 1 March of a common year.
    """
    decimal = lives.decimal
    birth, start, end, died = lives.birth[rows], lives.start[rows], lives.end[rows], lives.died[rows]
    born, first, last = (_year_of(times, decimal) for times in (birth, start, end))
    if decimal:
        leap = common = birth - born
    else:
        day = birth - dates.new_year(born)
        leap = day + ((day >= _LEAP_DAY) & ~_is_leap(born))
        common = leap - (leap >= _LEAP_DAY + 1)
    for year in range(first.min(), last.max() + 1):
        who = np.flatnonzero((first <= year) & (last >= year))
        opening, closing = (year, year + 1) if decimal else dates.new_year(np.array([year, year + 1]))
        birthday = opening + (leap if _is_leap(year) else common)[who]
        since, until, age = np.maximum(start[who], opening), np.minimum(end[who], closing), year - born[who]
        for ages, time in (
            (age - 1, np.minimum(until, birthday) - since),
            (age, until - np.maximum(since, birthday)),
        ):
            yield year, who, ages, np.where(time > _TINY, time if decimal else time / DAYS_A_YEAR, 0.0)
        dying = np.flatnonzero(died[who] & (last[who] == year))
        yield year, who[dying], age[dying] - (until[dying] < birthday[dying] - _TINY), None


def tally(
    lives: Lives, groups: Ints, weights: Sequence[Floats], place: str, durations: int = 1
) -> tuple[Floats, Floats, int]:
    """Deaths and exposure [weight, group, age from 0, year], by lives and then by each of `weights`, and the
    first year. With several `durations`, each group is as many in a row."""
    first, last = _year_of(np.array([lives.start.min(), lives.end.max()]), lives.decimal)
    oldest = (lives.end - lives.birth).max() / (1 if lives.decimal else 365)
    count = (int(groups.max()) + 1) * durations
    ages = int(oldest) + 4  # one to spare at each end, for times of zero
    check_size(place, count, ages, last - first + 1)
    deaths, exposure = np.zeros((2, 1 + len(weights), last - first + 1, count * ages))
    for top in range(0, len(groups), _BLOCK):
        rows = slice(top, top + _BLOCK)
        base = groups[rows] * durations * ages + 1
        for year, who, age, time in _cells(lives, rows):
            table, cell = (deaths if time is None else exposure)[:, year - first], base[who] + age
            if lives.issue_age is not None:
                since = age - lives.issue_age[rows][who]  # −1 on the day of an entry on 29 February
                cell += np.clip(since, 0, durations - 1) * ages - np.minimum(since, 0)
            table[0] += np.bincount(cell, time, count * ages)
            for row, weight in zip(table[1:], weights, strict=True):
                row += np.bincount(cell, weight[rows][who] * (1 if time is None else time), count * ages)
    deaths, exposure = (
        table.reshape(len(table), -1, count, ages).transpose(0, 2, 3, 1)[:, :, 1:]
        for table in (deaths, exposure)
    )
    return deaths, exposure, int(first)


def _optional_amounts(table: Table, sex: str | None) -> Floats | None:
    """The pensions of a study by lives, which needs none: whatever cannot be read is missing."""
    try:
        return None if (amount := table.column("amount", sex)) is None else amount.values[amount.codes]
    except InputError as error:
        cause = str(error).removeprefix(table.place).lstrip(":, ")
        table.note(detail(f"there are no figures by amounts: {cause}", "amounts"))
        return None


def _usable(table: Table, amounts: Floats | None, died: Bools) -> Floats | None:
    """The pensions, if nearly everyone has one. Many files blank those of the dead."""
    if amounts is None or not died.any():
        return None
    known = amounts > 0
    if known.all():
        return amounts
    usable = min(known.mean(), known[died].mean()) > 0.95
    lack = f"{(~known).sum():,} records have no amount, {(~known & died).sum():,} of them deaths"
    outcome = ": they count as the median" if usable else ", so there are no figures by amounts"
    table.note(detail(f"{lack}{outcome}. Fill them in, or drop them with --where.", "amounts"))
    return np.where(known, amounts, np.median(amounts[known])) if usable else None


def keys_and_weights(
    table: Table, ledger: Ledger, sex: str | None = None
) -> tuple[layouts.Keys, Floats | None]:
    """The sex and the --group-by columns of each row, and its amount."""
    columns = layouts.chosen_keys(table, records=True)
    together = "none" in [name.lower() for name in table.options.group_by or ()]
    keys: layouts.Keys = {"sex": sex} if sex and not together else {}
    if table.options.total:
        together, keys = True, {"sex": "total"}
    if (column := table.column("sex")) and column not in columns and not (sex or together):
        columns.append(column)
    for column in columns:
        key = fields.sexes(column, ledger) if column.role == "sex" else column.labels()
        ledger.reject(pd.isna(key), f"no {getattr(column, 'source', column).name}")
        keys[layouts.key_name(column)] = key
    if table.options.weight == "lives":
        return keys, _optional_amounts(table, sex)
    if (amount := table.column("amount", sex)) is None:
        raise table.needs("amount", "is the amount")
    weights = fields.numbers(amount, ledger, "amount")
    ledger.reject(np.isnan(weights), "no amount")
    return keys, weights


def _note_rounded_ages(table: Table, lives: Lives) -> None:
    """With years alone, or whole ages, each death seems to fall on a birthday."""
    age = (lives.end - lives.birth)[lives.died] / (1 if lives.decimal else DAYS_A_YEAR)
    if len(age) >= 10 and np.mean(np.abs(age - np.round(age)) < 0.01) > 0.5:
        table.note(
            "most deaths fall on a birthday, so the dates or ages are rounded to whole years. The rates may "
            "be out by half a year of age, or about 5%. Give months or days if you have them."
        )


def experience(
    table: Table, lives: Lives, keys: layouts.Keys, weights: Floats | None, dated: bool = True
) -> Experience:
    """The experience of valid lives, on the ages and years in which any was seen."""
    populations, groups = populations_in(table.place, keys, len(lives.start))
    by_amounts = table.options.weight != "lives"
    weights = weights if by_amounts else _usable(table, weights, lives.died)
    period = table.options.select_period if lives.issue_age is not None else None
    durations = [*map(str, range(period)), f"{period}+"] if period else []
    powers = [] if weights is None else [weights, weights**2]
    all_deaths, all_exposure, first = tally(lives, groups, powers, table.place, len(durations) or 1)
    if durations:
        split = [Population((("duration", label), *each.keys)) for each in populations for label in durations]
        order = np.argsort(np.arange(len(split)) % len(durations), kind="stable")
        order = order[(all_exposure[0] + all_deaths[0]).any((1, 2))[order]]
        populations = [split[i] for i in order]
        all_deaths, all_exposure = all_deaths[:, order], all_exposure[:, order]
    years = first + np.arange(all_deaths.shape[-1])
    if not dated:
        all_deaths, all_exposure = all_deaths.sum(-1, keepdims=True), all_exposure.sum(-1, keepdims=True)
        years = np.array([table.options.table_year or UNDATED])
    own = int(by_amounts)
    deaths, exposure, others = all_deaths[own], all_exposure[own], {}
    if powers:
        others = {"other_deaths": all_deaths[1 - own], "other_exposure": all_exposure[1 - own]}
        others["squares"] = all_exposure[2]
    if by_amounts:
        # Kish's effective size: Poisson likelihoods would otherwise take each unit of money for a life.
        unit = ratio(all_exposure[2].sum((1, 2)), exposure.sum((1, 2)), 1.0)[:, None, None]
        deaths, exposure, others["squares"] = deaths / unit, exposure / unit, all_exposure[2] / unit**2
        units = ", ".join(
            f"{value:,.6g} for {each}" for value, each in zip(unit.ravel(), populations, strict=True)
        )
        if len(populations) > _UNITS_SHOWN:
            units = "each population has its own"
        table.note(
            f"weighted by amounts: deaths and exposure are in units of pension ({units}), and not in lives. "
            f"{all_deaths[0].sum():,.0f} people died."
        )
    if (bare := (deaths > 0) & (exposure == 0)).any():
        exposure = np.where(bare, deaths / 2 / DAYS_A_YEAR, exposure)
        table.note(
            f"where the only time lived is the day of a death, it counts as half a day (cells: {bare.sum()})."
        )
    if not exposure.any():
        raise InputError(
            f"{table.place}: no record has any time under observation. Check the entries and exits."
        )
    _note_rounded_ages(table, lives)
    ages, seen = (np.flatnonzero(exposure.any(axis=axes)) for axes in ((0, 2), (0, 1)))
    if ages[-1] > 115:
        table.note(f"some lives reach age {ages[-1]}; check for default birth dates and unreported deaths.")
    part = np.s_[:, ages[0] : ages[-1] + 1, seen[0] : seen[-1] + 1]
    return Experience(
        populations=populations,
        ages=np.arange(ages[0], ages[-1] + 1),
        years=years[part[2]],
        deaths=deaths[part],
        exposure=exposure[part],
        conversion=table.options.conversion or "constant-force",
    )._with(weight=table.options.weight, **{name: each[part] for name, each in others.items()})
