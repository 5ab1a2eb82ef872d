"""The parts that a report is made of. The page and the workbook are both written from them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from mortlab.core.analysis.plots.chart import Chart
from mortlab.core.base.errors import reason


@dataclass(frozen=True)
class Text:
    """A paragraph. One that looks `absent` says what could not be made."""

    text: str
    look: Literal["plain", "lead", "note", "caution", "code", "heading", "absent"] = "plain"


@dataclass(frozen=True, eq=False)
class TableBlock:
    """`digits` gives a format by column. The page folds what comes after `fold` rows."""

    title: str
    frame: pd.DataFrame
    digits: Mapping[str, str] = field(default_factory=dict)
    caption: str = ""
    sheet: str = ""
    fold: int = 12
    sortable: bool = False
    unbroken: bool = False
    """Whether each cell stays on one line."""
    spare: Sequence[str] = ()
    """The columns that a narrow screen leaves out."""


@dataclass(frozen=True, eq=False)
class Figure:
    title: str
    charts: Sequence[Chart]
    caption: str = ""
    sheet: str = ""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Numbers for the workbook alone. They are computed only if one is written."""

    sheet: str
    make: Callable[[], pd.DataFrame]


Block = Text | TableBlock | Figure | Sheet


@dataclass(frozen=True)
class Section:
    """A section that is about one `model` stands under the one before it."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    model: str | None = None


@dataclass(frozen=True)
class Cover:
    """What stands around a page's sections. `colours` has the names that are set as models."""

    kicker: str
    title: str
    subject: str
    facts: str
    source: Sequence[str]
    footer: str
    colours: Mapping[str, str] = field(default_factory=dict)


def attempt(what: str, make: Callable[..., Iterable[Block]], *arguments: Any) -> list[Block]:
    """The blocks, as far as they can be made, and then the reason why they stop."""
    blocks: list[Block] = []
    try:
        for block in make(*arguments):
            blocks.append(block)
    except (Exception, SystemExit) as error:
        blocks.append(Text(f"{what} cannot be shown. {reason(error)}", "absent"))
    return blocks


def listed(names: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, or the first few and how many more."""
    names = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
