"""Workbooks, Parquet files and data frames as grids."""

import datetime
import re
import zipfile
from functools import cached_property
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortlab.core.base.errors import InputError

from . import archives, limits
from .cells import Cells, Strings, stack, transpose
from .workbook_parts import column_number, counts_from_1904, raised_texts, uncalculated

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record Date1904, set, and the one after it


class Workbook:
    """An Excel or OpenDocument workbook, whose sheets are read one at a time."""

    def __init__(self, file: IO[bytes], place: str) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        self.place = place
        self.errors = 0  # cells such as #REF!, which calamine gives as empty
        self.uncalculated: dict[str, dict[int, list[int]]] = {}
        self._raised: dict[Any, str] = {}
        try:
            if zipfile.is_zipfile(file):
                with zipfile.ZipFile(file) as archive:
                    archives.check(archive, place, "workbook", "Save the sheet as CSV.")
                    self.errors = _survey(archive, place)
                    self.uncalculated = uncalculated(archive)
                    self._raised = raised_texts(archive)
                    self.from_1904 = counts_from_1904(archive)
            else:
                file.seek(0)
                self.from_1904 = _XLS_1904 in file.read()
            file.seek(0)
            self._book = CalamineWorkbook.from_filelike(file)  # by content: the extension may be wrong
        except (CalamineError, *archives.DAMAGE) as error:
            raise InputError(
                f"{place}: cannot be opened as a workbook or an archive ({error}). Download it again, "
                "or save it without a password."
            ) from None

    @cached_property
    def names(self) -> list[str]:
        return list(self._book.sheet_names)

    @cached_property
    def hidden(self) -> list[str]:
        from python_calamine import SheetVisibleEnum

        return [s.name for s in self._book.sheets_metadata if s.visible != SheetVisibleEnum.Visible]

    def grid(self, name: str) -> Cells:
        from python_calamine import CalamineError

        place = f"{self.place}, sheet {name}"
        try:
            sheet = self._book.get_sheet_by_name(name)
            rows = [[_text(self._raised.get(cell, cell)) for cell in row] for row in sheet.to_python()]
        except CalamineError as error:
            raise InputError(f"{place}: cannot be read ({error}). Save the workbook again.") from None
        top, left = sheet.start or (0, 0)
        pending = {column - left: lines for column, lines in self.uncalculated.get(name, {}).items()}
        # A year or a sex is often merged down its rows. A cell of two rows is more likely a header.
        for (first, column), (last, right) in sheet.merged_cell_ranges or ():
            if column == right and last - first > 1 and first >= top and column >= left:
                for row in rows[first - top + 1 : last - top + 1] if column - left < sheet.width else ():
                    row[column - left] = rows[first - top][column - left]
        columns = stack([(len(rows), transpose(rows))])
        return Cells(
            place,
            columns,
            top + 1 + np.arange(len(rows)),
            sheet=name,
            uncalculated=pending,
            positions=range(left + 1, left + 1 + len(columns)),
            from_1904=self.from_1904,
        )


def _survey(archive: zipfile.ZipFile, place: str) -> int:
    """Count the error cells. Refuse a workbook that has a vast sheet."""
    errors = 0
    for part in archive.namelist():
        rows, letters, tail = 0, {b"A"}, b""
        with archive.open(part) as stream:  # zipfile fails on a part that outgrows its stated size
            while chunk := stream.read(2**22):
                if found := _FILLED_CELL.findall(tail + chunk):
                    letters.update(cell[0].upper() for cell in found)
                    rows = max(rows, max(int(cell[1][:12]) for cell in found))
                errors += chunk.count(b' t="e"') if part.startswith("xl/worksheets") else 0
                tail = chunk[-500:]
        last = max(letters, key=lambda name: (len(name), name))[:8]
        if rows * column_number(last) > limits.SHEET_CELLS:
            raise InputError(
                f"{place}: a sheet reaches to column {last.decode()} and row {rows}, and the limit is "
                f"{limits.SHEET_CELLS:,} cells. Clear the stray cells, or save the sheet as CSV."
            )
    return errors


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        # A fourth decimal keeps the number 1.234 from being taken for thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return str(cell)


def parquet(stream: IO[bytes], place: str) -> Cells:
    import pyarrow.parquet

    try:
        with pyarrow.parquet.ParquetFile(stream) as file:
            about = file.metadata
            size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
            if about.num_rows * about.num_columns > limits.TABLE_CELLS or size > limits.FILE_BYTES:
                raise InputError(
                    f"{place}: {about.num_rows:,} rows of {about.num_columns} columns. The limits are "
                    f"{limits.TABLE_CELLS:,} cells and {limits.FILE_BYTES // 2**30} GB unpacked; split it."
                )
            table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{place}: cannot be read as Parquet ({error}). Export it again.") from None
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    columns = [_strings(column) for column in table.columns]
    # A run's own copy of its data marks an open group in the metadata.
    if b'"open_ended": true' in (table.schema.metadata or {}).get(b"mortlab.grid", b"") and "age" in names:
        last, position = pc.max(table["age"]).as_py(), names.index("age")
        columns[position] = pc.replace_substring_regex(columns[position], f"^{last}$", f"{last}+")
    # pandas stores an index of evenly spaced ages as a range, and not as a column.
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        named = isinstance(index, dict) and index.get("name") and index.get("kind") == "range"
        if named and len(labels := range(index["start"], index["stop"], index["step"])) == table.num_rows:
            names.insert(0, str(index["name"]))
            columns.insert(0, _strings(pa.chunked_array([np.array(labels)])))
    return Cells(place, columns, 1 + np.arange(table.num_rows), header=names)


def frame(data: pd.DataFrame, place: str) -> Cells:
    if any(name is not None for name in data.index.names):
        data = data.reset_index(allow_duplicates=True)
    columns = []
    for _, series in data.items():
        try:
            columns.append(_strings(pa.chunked_array([pa.array(series, from_pandas=True)])))
        except pa.ArrowException:  # mixed types, as in ages 98, 99, "100+"
            columns.append(pa.chunked_array([["" if pd.isna(cell) else _text(cell) for cell in series]]))
    return Cells(place, columns, 1 + np.arange(len(data)), header=[str(name) for name in data.columns])


def _strings(column: Strings) -> Strings:
    if pa.types.is_timestamp(column.type):
        column = pc.cast(column, pa.date32(), safe=False)
    try:
        return pc.fill_null(pc.cast(column, pa.string()), "")
    except pa.ArrowException:  # lists and structures
        return pa.chunked_array(
            [["" if cell is None else str(cell) for cell in column.to_pylist()]], pa.string()
        )
