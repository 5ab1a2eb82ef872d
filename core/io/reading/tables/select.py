"""Select tables: rates by age and by the years since selection, read as a life table for each issue age."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError
from mortlab.core.data.population import Population

from ..files.column import Column
from ..files.options import Options
from ..files.table import Table
from ..files.words import without_sex
from .block import Block, check_size

DURATION = "__duration"
"""The key under which a block holds the years since selection, from 0, until `lives` takes it out."""
ULTIMATE = "ultimate"

ATTAINED = r"\[x ?[-−–]"
"""As in q[x−t]+t, the rate at the attained age x."""

_NUMBERED = r"(?:dur(?:ation|ée|ee)?s?|select|policy year|year)?[ ._]*(\d\d?)( ?\+| and over)?"
_SYMBOL = r"[qm]?_?\(?\[x(?:[-−]\d+)?\](?: ?\+ ?(\d+))?\)?"


def _duration(column: Column, bare: bool) -> float | None:
    """The duration that heads a column, and inf for the ultimate rates. `bare` accepts a number alone."""
    for label in (without_sex(label).casefold() for label in reversed(column.headers)):
        if re.fullmatch(r"(q ?)?ult(\.|imate|ime)?|[qm]_?\(?x ?\+ ?\d+\)?", label):
            return np.inf
        if found := re.fullmatch(_SYMBOL, label):
            return float(found[1] or 0)
        if re.fullmatch(r"\d\d?(\.\d+)?(e\+?0[01])?", label):  # a spreadsheet's way to write 1
            label = f"{float(label):g}"
        found = re.fullmatch(_NUMBERED, label)
        if found and (
            bare or not label[0].isdigit() or re.search("(?i)duration", column.unit + column.table.title)
        ):
            return np.inf if found[2] else float(found[1])
    return None


def _issue_ages(table: Table) -> Column | None:
    return next(
        (c for c in table.columns if c.role == "entry_age" or re.fullmatch(r"(?i)(age )?\[x\]", c.name)), None
    )


def columns(table: Table) -> dict[Column, float]:
    """The columns of a select table that has its durations across."""
    bare = _issue_ages(table) is not None
    found = {
        c: duration for c in table.columns if (duration := _duration(c, bare)) is not None and c.is_numeric
    }
    if any("[" in column.name for column in found):
        found |= {c: np.inf for c in table.columns if c.role == "q" and c not in found}
    found = {column: duration for column, duration in found.items() if column is not _issue_ages(table)}
    return found if len(set(found.values())) > 1 else {}


def by_issue(table: Table) -> Column | None:
    """The issue ages of a select table whose rows are not attained ages."""
    if table.records and not columns(table):
        return None
    down = "duration" in table.roles and table.roles & {"q", "m", "rate"} and "deaths" not in table.roles
    return _issue_ages(table) if columns(table) or down else None


def rows_are_issue_ages(table: Table, across: Sequence[Column]) -> bool:
    """Whether a row follows one life, as in America, or holds one attained age, as the CMI's do."""
    names = " ".join(column.heading for column in (*across, *(c for c in table.columns if c.role == "age")))
    if table.options.axis in ("attained", "issue"):
        return bool(table.options.take("axis") == "issue")
    if by_issue(table) or (re.search(r"\[x\] ?\+|x ?\+ ?\d", names) and not re.search(ATTAINED, names)):
        return True
    if re.search(rf"(?i){ATTAINED}|\d ?\+|and over|attained|atteint", names):
        return False
    raise InputError(
        f"{table.place}: nothing says whether a row is an attained age or an age at issue. Say which with "
        "--axis attained or --axis issue."
    )


def lives(block: Block, options: Options) -> Block:
    """Each issue age's select rates, running on into the ultimate ones. The block's ages are attained."""
    ((measure, rates),) = list(block.tables.items())[:1]
    parts: dict[Population, dict[str, Floats]] = {}
    for population, own in zip(block.populations, rates, strict=True):
        parts.setdefault(population.without(DURATION), {})[population.get(DURATION) or ULTIMATE] = own
    check_size(block.place, len(parts) * len(block.ages), *rates.shape[1:])
    found = {
        (others, name): own for others, table in parts.items() for name, own in _paths(block, table).items()
    }
    issued = sorted({int(name) for _, name in found if name != ULTIMATE}) or [int(block.ages[0])]
    span = f"{issued[0]}-{issued[-1]}"
    if (wanted := options.take("issue_age")) is not None:
        chosen = {others: own for (others, name), own in found.items() if name == str(wanted)}
        if not chosen:
            raise InputError(f"{block.place}: --issue-age {wanted} is not in the table. Choose from {span}.")
    else:
        chosen = {
            Population((("select", name if name == ULTIMATE else f"issue-{name}"), *others.keys)): own
            for (others, name), own in found.items()
        }
        block = block.noted(
            f"a select table: each issue age ({span}) is a population. --issue-age {issued[0]} or "
            "--issue-age ultimate reads one."
        )
    populations = tuple(sorted(chosen))
    return replace(
        block, populations=populations, tables={measure: np.array([chosen[p] for p in populations])}
    )


def _paths(block: Block, table: dict[str, Floats]) -> dict[str, Floats]:
    ultimate = table.get(ULTIMATE)
    found = {} if ultimate is None else {ULTIMATE: ultimate}
    for duration in sorted(int(name) for name in table if name != ULTIMATE):
        own = table[str(duration)]
        for row in np.flatnonzero(np.isfinite(own).any(-1) & (block.ages >= duration)):
            path = found.setdefault(str(block.ages[row] - duration), np.full_like(own, np.nan))
            path[row] = own[row]
            path[row + 1 :] = np.nan if ultimate is None else ultimate[row + 1 :]
    return found
