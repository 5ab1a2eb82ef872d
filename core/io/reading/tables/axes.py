"""The ages and years of a table's rows, and the rows that have none."""

import re
from collections.abc import Sequence

import numpy as np

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.base.errors import InputError

from ..files import limits
from ..files.column import Column
from ..files.labels import age_group, years_of
from ..files.table import Table
from ..files.words import FLAGS, TOTAL, UNKNOWN, squash

_SHORTER = r"(?i)\d{4}[-_ ]?(?:(W)|M|Q|T|-)\d\d?"  # 2020-W01, 2020M03


def _or_whole_number(found: Floats, column: Column, rows: Bools) -> Floats:
    """Fill in the labels that are spelt as other numbers are: 6.5E+01, or 2,019."""
    if not np.isnan(found[rows]).any():
        return found
    values = column.values[column.codes]
    return np.where(np.isnan(found) & (values >= 0) & (values % 1 == 0), values, found)


def _meant(column: Column, oldest: bool) -> list[str]:
    """A column's distinct labels, with those that --code explains as an age, or else as a year."""
    texts, options = column.distinct.to_pylist(), column.table.options
    form = r"\d{1,3}(-\d+|\+)?" if oldest else r"\d{4}(-\d+)?"
    meant = map(options.meaning, texts) if options.codes else [None] * len(texts)
    return [own if own and re.fullmatch(form, own) else text for own, text in zip(meant, texts, strict=True)]


def totals(column: Column) -> Bools:
    """The rows labelled as a total."""
    meaning = column.table.options.meaning
    return column.each(  # Total 2019; TOTAL: Total
        lambda text: TOTAL.fullmatch(
            re.sub(r"\d{4}$", "", squash((meaning(text) or text).rpartition(":")[2] or text))
        )
    )


def _pooled_years(column: Column) -> Bools:
    """The rows of a period whose first and last years are also given by themselves."""
    spans = [years_of(text) for text in column.distinct.to_pylist()]
    single = {first for first, last in spans if first == last}
    return np.array([first < last and {first, last} <= single for first, last in spans], bool)[column.codes]


def unknown(column: Column) -> Bools:
    """The rows whose age, year or sex is said to be unknown."""
    meaning = column.table.options.meaning
    return column.each(
        lambda text: meaning(text) == "missing" or UNKNOWN.fullmatch(squash(text.rpartition(":")[2]))
    )


def placed(table: Table, axes: Sequence[Column], figures: Sequence[Column]) -> tuple[Bools, dict[str, Bools]]:
    """The rows that have a place on the axes; and those of unknown age, year or sex, by that word."""
    rows = ~np.all([column.blank for column in figures], axis=0) | ~np.any([c.blank for c in axes], axis=0)
    total = np.any([totals(column) for column in axes], axis=0) & rows
    for column in (column for column in axes if column.role == "year"):
        total |= _pooled_years(column) & rows
    sexes = [column for column in table.columns if column.role == "sex"]
    if (bare := np.any([column.blank for column in (*axes, *sexes)], axis=0) & rows).any():
        labels = (column for column in table.columns if column not in figures and not column.is_numeric)
        total |= bare & np.any([total, *(totals(column) for column in labels if column not in sexes)], axis=0)
    if total.any():
        table.note(f"{total.sum():,} rows of totals were skipped, the first on line {table.lines[total][0]}.")
    rows &= ~total
    lost = {}
    for column in (*axes, *sexes):
        if (found := unknown(column) & rows).any():
            lost[str(column.role)], rows = found, rows & ~found
    return rows, lost


def _way_out(column: Column, bad: Bools, example: str) -> str:
    """How to get past the first label that is not understood."""
    row = int(bad.argmax())
    text, line = column.text(row)[:60], column.table.lines[row]
    if text and "'" not in text:
        return f"Say what it means, as in --code '{text}={example}'. The meaning `missing` skips such rows."
    return f"Correct it, or skip the row with --lines 1-{max(line - 1, 1)},{line + 1}-."


def ages(column: Column, rows: Bools) -> tuple[Floats, Floats]:
    """Each row's first age and width. Only the given rows must have one."""
    first, width = np.array([age_group(text) for text in _meant(column, True)])[column.codes].T
    first = _or_whole_number(first, column, rows)
    closed = rows & np.isfinite(width)
    lasts = np.unique((first + width - 1)[closed])
    if len(lasts) > 1 and (width[closed] > 1).all() and np.isin(lasts[:-1], first[rows]).all():
        column.table.note("each age group ends where the next begins, so 5-10 was read as ages 5 to 9.")
        width = width - 1
    if (bad := np.isnan(first) & rows).any():
        cure = f"Ages are whole, or groups: 65, 1-4, 99+. {_way_out(column, bad, '1-4')}"
        if re.search(r"\d[-/ .][^\W\d]{3}$|[^\W\d]{3}-\d|\d{4}-\d\d|\d/\d", column.text(int(bad.argmax()))):
            cure += " A spreadsheet may have turned a group into a date."
        column.fail(bad, "is not an age", cure)
    last = np.where(np.isinf(first), 0, first + np.where(np.isfinite(width), width - 1, 0))
    if (bad := (last > limits.OLDEST_AGE) & rows).any():
        column.fail(bad, f"is above the limit of {limits.OLDEST_AGE}", _way_out(column, bad, "110+"))
    return first, width


def stated_widths(table: Table, first: Floats, width: Floats, rows: Bools) -> Floats:
    """Widths from a column of them (inf if open), of the groups' last ages, or of open groups."""
    oldest = np.nanmax(first[rows], initial=0)
    for column in table.columns:  # a column `n` holds the widths if each leads to the next age
        if squash(column.name) == "n" and not column.role and "width" not in table.roles:
            ends = (first + column.values[column.codes])[rows & (first < oldest)]
            column.role = "width" if ends.size and np.isin(ends, first).all() else None
    if (found := table.column("width")) and (found.is_numeric or found.share(lambda text: "inf" in text)):
        values = found.values[found.codes]
        endless = found.each(lambda text: squash(text) in ("inf", "open"))
        if not found.missing.all():  # the UN writes -1
            endless |= (found.blank | (values == -1)) & (first == oldest)
        stated = np.where(endless, np.inf, values)
        whole = (stated >= 1) & (stated <= limits.OLDEST_AGE) & (stated == np.floor(stated))
        cure = "Give a whole number of years, or inf for the open group."
        found.fail(rows & ~found.blank & ~endless & ~whole & ~np.isinf(width), "is not a width", cure)
        width = np.where(np.isnan(stated) | np.isinf(width), width, stated)
    elif found := table.column("last_age"):
        stated = np.full(len(table), np.nan)
        stated[rows] = found.figures(rows) - first[rows]
        if np.isin(first, first + stated).any() and not (stated == 0).any():
            table.note(f"each group ends just before its {found.name}.")
        else:
            stated = stated + 1
        broken = (stated < 1) | (stated != np.floor(stated)) & ~np.isnan(stated)
        found.fail(broken, "does not end a group", "Correct it.")
        width = np.where(found.blank | (first + stated > limits.OLDEST_AGE + 1), np.inf, stated)
    if opened := table.column("open"):
        width = np.where(opened.each(lambda text: opened.word(text, FLAGS) == "yes"), np.inf, width)
    return width


def years(column: Column, rows: Bools) -> Floats:
    """Each row's year. A period of several years is dated at its middle one."""
    first, last = np.array([years_of(text) for text in _meant(column, False)])[column.codes].T
    first, last = _or_whole_number(first, column, rows), _or_whole_number(last, column, rows)
    if (bad := np.isnan(first) & rows).any():
        column.fail(bad, "is not a year", _way_out(column, bad, "2019"))
    if (bad := ((first < limits.FIRST_YEAR) | (last > limits.LAST_YEAR)) & rows).any():
        span = f"{limits.FIRST_YEAR}-{limits.LAST_YEAR}"
        column.fail(bad, f"is outside the years {span}", _way_out(column, bad, "2019"))
    if (last > first)[rows].any():
        column.table.note("each period of several years is dated at its middle year.")
    return np.asarray((first + last) // 2)


def refuse_shorter_periods(table: Table) -> None:
    """Weekly counts are a common download, and seldom have an exposure or fine ages."""
    week = next((c for c in table.columns if c.role == "week" and len(c.distinct) > 1), None)
    if week and week not in map(table.named, table.options.group_by or ()):
        cure = f", or add up the weeks with --column part={week.reference}" * ("age" in table.roles)
        raise InputError(
            f"{table.place}: this is weekly data, and mortlab works by year. Download deaths and population "
            f"by year and age{cure}."
        )
    timed = [c for c in table.columns if c.role in ("year", "duration") or squash(c.name) == "date"]
    texts = [*(c.name for c in table.columns), *(t for c in timed for t in c.distinct[:20].to_pylist())]
    found = [each for text in texts if np.isnan(years_of(text)[0]) and (each := re.fullmatch(_SHORTER, text))]
    if len(found) > 1 and not table.options.codes:
        raise InputError(
            f"{table.place}: this is {'weekly' if found[0][1] else 'monthly or quarterly'} data "
            f"({found[0][0]!r}), and mortlab works by year. Download deaths and population by year and age."
        )
