"""The cells of one sheet or file as text, before anything is made of them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortlab.core.base.errors import InputError

Strings = Any  # an Arrow array of text; pyarrow has no type stubs

RECALCULATE = "Open the workbook in a spreadsheet, and save it again."

# Colour codes, control characters, zero-width spaces and stray byte-order marks.
_INVISIBLE = "\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\u200b\u200e\u200f\ufeff]"
# What `clean` may change: any character but ASCII, the accented Latin letters, fixed spaces and the euro.
_UNUSUAL = "[^ -~\xa0-\u017f\u202f€]"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᵖʳ"
FOOTNOTE = rf"([^{_RAISED}⁽⁻\s])\s?⁽?[{_RAISED}][{_RAISED},˒]*[⁾)]?$"
"""Raised figures or letters at the end of a cell."""
_PLAIN = bytes(range(32, 127)).translate(None, b"'=")


@dataclass(frozen=True)
class Cells:
    """Columns of text, with the line of the file on which each row starts."""

    place: str
    columns: list[Strings]
    lines: NDArray[np.int64]
    separator: str = ""  # empty for a workbook or a frame
    sheet: str = ""
    header: Sequence[str] | None = None  # known in advance for Parquet and frames
    fields: NDArray[np.int64] | None = None  # each row's count of fields, where they differ
    uncalculated: Mapping[int, Sequence[int]] = field(default_factory=dict)  # lines, by column
    positions: Sequence[int] = ()  # each column's place in the file from 1, where that is not its place here
    from_1904: bool = False  # whether the workbook counts its dates from 1904

    def position(self, column: int) -> int:
        return self.positions[column] if self.positions else column + 1

    def sentence(self, row: Sequence[str]) -> str:
        """A title or a note as one text, with the commas at which it was cut into cells."""
        return ("," if self.separator == "," else " ").join(dict.fromkeys(filter(None, row)))

    def rows(self, start: int, stop: int) -> list[list[str]]:
        """Some rows, as clean text."""
        parts = [column.slice(start, stop - start).to_pylist() for column in self.columns]
        return [[cell and clean(cell) for cell in row] for row in zip(*parts, strict=True)]


def clean(cell: str) -> str:
    """One cell without its padding and invisible characters."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", cell)).strip()


def clean_all(cells: Strings) -> Strings:
    """`clean` for an array. It also undoes the guards that keep text from becoming a formula."""
    odd = bytes_besides(cells, _PLAIN[1:])
    if not odd:
        return cells
    if odd.strip(b" "):
        if (unusual := matches(cells, _UNUSUAL)).any():
            cleaned = pa.array(map(clean, cells.filter(unusual).to_pylist()), pa.string())
            cells = pc.replace_with_mask(cells, unusual, cleaned)
        if b"=" in odd or b"'" in odd:
            cells = pc.replace_substring_regex(cells, r"""^'('*[=+\-@].*)$|^="(.*)"$""", r"\1\2")
    return pc.utf8_trim_whitespace(cells)


def footnoted(cells: Strings) -> NDArray[np.bool_]:
    """Which cells end in a footnote mark."""
    odd = bytes_besides(cells, bytes(range(128)))
    if not odd or not any(mark.encode() in odd for mark in _RAISED):
        return np.zeros(len(cells), bool)
    return matches(cells, FOOTNOTE)


def bytes_besides(cells: Strings, usual: bytes) -> bytes:
    """The bytes of all the cells, less the usual ones. This tells at once which passes can be skipped."""
    parts = []
    for chunk in filter(len, getattr(cells, "chunks", [cells])):
        _, offsets, data = chunk.buffers()
        ends = np.frombuffer(offsets, np.int32)[chunk.offset :]
        parts.append(bytes(memoryview(data or b"")[ends[0] : ends[len(chunk)]]).translate(None, usual))
    return b"".join(parts)


def first_bytes(cells: Strings) -> NDArray[np.uint8]:
    """Each cell's first byte, and 0 for an empty cell."""
    parts = [np.zeros(0, np.uint8)]
    for chunk in filter(len, getattr(cells, "chunks", [cells])):
        _, offsets, data = chunk.buffers()
        ends = np.frombuffer(offsets, np.int32)[chunk.offset : chunk.offset + len(chunk) + 1]
        text = np.frombuffer(data or b"\0", np.uint8)
        parts.append(text.take(ends[:-1], mode="clip") * (ends[1:] > ends[:-1]))
    return np.concatenate(parts)


def transpose(rows: Sequence[Sequence[str]]) -> list[Strings]:
    """Rows of any lengths as columns of one length."""
    return [pa.array(column, pa.string()) for column in zip_longest(*rows, fillvalue="")]


def stack(blocks: Sequence[tuple[int, list[Strings]]]) -> list[Strings]:
    """Blocks of (row count, columns) one below the other, the narrow ones padded."""
    columns = []
    for i in range(max((len(block) for _, block in blocks), default=0)):
        parts = [block[i] if i < len(block) else pa.repeat("", n) for n, block in blocks]
        chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
        columns.append(pa.chunked_array(chunks, pa.string()))
    return columns


def mask(flags: Strings) -> NDArray[np.bool_]:
    """An Arrow array of booleans in numpy."""
    return np.array(flags.to_numpy(zero_copy_only=False), dtype=bool)


def matches(cells: Strings, pattern: str) -> NDArray[np.bool_]:
    """Which cells hold the pattern."""
    return mask(pc.match_substring_regex(cells, pattern))


class UncalculatedError(InputError):
    """A cell that is needed holds a formula without its value."""
