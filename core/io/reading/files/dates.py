"""Dates in any common spelling. The order of day and month is settled once, for all of a table's columns."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortlab.core.base.arrays import Ints
from mortlab.core.base.errors import InputError

from .cells import Strings, mask, matches
from .column import Column
from .words import words

Days = NDArray[np.float64]  # since 1 January 1970, NaN where there is no date

EARLIEST, LATEST = 1600, 2200
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569
_NO_YEAR = 3000
_NEW_YEARS = np.append((np.arange(_NO_YEAR) - 1970).astype("M8[Y]").astype("M8[D]").astype(float), np.nan)
_ORDERS = ("dmy", "mdy", "ymd")
_TIME = r"(?i)[T\s:]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m|z|utc|[-+]\d\d:?\d\d)?$"
_USUAL = r"^(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<c>\d{4})$"
# What databases store for "not yet". 2958465 is Excel's serial for the last day of 9999.
_FAR, _EDGE = "(9999|2999|3000|4712)", r"(12\D?31|31\D?12|0?1\D0?1|0101|99\D?99)"
_NO_DATE = rf"^([-0/. ]+|{_FAR}\D?{_EDGE}|{_EDGE}\D?{_FAR}|9999|2958465)$"
_IDLE = "st nd rd th er of le monday tuesday wednesday thursday friday saturday sunday "
_IDLE += "lundi mardi mercredi jeudi vendredi samedi dimanche"
_MONTH_NAMES = (
    "january janvier,february fevrier fevr,march mars,april avril,may mai,june juin,july juillet juil,"
    "august aout,september septembre sept,october octobre,november novembre,december decembre"
)
_MONTHS = {
    form: number
    for number, names in enumerate(_MONTH_NAMES.split(","), 1)
    for name in names.split()
    for form in (name, name[:3])
    if form != "jui"
}


@dataclass(frozen=True)
class Dates:
    """A column of dates."""

    days: Days
    unreadable: NDArray[np.bool_]
    slack: Days | float  # half the length of a month, quarter or year given in place of a day
    decimal: bool  # given as decimal years


def new_year(year: NDArray[np.float64] | NDArray[np.int64]) -> Days:
    """1 January of each year, NaN for NaN."""
    return np.asarray(_NEW_YEARS[np.fmax(np.fmin(year, _NO_YEAR), 0).astype(np.intp)])


def from_years(years: Days) -> Days:
    whole = np.floor(years)
    start = new_year(whole)
    return np.asarray(start + (years - whole) * (new_year(whole + 1) - start))


def year_of(days: Days) -> Days:
    """The calendar year of each date."""
    year = np.floor((days + 3) / 365.2425) + 1970  # right, or in the last days of December one too high
    return np.asarray(year - (days < new_year(year)))


def to_years(days: Days) -> Days:
    whole = year_of(days)
    start = new_year(whole)
    return np.asarray(whole + (days - start) / (new_year(whole + 1) - start))


def to_datetimes(days: Days) -> NDArray[np.datetime64]:
    seconds = np.round(np.nan_to_num(days) * 86400).astype("int64").astype("datetime64[s]")
    return np.where(np.isnan(days), np.datetime64("NaT", "s"), seconds)


def show(day: float) -> str:
    return datetime.date.fromordinal(int(np.floor(day)) + _EPOCH).isoformat()


def parse_day(text: str, option: str) -> float:
    """A date given in an option."""
    try:
        return float(datetime.date.fromisoformat(str(text)[:10]).toordinal() - _EPOCH)
    except ValueError:
        raise InputError(f"{option} {text}: give a date such as 2025-12-31.") from None


def read_dates(columns: Sequence[Column]) -> list[Dates]:
    """The dates in some columns of one table."""
    if not columns:
        return []
    parsed = [_Readings(column) for column in columns]
    order = _order(parsed)
    decimal = columns[0].table.options.dates == "years" or any(p.fractions for p in parsed)
    return [p.dates(order, decimal) for p in parsed]


class _Readings:
    """What each distinct text of a column means under each order of day, month and year."""

    def __init__(self, column: Column) -> None:
        self.column, self.latest = column, column.table.options.take("latest_year")
        column.table.options.take("dates")
        column.require_calculated()
        texts = column.distinct
        numbers = column.values.copy()
        worded = np.isnan(numbers) & ~column.missing
        if worded.any():
            texts = pc.replace_substring_regex(texts, _TIME, "")
        suspect = worded | (numbers == 0) | (numbers == 9999) | (numbers > 1e6)
        self.none = column.missing.copy()
        self.none[suspect] = matches(texts.filter(suspect), _NO_DATE)
        if np.nanmedian(np.append(numbers[:1000], 0)) > LATEST:  # among serials, 9999 is a day in 1927
            self.none &= numbers != 9999
        if (placeholders := self.none & ~column.missing).any():
            example = texts[int(placeholders.argmax())].as_py()
            column.table.note(f"{example!r} in {column.name} was read as no date.")
        numbers[self.none] = np.nan
        self.days = np.full((len(_ORDERS), len(texts)), np.nan)
        self.slack = np.zeros(len(texts))

        # A number is a year, a date without separators or an Excel serial, by the company that it keeps.
        known = numbers[~np.isnan(numbers)]
        yearly = (numbers >= EARLIEST) & (numbers < LATEST + 1)
        self.years = np.where(yearly & (yearly.sum() * 2 >= len(known)), numbers, np.nan)
        self.fractions = bool((self.years > np.floor(self.years)).any())
        six_digits = ((known >= 1e5) & (known < 1e6)).sum() * 4 > len(known)
        compact = (numbers >= (1e4 if six_digits else 1e6)) & (numbers < 1e8) & (numbers == np.floor(numbers))
        serial = (numbers >= 1) & (numbers < 110_000) & ~compact
        if np.isnan(self.years).all() and serial.any():
            # Excel counts a 29 February 1900 that never was.
            self.days[:, serial] = np.floor(numbers[serial]) + (numbers[serial] < 61) - _EXCEL_EPOCH
            if column.table.grid.from_1904:
                self.days[:, serial] = np.floor(numbers[serial]) + 1462 - _EXCEL_EPOCH
                column.table.note("the workbook counts its dates from 1904, and its serials were read so.")
            if numbers[serial].max() < 150:  # ages, or years of two digits
                self.days[:, serial] = np.nan
            elif yearly.any():
                self.days[:, yearly & (serial.sum() < 20 * yearly.sum())] = np.nan
            if (worded & ~self.none).any() and not np.isnan(self.days[0, serial]).all():
                example = f"{numbers[serial][0]:.0f}"
                column.table.note(
                    f"numbers among the dates in {column.name}, such as {example}, are Excel serials."
                )
        self.compact = bool(compact.any()) and not (worded & ~self.none).any()
        self.monthly = six_digits and bool(
            np.all((known // 100 >= EARLIEST) & (known // 100 <= LATEST) & (known % 100 <= 12))
        )

        rest = np.flatnonzero((worded & ~self.none) | compact)
        encoded = pc.dictionary_encode(texts.take(pa.array(rest, pa.int64())))
        self.short_year: str | None = None
        readings = self._read_all(encoded.dictionary)[encoded.indices.to_numpy()]
        self.days[:, rest], self.slack[rest] = readings[:, :3].T, readings[:, 3]
        if self.short_year is not None and self.latest is None:
            column.fail(
                mask(pc.equal(texts, self.short_year))[column.codes],
                "has a two-digit year",
                "Give the last year that two digits can mean, as in --latest-year 2025.",
            )

    def _read_all(self, texts: Strings) -> Days:
        try:
            iso = pc.cast(pc.replace_substring(texts, "/", "-"), pa.date32()).cast(pa.int32()).to_numpy()
        except pa.ArrowInvalid:
            usual = matches(texts, _USUAL)
            parts = pc.extract_regex(texts.filter(usual), _USUAL).flatten()
            a, b, c = (part.cast(pa.int64()).to_numpy() for part in parts)
            readings = np.tile([np.nan, np.nan, np.nan, 0.0], (len(texts), 1))
            readings[usual, 0], readings[usual, 1] = _days(c, b, a), _days(c, a, b)
            readings[~usual] = np.reshape([self._read(t) for t in texts.filter(~usual).to_pylist()], (-1, 4))
            return readings
        known = (iso >= _day(EARLIEST, 1, 1)) & (iso <= _day(LATEST, 12, 31))
        return np.column_stack([np.where(known, iso, np.nan)] * 3 + [np.zeros(len(iso))])

    def _read(self, text: str) -> tuple[float, float, float, float]:
        """The day under each order, and the slack."""
        if digits := re.fullmatch(r"(\d{5,8})([.,]0+)?", text):
            s = digits[1].zfill(8 if len(digits[1]) > 6 else 6)  # a spreadsheet drops a leading zero
            if self.monthly:
                return _months(int(s[:4]), int(s[4:]), 1)
            if len(s) == 8 and not np.isnan(day := _day(int(s[:4]), int(s[4:6]), int(s[6:]))):
                return day, day, day, 0.0
            parts = [s[:2], s[2:4], s[4:]]
        elif not (parts := re.split(r"[-/.]", text)) or not all(p.isdecimal() for p in parts):
            spelt = words(unicodedata.normalize("NFKC", text))
            parts = [w for w in spelt if w not in _IDLE.split()]
        numbers = [p for p in parts if p.isdecimal()]
        names = [p for p in parts if not p.isdecimal()]
        years = [int(p) for p in numbers if len(p) == 4]
        small = [int(p) for p in numbers if len(p) <= 2]
        if len(names) == 1 and names[0] in _MONTHS:
            if len(numbers) == 1 and years:
                return _months(years[0], _MONTHS[names[0]], 1)
            if len(numbers) == 2 and small:
                day = _day(years[0] if years else self._century(small[-1], text), _MONTHS[names[0]], small[0])
                return day, day, day, 0.0
        elif len(numbers) == 2 and len(years) == len(small) == 1:
            if names in (["q"], ["t"], ["quarter"], ["trimestre"]):
                return _months(years[0], 3 * small[0] - 2, 3)
            if not names:
                return _months(years[0], small[0], 1)
        elif len(numbers) == 3 and not names and len(small) + len(years) == 3:
            a, b, c = map(int, numbers)
            if len(small) == 3:
                last, first = self._century(c, text), self._century(a, text)
                unseparated = text.isdecimal() or self.column.table.options.dates == "ymd"
                return _day(last, b, a), _day(last, a, b), _day(first, b, c) if unseparated else np.nan, 0.0
            if len(numbers[0]) == 4:
                return _day(a, b, c), _day(a, b, c), _day(a, b, c), 0.0
            return _day(c, b, a), _day(c, a, b), np.nan, 0.0
        return np.nan, np.nan, np.nan, 0.0

    def _century(self, year: int, text: str) -> int:
        self.short_year = self.short_year or text
        latest = self.latest or 2000
        return latest - (latest - year) % 100

    def dates(self, order: str, decimal: bool) -> Dates:
        days, slack, column = self.days[_ORDERS.index(order)].copy(), self.slack.copy(), self.column
        yearly = ~np.isnan(self.years)
        only_years = bool(yearly.any() and np.isnan(days).all())
        if decimal:
            days[yearly] = from_years(self.years[yearly])
        else:
            start, end = new_year(self.years[yearly]), new_year(self.years[yearly] + 1)
            days[yearly], slack[yearly] = (start + end) // 2, (end - start) / 2
        if slack.any():
            example = column.distinct[int(slack.argmax())].as_py()
            column.table.note(
                f"where {column.name} gives no day, as in {example!r}, the period's middle is used."
            )
        if self.short_year is not None and self.latest is not None:
            column.table.note(
                f"two-digit years in {column.name} were read as {self.latest - 99}-{self.latest}."
            )
        codes = column.codes
        unreadable = np.isnan(days) & ~self.none
        return Dates(
            days[codes], unreadable[codes], slack[codes] if slack.any() else 0.0, decimal and only_years
        )


def _day(year: int, month: int, day: int) -> float:
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH if EARLIEST <= year <= LATEST else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _days(year: Ints, month: Ints, day: Ints) -> Days:
    """`_day` for arrays."""
    months = (year - 1970) * 12 + month
    first, after = ((months - shift).astype("M8[M]").astype("M8[D]").astype(float) for shift in (1, 0))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first)
    return np.where(exists & (year >= EARLIEST) & (year <= LATEST), first + day - 1, np.nan)


def _months(year: int, month: int, count: int) -> tuple[float, float, float, float]:
    """The middle of some months, under each order, and half their length."""
    start, end = _day(year, month, 1), _day(year + (month + count > 12), (month + count - 1) % 12 + 1, 1)
    middle = (start + end) // 2
    return middle, middle, middle, 0.0 if np.isnan(middle) else (end - start) / 2


def _order(parsed: list[_Readings]) -> str:
    """The one order under which the dates exist. Where the file leaves it open, the user must say."""
    table = parsed[0].column.table
    if table.options.dates in _ORDERS:
        return str(table.options.dates)
    valid = [~np.isnan(p.days) for p in parsed]
    counts = sum(v.sum(axis=1) for v in valid) + np.zeros(len(_ORDERS))
    best = int(counts.argmax())
    for other in (i for i in range(len(_ORDERS)) if i != best):
        cure = f"Say which with --dates {_ORDERS[best]} or --dates {_ORDERS[other]}."
        for p, v in zip(parsed, valid, strict=True):
            against = (v[other] & ~v[best])[p.column.codes]
            p.column.fail(against, f"is not in the order of the other dates, {_ORDERS[best]}", cure)
        for p, v in zip(parsed, valid, strict=True):
            differs = v[other] & (p.days[other] != p.days[best]) & (counts[other] == counts[best])
            if differs.any() and p.compact and p.short_year is None:
                table.note(f"{p.column.name} was read as DDMMYYYY (--dates mdy reads MMDDYYYY).")
            else:
                p.column.fail(differs[p.column.codes], "could have the day or the month first", cure)
    return _ORDERS[best]
