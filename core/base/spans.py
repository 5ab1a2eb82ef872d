"""Ranges of ages and sets of years, as users write and read them."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator

from .errors import InputError

_RANGE = re.compile(r"\s*(\d{1,4})\s*(?:(?:-|–|:|\.\.)\s*(\d{1,4}))?\+?\s*")


def parse_span(value: Any) -> tuple[int, int]:
    """First and last from `"55-89"`, `(55, 89)` or a single number."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        ends = list(value)
        value = f"{ends[0]}-{ends[1]}" if len(ends) == 2 else ends
    match = _RANGE.fullmatch(str(value))
    if match is None:
        raise InputError(f"{value!r} is not a range. Write the first and the last, as in 55-89.")
    first, last = int(match[1]), int(match[2] or match[1])
    if last < first:
        raise InputError(f"The range {value} ends before it starts. Write both ends in full, lowest first.")
    return first, last


def unless_all(span: Any) -> Any:
    """A selection of ages or years, or None for `all`."""
    return None if isinstance(span, str) and span == "all" else span


def parse_years(value: Any) -> tuple[int, ...]:
    """The years in `"1983,1992-1998"`, or in a list of years and such ranges."""
    if isinstance(value, str):
        value = [part for part in value.split(",") if part.strip()]
    parts = value if isinstance(value, Iterable) else [value]
    spans = [parse_span(part) for part in parts]
    return tuple(sorted({year for first, last in spans for year in range(first, last + 1)}))


def check_years(**years: Any) -> None:
    """Refuse an argument that is not one calendar year."""
    for name, year in years.items():
        if not (isinstance(year, Real) and year % 1 == 0):
            raise InputError(f"{name}: {year!r} is not a year. Give a whole number, such as 2050.")


def format_runs(values: Iterable[Any]) -> str:
    """Write whole numbers as ranges, such as `1983, 1992-1998`.

    >>> toolkit.format_runs([1983, 1992, 1993, 1994])
    '1983, 1992-1994'
    """
    held = set(map(int, values))
    firsts, lasts = (sorted(each for each in held if each + step not in held) for step in (-1, 1))
    return ", ".join(f"{a}-{b}" if b > a else f"{a}" for a, b in zip(firsts, lasts, strict=True))


Span = Annotated[tuple[int, int], BeforeValidator(parse_span)]
Years = Annotated[tuple[int, ...], BeforeValidator(parse_years)]
