"""Where a table's header is, among titles and notes, and the labels that its rows give each column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mortlab.core.base.errors import InputError

from . import limits
from .cells import FOOTNOTE, Cells
from .header_guessing import likely_role
from .labels import age_group
from .options import Options
from .units import multiple_in, per_in
from .words import STATUSES, role_of, sex_in, split_sex, split_year, squash, year_in

_SEARCHED_ROWS = 100
_DEEPEST = 6  # rows of header on either side of the main one
_LONGEST = 300  # characters of a label, or of a cell of the title
_NUMBER = re.compile(r"[-+<]?[.,]?\d")
_AXES = ("age", "year", "cohort", "entry_age")

Row = list[str]


@dataclass(frozen=True)
class Header:
    levels: Sequence[Row]  # its rows from the top, each label standing over all the columns that it spans
    main: int  # the level that names the columns, unless another names them better
    title: str
    rows: Sequence[int]  # the grid's rows that it takes up
    first: int  # the first row of data


def find(grid: Cells, options: Options) -> Header | None:
    """The header of a grid, or None if no row looks like one."""
    if grid.header is not None:
        return Header([[_label(name.strip()) for name in grid.header]], 0, "", (), 0)
    if not grid.columns:
        return None
    if options.take("header"):
        return _stated(grid, *options.header)
    filled = {i: list(map(_label, row)) for i, row in enumerate(grid.rows(0, _SEARCHED_ROWS)) if any(row)}
    places, rows = list(filled), list(filled.values())
    at = _best_row(rows, {squash(name) for name in options.columns.values()})
    if at is None:
        return None
    top = bottom = at
    while bottom + 1 < min(len(rows), at + _DEEPEST) and _goes_below(rows[bottom + 1], rows[at]):
        bottom += 1
    left = min(_first(row) for row in rows[at : bottom + 3])
    while top > max(0, at - _DEEPEST) and _goes_above(rows[top - 1], rows[top], left):
        top -= 1
    return _header(_lines(rows[:top], grid), rows[top : bottom + 1], at - top, places[top : bottom + 1])


def _stated(grid: Cells, first: int, last: int) -> Header | None:
    """The header on the lines that the user names, or on none."""
    if not first:
        return Header([[f"#{grid.position(i)}" for i in range(len(grid.columns))]], 0, "", (), 0)
    start, stop = (int(each) for each in np.searchsorted(grid.lines, [first, last + 1]))
    if stop - start > _SEARCHED_ROWS:
        raise InputError(f"{grid.place}: a header has at most {_SEARCHED_ROWS} rows. Correct --header.")
    filled = {i: list(map(_label, row)) for i, row in enumerate(grid.rows(start, stop), start) if any(row)}
    if not filled:
        if grid.sheet:
            return None
        raise InputError(f"{grid.place}: line {first} is empty, and so no header. Correct --header.")
    titles = [list(map(_label, row)) for row in grid.rows(0, min(start, _SEARCHED_ROWS))]
    return _header(_lines(titles, grid), list(filled.values()), len(filled) - 1, list(filled))


def _label(cell: str) -> str:
    """A header on one line, and without a footnote mark. The power in 10⁵ is none."""
    cell = " ".join(cell[:_LONGEST].split())
    return cell if cell.isascii() or re.search(r"(?<!\d)10[²³⁴⁵⁶]", cell) else re.sub(FOOTNOTE, r"\1", cell)


def _first(row: Row) -> int:
    return next(i for i, cell in enumerate(row) if cell)


def _lines(rows: list[Row], grid: Cells) -> list[str]:
    return [grid.sentence(row) for row in rows]


def _header(lines: list[str], rows: list[Row], main: int, places: list[int]) -> Header:
    levels, starts = [list(row) for row in rows], set[int]()
    for depth, level in enumerate(levels[:-1]):
        below = ["".join(cells) for cells in zip(*rows[depth + 1 :], strict=True)]
        spanning = [i for i, cell in enumerate(level) if cell and below[i] and role_of(cell) not in _AXES]
        if depth < main and len({level[i] for i in spanning}) == 1:
            label = level[spanning[0]]
            if _is_unit(label) and not year_in(below[spanning[0]]) and role_of(below[spanning[0]]):
                continue  # the unit of this one column
            stem, year = split_year(label)
            leading = all(role_of(cell) in _AXES or not cell for cell in below[: spanning[0]])
            if not (year and leading and (not stem or role_of(stem))):
                lines.append(label)  # it tells no column from another, wherever it is centred
                levels[depth] = ["" if i in spanning else cell for i, cell in enumerate(level)]
                continue
        _align(level, spanning, rows[depth + 1])
        _spread(level, below, starts)
    return Header(levels, main, "\n".join(filter(None, lines)), places, places[-1] + 1)


def _align(level: Row, spanning: list[int], below: Row) -> None:
    """Move labels that are centred over groups of the same headers to the first column of each."""
    counts = Counter(filter(None, below))
    opening = next((cell for cell in below if cell and counts[cell] == len(spanning)), None)
    starts = [i for i, cell in enumerate(below) if cell == opening]
    if len(starts) > 1 and all(
        a <= i < b for i, (a, b) in zip(spanning, pairwise([*starts, len(below)]), strict=True)
    ):
        for i, start in zip(spanning, starts, strict=True):
            if not level[start]:
                level[start], level[i] = level[i], ""


def _spread(level: Row, below: Row, starts: set[int]) -> None:
    """Carry each label over the empty cells to its right, until a label of a higher row starts."""
    carried = ""
    for i, cell in enumerate(level):
        if cell:
            starts.update([i] * (cell != carried))
            carried = "" if role_of(cell) in _AXES else cell
        elif i in starts or (role_of(below[i]) == "age" and i):  # a second table begins at its ages
            carried = ""
        elif below[i]:
            level[i] = carried


def _is_unit(cell: str) -> bool:
    return bool(per_in(cell) or multiple_in(cell)) and not re.fullmatch(r"[\d\s.,%‰+-]*\d[\s%‰]*", cell)


def _goes_above(row: Row, below: Row, left: int) -> bool:
    """Whether a row over the header is part of it. A title starts in the table's first column."""
    cells = [cell for cell in row[left + 1 :] if cell]
    if not cells or any(row[:left]) or (any(map(_is_figure, cells)) and not _is_axis(cells)):
        return False
    if not row[left] or row[left] == below[left]:
        return len(cells) > 1 or any(below[_first(row) :])
    if role_of(row[left]) in (*_AXES, "sex"):  # `Sex, Male` may as well be a line of a title
        return len(cells) > 1 or not below[left] or role_of(row[left]) == "cohort"
    both = {"female", "male"} <= {split_sex(cell)[1] for cell in cells}
    # Tables side by side may each have a title. A comma in one title gives cells that touch.
    apart = not row[left + 1] and all(row[i] for i, cell in enumerate(below) if role_of(cell) == "age")
    return both or (apart and sum(role_of(cell) == "age" for cell in below) > 1)


def _goes_below(row: Row, names: Row) -> bool:
    """Whether a row under the header is part of it, as units, sexes or years are."""
    cells = [cell for cell in row if cell]
    if len(cells) == 1 and not _is_unit(cells[0]) and (row[_first(names)] or sex_in(cells[0])):
        return cells[0].startswith("(")  # otherwise it heads the first rows of data
    figures = [cell for cell in cells if _is_figure(cell)]
    if len(figures) > 1 and _is_axis(figures):
        over = [name for cell, name in zip(row, names, strict=True) if cell in figures]
        unnamed = not all(over) or len(set(over)) < len(over)
        return unnamed and not any(role_of(name) in _AXES for name in over[:1] if row[_first(names)])
    if any(role_of(name) == "age" and age_group(cell)[0] >= 0 for cell, name in zip(row, names, strict=True)):
        return False
    if not figures and any(role_of(cell) in _AXES for cell in cells):
        return True
    return not figures and not any(
        (role_of(name) == "status" and squash(cell) in STATUSES)
        or (cell and role_of(name) == "sex" and split_sex(cell)[1] and not _names_sexes(row))
        or (role_of(name) not in (None, "sex") and re.search(r"\d", cell) and not _is_label(cell))
        for cell, name in zip(row, names, strict=True)
    )


def _names_sexes(row: Row) -> bool:
    return {"female", "male"} <= {split_sex(cell)[1] for cell in row}


def _is_label(cell: str) -> bool:
    """Whether a cell with a digit in it is a label even so: `1000 qx`, `2. Ordnung`, `(3)`, `q[x]+1`."""
    shaped = r"1?[, ]?000'?s|\(\d\d?\)|\d\. ?[^\W\d]{4,}\D*|\d*\D*\bx\b.*|\d{4} [^\W\d]{3}\D*"
    return bool(re.fullmatch(shaped, cell) or role_of(cell) or _is_unit(cell))


def _is_figure(cell: str) -> bool:
    return bool(_NUMBER.match(cell)) and not _is_label(cell)


def _is_axis(cells: list[str]) -> bool:
    """Whether the cells are all years, or ages that rise evenly."""
    years = list(filter(None, map(year_in, cells)))
    if len(years) == len(cells):
        firsts = list(dict.fromkeys(years))  # they may come again under each sex
        return max(years) <= limits.LAST_YEAR and all(abs(b - a) <= 20 for a, b in pairwise(firsts))
    ages = [age_group(cell)[0] for cell in dict.fromkeys(cells)]
    return len(ages) > 1 and all(_follows(a, b) for a, b in pairwise(ages))


def _follows(age: float, later: float) -> bool:
    return later <= limits.OLDEST_AGE and (later - age == 1 or (later % 5 == 0 and later - age in (4, 5, 10)))


def _best_row(rows: list[Row], mapped: set[str]) -> int | None:
    """The row with the most known names, or else the first that is as wide as the data."""
    best, most, data_rows = None, 1, 0
    for i, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        texts = {cell for cell in cells if not _NUMBER.match(cell)}
        score = sum(squash(c) in mapped or _is_known(c) for c in texts if len(c) < 60)
        prose = len(texts) > 4 and score * 3 < len(texts) * 2 and not _followed_by_data(rows, i)
        if not data_rows:
            score += _axis_length(cells)
        elif not any(role_of(cell) in (*_AXES, "birth") for cell in texts):
            score = 0  # data may hold words that are also headers: `deaths`, `male`
        if score > most and not prose:
            best, most, data_rows = i, score, 0
        elif (
            best is not None and len(texts) < len(set(cells)) and len(cells) >= sum(map(bool, rows[best])) / 2
        ):
            data_rows += any(map(_is_figure, cells)) and not _is_axis([c for c in cells if c not in texts])
            if data_rows >= 8:
                break
    widths = Counter(n for row in rows if (n := sum(map(bool, row))) > 1)
    if not widths:
        return best
    usual = widths.most_common(1)[0][0]
    wide = next(i for i, row in enumerate(rows) if sum(map(bool, row)) >= usual)
    at = wide if best is None else best
    if not _is_data(rows[at]):
        return at
    # A header with an empty corner, or with merged cells, is narrower than the data under it.
    above = [
        i
        for i in range(max(wide - _DEEPEST, 0), wide)
        if sum(map(bool, rows[i])) > 1 and not _is_data(rows[i])
    ]
    named = [i for i in above if any(role_of(cell) in _AXES for cell in rows[i])]
    cornered = [i for i in above if not rows[i][_first(rows[wide])]]
    return (named or cornered or [wide])[-1] if _is_data(rows[wide]) else wide


def _is_data(row: Row) -> bool:
    figures = [cell for cell in row if _is_figure(cell)]
    return bool(figures) and not _is_axis(figures) and not _axis_length([cell for cell in row if cell])


def _is_known(name: str) -> bool:
    return bool(role_of(name) or split_sex(name)[1] or likely_role(name, True) or likely_role(name, False))


def _followed_by_data(rows: list[Row], at: int) -> bool:
    width = sum(map(bool, rows[at]))
    return any(
        sum(map(bool, row)) * 2 >= width and any(map(_NUMBER.match, row)) for row in rows[at + 1 : at + 5]
    )


def _axis_length(cells: list[str]) -> int:
    """How many cells label the years or the ages of a wide table: a run that all but a few belong to."""
    figures = [cell for cell in cells if _NUMBER.match(cell)]
    if len(figures) > 2 and not year_in(figures[0]) and _is_axis(figures):
        worded = not all(map(str.isdecimal, figures))
        return len(figures) if worded or any(role_of(cell) in _AXES for cell in cells) else 0
    years = [year for cell in cells if (year := year_in(cell))]
    steps = Counter(b - a for a, b in pairwise(years))
    even = sum(steps[step] for step in (1, -1, 5, -5, 10, -10))
    others = [cell for cell in cells if not year_in(cell)]
    aged = any(role_of(cell) == "age" for cell in others)
    if any(_NUMBER.match(cell) for cell in others) or (len(others) > 5 and not aged):
        return 0
    return len(years) if even * 2 >= len(years) - 1 or aged else 0
