"""Frames as the sheets of a workbook, in which text stays text."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_float_dtype

from mortlab.core.base.errors import InputError

_SHEET_ROWS = 1_048_576
_WIDEST = 100


def _write(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, float) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
        sheet.write_string(row, column, str(value))  # as a string, text is never a formula or a link
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif not pd.isna(value):
        sheet.write_number(row, column, value)


def write_sheets(path: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Each frame under a frozen header, with its numbers unrounded."""
    import xlsxwriter

    for frame in sheets.values():
        if len(frame) >= _SHEET_ROWS:
            raise InputError(f"{len(frame):,} rows do not fit on a sheet. Write CSV, or choose fewer years.")
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
        for name, frame in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (title, values) in enumerate(frame.items()):
                cells = values.tolist()
                longest = 11 if is_float_dtype(values) else max((len(str(each)) for each in cells), default=0)
                width = min(max(longest, len(str(title))) + 2, _WIDEST)
                sheet.set_column(column, column, width, wrapped if width == _WIDEST else None)
                sheet.write_string(0, column, str(title), bold)
                for row, value in enumerate(cells, 1):
                    _write(sheet, row, column, value)
