"""Where a table's header is, among titles, rows of groups and rows of units."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from .cells import Cells
from .header_guessing import likely_role
from .options import Options
from .words import STATUSES, role_of, split_sex, squash, year_in

_SEARCHED_ROWS = 100
_NUMBER = re.compile(r"[-+<]?[.,]?\d")


@dataclass(frozen=True)
class Header:
    names: list[str]
    sexes: list[str | None]  # from a row above or below that spans the columns
    units: list[str]
    title: str
    row: int
    first: int  # the first row of data


def find(grid: Cells, options: Options) -> Header | None:
    """The header of a grid, or None if no row looks like one."""
    if grid.header is not None:
        width = len(grid.header)
        return Header([name.strip() for name in grid.header], [None] * width, [""] * width, "", -1, 0)
    rows = grid.rows(0, _SEARCHED_ROWS)
    at = _best_row(rows, {squash(name) for name in options.columns.values()})
    if at is None:
        return None
    names, blank = rows[at], [""] * len(rows[at])
    above = rows[at - 1] if at else blank
    below = rows[at + 1] if at + 1 < len(rows) else blank
    sexes: list[str | None] = [None] * len(names)
    units, top, first = blank, at, at + 1
    if _names_sexes(below) and not _holds_data(below, names):
        sexes, first = [split_sex(cell)[1] for cell in below], at + 2
        names = [name if sex else own for name, own, sex in zip(_spread(names), names, sexes, strict=True)]
        names = [name or ("" if sex else low) for name, low, sex in zip(names, below, sexes, strict=True)]
    elif _names_sexes(above) and not _names_sexes(names):
        sexes, top = [split_sex(cell)[1] for cell in _spread(above)], at - 1
        names = [name or ("" if sex else up) for name, up, sex in zip(names, above, sexes, strict=True)]
    elif _names_sexes(names) and any(role_of(cell) for cell in above[1:]):
        sexes, top = [split_sex(cell)[1] for cell in names], at - 1
        spread = zip(names, above, _spread(above), sexes, strict=True)
        names = [group if sex else name or up for name, up, group, sex in spread]
    elif any(below) and not _holds_data(below, names):
        units, first = below, at + 2
    if sum(map(bool, above)) > 1:  # a cell merged over two rows of header leaves its name in the upper one
        names = [name or (up if role_of(up) else "") for name, up in zip(names, above, strict=True)]
    title = "\n".join(" ".join(filter(None, row)) for row in rows[:top] if any(row))
    return Header(names, sexes, units, title, at, first)


def _best_row(rows: list[list[str]], mapped: set[str]) -> int | None:
    """The row with the most known names, or else the first that is as wide as the data."""
    best, most, data_rows = None, 1, 0
    for i, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        texts = {cell for cell in cells if not _NUMBER.match(cell)}
        score = sum(squash(c) in mapped or _is_known(c) for c in texts if len(c) < 60)
        prose = len(texts) > 4 and score * 3 < len(texts) * 2 and not _followed_by_data(rows, i)
        if not data_rows:
            score += _axis_length(cells)
        if score > most and not prose:
            best, most, data_rows = i, score, 0
        elif best is not None and len(texts) < len(cells) >= sum(map(bool, rows[best])) / 2:
            data_rows += 1
            if data_rows >= 8:
                break
    widths = Counter(n for row in rows if (n := sum(map(bool, row))) > 1)
    if best is None and widths:
        usual = widths.most_common(1)[0][0]
        return next(i for i, row in enumerate(rows) if sum(map(bool, row)) >= usual)
    return best


def _is_known(name: str) -> bool:
    return bool(role_of(name) or split_sex(name)[1] or likely_role(name, True) or likely_role(name, False))


def _followed_by_data(rows: list[list[str]], at: int) -> bool:
    width = sum(map(bool, rows[at]))
    return any(
        sum(map(bool, row)) * 2 >= width and any(map(_NUMBER.match, row)) for row in rows[at + 1 : at + 3]
    )


def _axis_length(cells: list[str]) -> int:
    """How many cells label the years of a wide table: a run that all but a few cells belong to."""
    years = [year for cell in cells if (year := year_in(cell))]
    steps = Counter(b - a for a, b in pairwise(years))
    even = sum(steps[step] for step in (1, -1, 5, -5, 10, -10))
    others = [cell for cell in cells if not year_in(cell)]
    if any(_NUMBER.match(cell) for cell in others) or len(others) > 5:
        return 0
    return len(years) if even * 2 >= len(years) - 1 or any(role_of(cell) == "age" for cell in others) else 0


def _names_sexes(row: list[str]) -> bool:
    sexes = {split_sex(cell)[1] for cell in row if cell and not split_sex(cell)[0]}
    return {"female", "male"} <= sexes


def _holds_data(row: list[str], names: list[str]) -> bool:
    """Whether the row under the header is data, and not units."""
    return any(
        (_NUMBER.match(cell) and not re.fullmatch(r"1?[, ]?000'?s", cell))
        or (role_of(name) == "status" and squash(cell) in STATUSES)
        or (cell and role_of(name) == "sex" and split_sex(cell)[1])
        or (role_of(name) not in (None, "sex") and re.search(r"\d", cell) and not re.search(r"000|100", cell))
        for cell, name in zip(row, names, strict=True)
    )


def _spread(row: list[str]) -> list[str]:
    """Carry each cell over the empty ones to its right, as a merged cell spans them."""
    spread: list[str] = []
    for cell in row:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread
