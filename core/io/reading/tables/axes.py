"""Ages, age groups and years, from their labels."""

import re
import unicodedata

import numpy as np

from mortlab.core.base.arrays import Bools, Floats

from ..files import limits
from ..files.column import Column
from ..files.words import TOTAL, squash

_WHOLE = r"(\d{1,9})(?:[.,]0+)?"


def age_group(label: str) -> tuple[float, float]:
    """The first age and the width: NaN for a bare age, whose width its neighbours give, and inf if open."""
    if label.isdecimal() and len(label) < 10:
        return float(label), np.nan
    text = unicodedata.normalize("NFKC", label).casefold()
    text = re.sub(
        r"^(ages?|âges?|x|y|de|from)[\s_]*(?=[\d_])|\s*\b(years?|yrs?|ans?)\b( old)?", "", text
    ).strip()
    text = re.sub(r"^_?ge(\d+)$", r"\1+", re.sub(r"^_?lt(?=\d)", "<", text))  # Eurostat's Y_LT1, Y_GE85
    if found := re.fullmatch(_WHOLE, text):
        return float(found[1]), np.nan
    if found := re.fullmatch(r"\[(\d+)\s*[,;-]\s*(\d+)\s*[)\[]", text):
        first, width = int(found[1]), int(found[2]) - int(found[1])
    elif found := re.fullmatch(r"\[?(\d+)\s*(?:[-–—_]|to|à|a|\.\.)\s*(\d+)\]?", text):
        first, width = int(found[1]), int(found[2]) - int(found[1]) + 1
    elif found := re.fullmatch(r"(?:<|under|less than|moins d[e'’])\s*(\d+)", text):
        first, width = 0, int(found[1])
    elif found := re.fullmatch(
        rf"{_WHOLE}\s*(?:\+|(?:and|or|&|et|ou)?\s*(?:over|above|older|more|plus|\+))|(?:>=|≥|\+)\s*(\d+)",
        text,
    ):
        return float(found[1] or found[2]), np.inf
    else:
        return np.nan, np.nan
    return (float(first), float(width)) if width > 0 else (np.nan, np.nan)


def _or_whole_number(found: Floats, column: Column) -> Floats:
    """Fill in the labels that are spelt as other numbers are: 6.5E+01, or 2,019."""
    if not np.isnan(found).any():
        return found
    values = column.values[column.codes]
    return np.where(np.isnan(found) & (values >= 0) & (values % 1 == 0), values, found)


def totals(column: Column) -> Bools:
    """The rows labelled as a total."""
    labels = (re.sub(r"\d{4}$", "", squash(text)) for text in column.distinct.to_pylist())  # Total 2019
    return np.array([bool(TOTAL.fullmatch(label)) for label in labels])[column.codes]


def ages(column: Column, rows: Bools) -> tuple[Floats, Floats]:
    """Each row's first age and width. Only the given rows must have one."""
    groups = np.array([age_group(text) for text in column.distinct.to_pylist()])[column.codes]
    first, width = groups.T
    first = _or_whole_number(first, column)
    closed = rows & np.isfinite(width)
    lasts = np.unique((first + width - 1)[closed])
    if len(lasts) > 1 and (width[closed] > 1).all() and np.isin(lasts[:-1], first[rows]).all():
        column.table.note("each age group ends where the next begins, so 5-10 was read as ages 5 to 9.")
        width = width - 1
    cure = "Write whole ages or groups: 65, 1-4, 99+. Label a row of totals Total."
    if re.search(
        r"\d[-/ .][^\W\d]{3}|[^\W\d]{3}-\d|\d{4}-\d\d|\d/\d",
        column.text(int((np.isnan(first) & rows).argmax())),
    ):
        cure += " A spreadsheet may have turned a group into a date."
    column.fail(np.isnan(first) & rows, "is not an age", cure)
    last = first + np.where(np.isfinite(width), width - 1, 0)
    column.fail(
        (last > limits.OLDEST_AGE) & rows, f"is above the limit of {limits.OLDEST_AGE}", "Correct it."
    )
    return first, width


def period(label: str) -> tuple[float, float]:
    """The first and last year of `2018` or `2017-2019`."""
    text = unicodedata.normalize("NFKC", label)
    if found := re.fullmatch(rf"{_WHOLE}[-+]?|(\d{{4}})-(?:12-31|0[17]-01|06-30)", text):
        return (float(found[1] or found[2]),) * 2
    if found := re.fullmatch(r"(?:31[-/.]12|12[-/.]31|0?1[-/.]0?1)[-/.](\d{4})", text):
        return (float(found[1]),) * 2
    if found := re.fullmatch(r"(\d{4})\s*(?:[-–/_]|to|à)\s*(\d{4})", text):
        return (float(found[1]), float(found[2])) if found[1] <= found[2] else (np.nan, np.nan)
    return np.nan, np.nan


def years(column: Column, rows: Bools) -> Floats:
    """Each row's year. A period of several years is dated at its middle one."""
    first, last = np.array([period(text) for text in column.distinct.to_pylist()])[column.codes].T
    first, last = _or_whole_number(first, column), _or_whole_number(last, column)
    column.fail(np.isnan(first) & rows, "is not a year", "Write a year such as 2019.")
    outside = ((first < limits.FIRST_YEAR) | (last > limits.LAST_YEAR)) & rows
    column.fail(outside, f"is outside the years {limits.FIRST_YEAR}-{limits.LAST_YEAR}", "Correct it.")
    if (last > first).any():
        column.table.note("each period of several years is dated at its middle year.")
    return np.asarray((first + last) // 2)
