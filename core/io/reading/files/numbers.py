"""Numbers as people write them: decimal commas, thousands separators, currency and per cent signs."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .cells import Strings, bytes_besides, mask, matches

MISSING = r"(?i)^(|\.{1,3}|[-–—:]|na|n/a|n\.a\.|#n/a|nan|nat|null|none|<na>|nd|n\.d\.)$"

WITHHELD = (
    r"(?i)^(suppressed|confidential|secret|unreliable|missing|not (applicable|available|stated)|[<≤]=? ?\d+"
    r"|\[[a-z]{1,3}\]|[xsc/…·*†‡_]|\*+|-{2,3}|\.{4}|: ?[a-z@]{1,3})$"
)
"""What offices print in place of a figure that they do not give."""
FLAG = r"(?:\s+[bcdefnpruz]{1,3}|\s*(?:[*†‡]+|\([a-zA-Z]\)|\[\w{1,2}\]|\((?i:unreliable|provisional)\))|[pr])"
"""What they print after one: Eurostat's letters, a star, a letter in brackets."""

_CURRENCY = r"(?:[$€£¥]|EUR|USD|GBP|CHF|CAD|DKK|DZD)"
_WIDE = str.maketrans("０１２３４５６７８９．，－＋−’\u3000\u2007\u2002\u2003", "0123456789.,-+-'    ")
_FIGURES = b"0123456789-+.,eE"
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_FORMS = {
    ".": r"^[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?([eE][-+]?\d+)?$",
    ",": r"^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$",
}


def bare(cells: Strings) -> Strings:
    """Without currency signs, and without the spaces or apostrophes between thousands."""
    if not bytes_besides(cells, _FIGURES):
        return cells
    cells = pc.utf8_ltrim(pc.utf8_rtrim(cells, "$€£¥%‰ \xa0\u202f"), "$€£¥ \xa0\u202f")
    odd = bytes_besides(cells, _FIGURES)
    for space in "\xa0\u202f\u2009":
        if space.encode() in odd:
            cells = pc.replace_substring(cells, space, " ")
    if odd := bytes_besides(cells, _FIGURES.replace(b"e", b"") + b" '"):  # e is also a flag
        if not odd.isascii():
            cells = pa.array([cell.translate(_WIDE) for cell in cells.to_pylist()], pa.string())
        # A sign or a flag stands at either end. Inside a number it makes the cell no number.
        cells = pc.replace_substring_regex(cells, rf"^([-+]?)\s*{_CURRENCY}\s*", r"\1")
        cells = pc.replace_substring_regex(cells, rf"(\d)(?:\s*{_CURRENCY}|{FLAG})$", r"\1")
    odd, joined = bytes_besides(cells, _FIGURES), cells
    for sign in " '":
        if sign.encode() in odd:
            joined = pc.replace_substring(joined, sign, "")
    if joined is cells:
        return cells
    return pc.if_else(pc.match_substring_regex(cells, r"^[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?$"), joined, cells)


def flagged(cells: Strings) -> NDArray[np.bool_]:
    """Which cells have a flag after their figure."""
    if not bytes_besides(cells, _FIGURES):
        return np.zeros(len(cells), bool)
    return matches(cells, rf"\d{FLAG}$")


def marks_shown(cells: Strings) -> set[str]:
    """The decimal marks that these cells prove: `12,5` proves a comma, and `1,234` nothing."""
    cells = bare(cells)
    point, comma = (matches(cells, _FORMS[mark]) & matches(cells, r"\d") for mark in ".,")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def ambiguous(stripped: Strings) -> NDArray[np.bool_]:
    """Which `bare` cells read as one number with a decimal point and as another with a decimal comma."""
    found = mask(pc.less(pc.binary_length(stripped), 9))
    found[found] = matches(stripped.filter(found), _EITHER)
    return found


def parse(cells: Strings, mark: str, stripped: Strings | None = None) -> NDArray[np.float64]:
    """Each cell's number, or NaN. `mark` settles the ambiguous ones; the others speak for themselves.

    `stripped` is `bare(cells)`, where the caller has it already.
    """
    values = _values(bare(cells) if stripped is None else stripped, mark)
    values[np.isinf(values)] = np.nan
    values[mask(pc.ends_with(cells, "%"))] /= 100
    values[mask(pc.ends_with(cells, "‰"))] /= 1000
    return values


def _values(cells: Strings, mark: str) -> NDArray[np.float64]:
    odd = bytes_besides(cells, b"0123456789")
    if (b"." if mark == "," else b",") in odd:
        point, comma = (matches(cells, _FORMS[form]) for form in ".,")
        as_comma = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
        as_point = pc.if_else(pa.array(point), pc.replace_substring(cells, ",", ""), cells)
        cells = pc.if_else(pa.array(comma & (~point | (mark == ","))), as_comma, as_point)
    elif b"," in odd:
        if odd.count(b",") > mask(pc.match_substring(cells, ",")).sum():  # 1,234,567
            cells = pc.if_else(
                pa.array(matches(cells, _FORMS["."]) & ~matches(cells, _FORMS[","])),
                pc.replace_substring(cells, ",", ""),
                cells,
            )
        cells = pc.replace_substring(cells, ",", ".")
    try:
        values = pc.cast(pc.if_else(pc.equal(cells, ""), "nan", cells), pa.float64())
    except pa.ArrowInvalid:
        values = pc.cast(pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, "nan"), pa.float64())
    return np.array(values.to_numpy(zero_copy_only=False), dtype=float)
