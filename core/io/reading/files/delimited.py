"""Delimited text in any common encoding and with any common separator, as a grid."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mortlab.core.base.errors import InputError

from . import limits
from .cells import Cells, Strings, stack, transpose

_HEAD_ROWS = 200  # titles and headers lie within these
_BATCH_ROWS = 20_000
_BLOCK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def to_utf8(raw: bytes, place: str, encoding: str | None, notes: list[str]) -> bytes:
    """A file's bytes in UTF-8, with no byte-order mark and one kind of line end."""
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError:
            if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 50:
                raise InputError(
                    f"{place}: this is not text, a workbook, Parquet or an archive. Export the table as CSV."
                ) from None
            encoding = "cp1252"
            notes.append(f"{place} is not UTF-8, and was read as Windows-1252 (--encoding names another).")
    if encoding is not None:
        try:
            raw = raw.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{place}: cannot be read as {encoding} ({error}). Name its encoding with --encoding."
            ) from None
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.removesuffix(b"\x1a")


def parse(text: bytes, place: str, separator: str | None = None) -> Cells:
    """Split UTF-8 text into cells. Arrow takes each regular block; the csv module, the top and the rest."""
    if declared := re.match(rb'"?sep=([\t -!#-~])"?[^\w\n]*(?=\n)', text, flags=re.I):
        separator, text = separator or declared[1].decode(), text[declared.end() :]
    separator = separator or _separator(text[:200_000].decode(errors="ignore"))
    if _has_row_names(text, separator):
        text = b'""' + separator.encode() + text
    stream = io.BytesIO(text)
    blocks: list[tuple[int, list[Strings]]] = []
    lines, fields = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    line, usual, widest = 1, 0, 0
    while (start := stream.tell()) < len(text):
        stop = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
        if columns := _regular(text[start:stop], separator, usual):
            stream.seek(stop)
            starts, widths = line + np.arange(len(columns[0])), np.full(len(columns[0]), usual)
        else:
            batch = islice(_records(stream, separator, place, line), _BATCH_ROWS if blocks else _HEAD_ROWS)
            firsts, rows = zip(*batch, strict=True)
            starts, widths = np.array(firsts), np.array([len(row) for row in rows])
            usual = int(np.bincount(widths, widths).argmax())
        widest = max(widest, int(widths.max()))
        if widest > limits.COLUMNS or widest * starts[-1] > limits.TABLE_CELLS:
            raise InputError(
                f"{place}: {widest:,} fields by line {starts[-1]}. The limits are {limits.COLUMNS:,} columns "
                f"and {limits.TABLE_CELLS:,} cells; check the file's line ends, or split it."
            )
        blocks.append((len(starts), columns or transpose(rows)))
        lines.append(starts)
        fields.append(widths)
        line += len(starts) if columns else text.count(b"\n", start, stream.tell())
    return Cells(place, stack(blocks), np.concatenate(lines), separator, fields=np.concatenate(fields))


def _has_row_names(text: bytes, separator: str) -> bool:
    """R writes each row's name first, and no header for it. The names are in quotes, or count from 1."""
    top = text[:50_000].split(b"\n")[:-1][:50] or [b""]
    try:
        header, *rows = (row for _, row in _records(io.BytesIO(b"\n".join(top)), separator, "", 1))
    except (InputError, ValueError):
        return False
    if len(header) < 2 or len(rows) < 2 or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    counted = separator != "," and names == [str(i + 1) for i in range(len(rows))]
    in_quotes = all(line.startswith(b'"') for line in top) and len(set(names)) == len(names)
    return any(row[-1] for row in rows) and (counted or in_quotes)


def _separator(sample: str) -> str:
    """The separator that cuts the most lines into the same number of fields, the header's among them."""
    lines = [line for line in re.sub(r'"[^"]*"', "x", sample).split("\n")[:_HEAD_ROWS] if line.strip()]
    if "x" in lines[2:]:  # lines of quoted text alone, such as the notes under an export
        lines = [line for line in lines if line != "x"]
    best, most = " ", 0.0
    for separator in "\t;|,":
        counts = [line.count(separator) for line in lines]
        if usual := Counter(filter(None, counts)).most_common(1):
            # Decimal commas are as regular as separators, but no header has them.
            worded = any(n and re.search(r"[^\W\d]", line) for n, line in zip(counts, lines, strict=True))
            score = sum(map(bool, counts)) + usual[0][1] if worded or separator != "," else 0.5
            if score > most * 1.25 and sum(map(bool, counts)) > len(lines) / 4:
                best, most = separator, score
    return best


def _records(stream: io.BytesIO, separator: str, place: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with its first line. Spaces as a separator come in runs."""
    lines = (line.decode() for line in iter(stream.readline, b""))
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = first
    try:
        for row in reader:
            # A cell may hold line breaks, but one that holds rows comes of a quote left open.
            if (reader.line_num + first - 1 > start or (row and row[-1].endswith("\n"))) and _swallows(
                row, separator
            ):
                raise csv.Error("a quotation mark is not closed")
            yield start, row
            start = reader.line_num + first
    except csv.Error as error:
        raise InputError(f"{place}, line {start}: {error}. Check the quotation marks there.") from None


def _swallows(row: list[str], separator: str) -> bool:
    tails = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(separator) >= max(len(row) - 1, 1) for line in tails)


def _regular(text: bytes, separator: str, width: int) -> list[Strings] | None:
    """The text as columns, if each line is one row of `width` fields."""
    quotes = b'"' in text
    if width < 2 or (quotes and (text.count(b'"') % 2 or separator == " ")):
        return None
    if separator == " ":
        body = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
        padding = (body == ord(" ")) & np.append(True, body[:-1] <= ord(" "))
        text = body[~padding].tobytes().replace(b" \n", b"\n")
    if quotes and separator.encode() + b' "' in text:
        return None
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=quotes
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    one_each = not quotes or table.num_rows == text.count(b"\n") + (not text.endswith(b"\n"))
    return list(table.columns) if one_each else None
