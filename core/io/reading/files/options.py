"""What a user can say about a file that the file does not say itself."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Bools, Ints
from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import parse_span
from mortlab.core.data.bands import parse_limits

from . import limits
from .units import PERIODS
from .words import ROLES, SEXES, STATUSES

MEASURES = ("m", "q", "l", "deaths", "exposure", "headcount")
SPLITS = ("karup-king", "sprague", "lagrange", "lagrange-karup-king")

_CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": (".", ","),
    "dates": ("dmy", "mdy", "ymd", "years"),
    "measure": MEASURES,
    "axis": ("year", "cohort", "attained", "issue"),
    "conversion": ("constant-force", "uniform"),
    "split": SPLITS,
    "weight": ("lives", "amounts"),
    "duplicates": ("keep", "drop"),
    "headcount_at": ("end", "start"),
    "age_basis": ("last", "nearest", "next", "reached"),
    "sign": ("positive", "negative", "ratio"),
    "table_sex": ("female", "male", "total", "none"),
}
_GROUPS = {"column": "columns", "code": "codes", "unit": "units", "bands": "bands"}
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ALIASES = {"mx": "m", "qx": "q", "nqx": "q", "lx": "l", "amount": "amounts", "comma": ",", "point": "."}


@dataclass(frozen=True)
class Options:
    """The options of `mortlab.read`. The command line has the same ones. See docs/reference/data.md."""

    reader: Any = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, str] = field(default_factory=dict)
    group_by: Sequence[str] | None = None
    # Tables
    measure: str | None = None
    per: float | None = None
    axis: str | None = None
    table_year: int | None = None
    conversion: str | None = None
    total: bool = False
    issue_age: int | str | None = None
    country: str | None = None
    headcount_at: str = "end"
    pool_years: bool = False
    split: str | None = None
    join_age: int = 15
    # Member records
    dates: str | None = None
    latest_year: int | None = None
    years: tuple[int, int] | None = None
    study_end: str | None = None
    weight: str = "lives"
    duplicates: str | None = None
    drop_invalid: bool = False
    invalid_rows: str | Path | None = None
    force: bool = False
    # Where the table lies
    file: str | None = None
    separator: str | None = None
    header: Any = None
    lines: Any = None
    fields: Any = None
    where: Any = ()
    # What its labels and figures mean
    units: Mapping[str, Any] = field(default_factory=dict)
    age_basis: str | None = None
    table_sex: str | None = None
    sign: str | None = None
    bands: Mapping[str, Any] = field(default_factory=dict)
    select_period: int | None = None
    split_by: Sequence[str] = ()
    """Columns that name populations, beside those that would. One that ends in `?` need not be there."""
    applied: set[str] = field(default_factory=set, compare=False, repr=False)
    """The options that have had an effect so far. All the files of one reading share it."""

    def take(self, name: str) -> Any:
        """An option's value, at the place where it has its effect."""
        self.applied.add(name)
        return getattr(self, name)

    def meaning(self, label: str) -> str | None:
        """What --code says that a label means."""
        spelt = label.casefold()
        return next((meant for code, meant in self.codes.items() if code.casefold() == spelt), None)

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Options from keywords, where None means the default."""
        known = [f.name for f in fields(cls) if f.name != "applied"]
        for name in given:
            if name not in known:
                raise InputError(f"There is no reading option {name!r}.{hint(name, known)}")
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"A reading option has a value of the wrong kind ({error}). See docs/reference/data.md."
            ) from None

    def updated(self, text: str) -> "Options":
        """These options with those written after one file's name: `measure=q,per=1000,column.age=X`."""
        changes: dict[str, Any] = {name: dict(getattr(self, name)) for name in _GROUPS.values()}
        changes["where"] = list(self.where)
        for item in re.split(r",(?![\d.-]+(?:,|$))", text):  # fields=1,4-5 is one option
            name, sign, value = (part.strip() for part in item.partition("="))
            group, dot, key = name.partition(".")
            name = name.replace("-", "_")
            try:
                if dot and group in _GROUPS:
                    changes[_GROUPS[group]][key] = value
                elif group == "where":
                    changes["where"].append(f"{key}={value}" if dot else value)
                elif name in ("total", "drop_invalid"):
                    changes[name] = not sign or value.lower() == "true"
                elif name in ("per", "table_year", "latest_year", "join_age", "select_period"):
                    changes[name] = float(value) if name == "per" else int(value)
                elif name in ("pool_years", "force", "split_by", *_GROUPS.values()):
                    raise ValueError
                else:
                    changes[name] = value
            except ValueError:
                raise InputError(
                    f"::{item} cannot follow a file's name. Write as in ::measure=q,per=1000."
                ) from None
        given = {name: value for name, value in vars(self).items() if name != "applied"}
        return replace(Options.of(**given | changes), applied=self.applied)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None:
                value = _ALIASES.get(str(given).lower(), str(given).lower())
                if value not in choices:
                    raise InputError(f"--{name.replace('_', '-')} {given}: choose one of {quoted(choices)}.")
                object.__setattr__(self, name, value)
        if self.years is not None:
            object.__setattr__(self, "years", parse_span(self.years))
        if isinstance(self.group_by, str):
            object.__setattr__(self, "group_by", [self.group_by])
        self._check_places()
        self._check_meanings()
        if self.select_period is not None and self.select_period not in range(1, 101):
            raise InputError(f"--select-period {self.select_period}: give 1 to 100 whole years, such as 25.")
        if self.per is not None and not 0 < self.per < float("inf"):
            raise InputError(f"--per {self.per:g}: give the rates' base, such as 1000.")
        for year in (self.table_year, self.latest_year, *(self.years or ())):
            if year is not None and not limits.FIRST_YEAR <= year <= limits.LAST_YEAR:
                raise InputError(f"The year {year} is outside {limits.FIRST_YEAR}-{limits.LAST_YEAR}.")

    def _check_places(self) -> None:
        if self.header in ("none", "0", 0, (0, 0)):
            object.__setattr__(self, "header", (0, 0))
        elif self.header is not None:
            spans = _spans("header", self.header)
            object.__setattr__(self, "header", (spans[0][0], spans[-1][1]))
        for name in ("lines", "fields"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, ",".join(f"{a}-{b}" for a, b in _spans(name, given)))
        if self.separator is not None:
            object.__setattr__(self, "separator", _SEPARATORS.get(self.separator.lower(), self.separator))
            if len(self.separator.encode()) != 1 or self.separator in '"\r\n\0':
                raise InputError(f"--separator {self.separator}: give one character, or tab or space.")
        where = [self.where] if isinstance(self.where, str) else self.where
        if isinstance(where, Mapping):
            where = [f"{name}={value}" for name, given in where.items() for value in np.atleast_1d(given)]
        object.__setattr__(self, "where", tuple(map(str, where)))
        for text in self.where:
            if "=" not in text[1:]:
                raise InputError(f"--where {text}: there is no value. Write as in --where geo=FR.")

    def _check_meanings(self) -> None:
        for name, given in ((name, getattr(self, name)) for name in _GROUPS.values()):
            values = {str(k): parse_limits(k, v) if name == "bands" else str(v) for k, v in given.items()}
            object.__setattr__(self, name, values)
        roles = sorted(set(ROLES.values()))
        for role, header in self.columns.items():
            if role not in roles:
                raise InputError(f"--column {role}={header}: {role!r} is no role.{hint(role, roles)}")
        meanings = [*sorted({*SEXES.values(), *STATUSES.values()}), *MEASURES, "missing"]
        for code, meaning in self.codes.items():
            if meaning not in meanings and not re.fullmatch(r"\d{1,4}(-\d{1,4}|\+)?", meaning):
                raise InputError(
                    f"--code {code}={meaning}: the meaning must be an age, a year, or one of "
                    f"{quoted(meanings, 20)}."
                )
        for role, unit in self.units.items():
            sized = re.fullmatch(r"\d{1,12}(\.\d+)?", unit) and float(unit) > 0
            if not (role in ("deaths", "exposure", "amount") and sized) and (
                role != "amount" or unit not in PERIODS
            ):
                raise InputError(
                    f"--unit {role}={unit}: give deaths, exposure or amount a size, as in --unit "
                    "exposure=1000, or the amount a period, as in --unit amount=month."
                )


def _spans(option: str, given: Any) -> list[tuple[int, int]]:
    """The ranges in `1-3,7` or `5-`. A pair of numbers is one range, and a list has several."""
    if isinstance(given, tuple | list):
        given = ("-" if isinstance(given, tuple) and len(given) == 2 else ",").join(map(str, given))
    spans = []
    for part in str(given).split(","):
        found = re.fullmatch(r"\s*(\d{1,10})\s*(-\s*(\d{1,10})?)?\s*", part)
        first, last = (int(found[1]), int(found[3] or (2**31 if found[2] else found[1]))) if found else (0, 0)
        if not 0 < first <= last:
            raise InputError(f"--{option} {given}: give numbers that count from 1, as in --{option} 3-5.")
        spans.append((first, last))
    return spans


def within(numbers: Ints, spans: str) -> Bools:
    """Which of the numbers the option `lines` or `fields` keeps."""
    return np.asarray(np.any([(numbers >= a) & (numbers <= b) for a, b in _spans("lines", spans)], axis=0))


def quoted(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, cut short when they are many."""
    return ", ".join(repr(name[:40]) for name in names[:most]) + (", …" if len(names) > most else "")


def hint(name: str, known: Sequence[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    near = difflib.get_close_matches(name, known, n=1)
    return f" Did you mean {near[0]!r}?" if near else f" Choose from {quoted(known, 45)}."
