"""What a user can say about a file that the file does not say itself."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import parse_span

from . import limits
from .words import ROLES, SEXES, STATUSES

MEASURES = ("m", "q", "l", "deaths", "exposure", "headcount")
SPLITS = ("karup-king", "sprague", "lagrange", "lagrange-karup-king")

_CHOICES: dict[str, tuple[str, ...]] = {
    "decimal": (".", ","),
    "dates": ("dmy", "mdy", "ymd", "years"),
    "measure": MEASURES,
    "axis": ("year", "cohort"),
    "conversion": ("constant-force", "uniform"),
    "split": SPLITS,
    "weight": ("lives", "amounts"),
    "duplicates": ("keep", "drop"),
    "headcount_at": ("end", "start"),
}
_ALIASES = {"mx": "m", "qx": "q", "nqx": "q", "lx": "l", "amount": "amounts", "comma": ",", "point": "."}


@dataclass(frozen=True)
class Options:
    """The options of `mortlab.read`. Each is the command-line option of that name; see docs/data.md."""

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

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Options from keywords, where None means the default."""
        known = [f.name for f in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(f"There is no reading option {name!r}.{hint(name, known)}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def updated(self, text: str) -> "Options":
        """These options with those written after one file's name: `measure=q,per=1000,column.age=X`."""
        changes: dict[str, Any] = {"columns": dict(self.columns), "codes": dict(self.codes)}
        for item in text.split(","):
            name, sign, value = (part.strip() for part in item.partition("="))
            group, dot, key = name.partition(".")
            name = name.replace("-", "_")
            try:
                if dot and group in ("column", "code"):
                    changes[f"{group}s"][key] = value
                elif name in ("total", "drop_invalid"):
                    changes[name] = not sign or value.lower() == "true"
                elif name in ("per", "table_year", "latest_year", "join_age"):
                    changes[name] = float(value) if name == "per" else int(value)
                elif name in ("pool_years", "columns", "codes"):
                    raise ValueError
                else:
                    changes[name] = value
            except ValueError:
                raise InputError(
                    f"::{item} cannot follow a file's name. Write as in ::measure=q,per=1000."
                ) from None
        return Options.of(**vars(self) | changes)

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
        roles = sorted(set(ROLES.values()))
        for role, header in self.columns.items():
            if role not in roles:
                raise InputError(f"--column {role}={header}: {role!r} is no role.{hint(role, roles)}")
        meanings = sorted({*SEXES.values(), *STATUSES.values()})
        for code, meaning in self.codes.items():
            if meaning not in meanings:
                raise InputError(f"--code {code}={meaning}: the meaning must be one of {quoted(meanings)}.")
        if self.per is not None and not 0 < self.per < float("inf"):
            raise InputError(f"--per {self.per:g}: give the rates' base, such as 1000.")
        for year in (self.table_year, self.latest_year, *(self.years or ())):
            if year is not None and not limits.FIRST_YEAR <= year <= limits.LAST_YEAR:
                raise InputError(f"The year {year} is outside {limits.FIRST_YEAR}-{limits.LAST_YEAR}.")


def quoted(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, cut short when they are many."""
    return ", ".join(repr(name[:40]) for name in names[:most]) + (", …" if len(names) > most else "")


def hint(name: str, known: Sequence[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    near = difflib.get_close_matches(name, known, n=1)
    return f" Did you mean {near[0]!r}?" if near else f" Choose from {quoted(known, 45)}."
