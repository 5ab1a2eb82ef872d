"""Users' text: listed in a message, or kept as text in a spreadsheet."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def first_few(texts: Sequence[str], most: int = 4) -> str:
    """The first texts, and a count of the rest.

    >>> toolkit.first_few(["a", "b", "c", "d", "e"], 2)
    'a, b and 3 more'
    """
    return ", ".join(texts[:most]) + f" and {len(texts) - most:,} more" * (len(texts) > most)


def guard(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA) else value


def to_csv(frame: "pd.DataFrame") -> str:
    """Unrounded CSV, with the header and every text cell guarded."""
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = frame[name].map(guard)
    return safe.rename(columns=guard).to_csv(index=False, lineterminator="\n")
