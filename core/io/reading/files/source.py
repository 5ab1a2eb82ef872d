"""One file or frame to be read, opened only as far as a reader asks."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import as_notes

from . import binary, delimited, header, limits
from .cells import RECALCULATE, Cells, UncalculatedError
from .options import Options, hint, quoted
from .table import Table
from .words import squash


class MissingColumnError(InputError):
    """The option `columns` names a column that the file lacks."""


class Source:
    """A file, with the user's options. Readers take its `tables`, its `head`, or open its `path`."""

    def __init__(self, given: str | Path | pd.DataFrame, options: Options, place: str | None = None) -> None:
        self.options = options
        self._frame = given if isinstance(given, pd.DataFrame) else None
        self.path = Path("frame") if isinstance(given, pd.DataFrame) else Path(given).expanduser()
        self.place = place or ("the frame" if self._frame is not None else str(given))
        self.name = place or self.path.stem
        self.country: str | None = None  # the name of the folder that was asked for
        self.peers: list[Path] = []  # the other files of the same reading
        self.file_notes: list[str] = []
        self._tables: dict[str, Table | None] = {}
        self.used: list[Table] = []
        self._start = b"" if self._frame is not None else self._first_bytes()

    def _first_bytes(self) -> bytes:
        if not os.path.exists(self.path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            folder = self.path.parent
            beside = sorted(file.name for file in folder.iterdir()) if folder.is_dir() else []
            near = hint(self.path.name, beside) if get_close_matches(self.path.name, beside) else ""
            raise InputError(f"{self.place}: no such file.{near or ' Check the path.'}")
        if not self.path.is_file():
            raise InputError(
                f"{self.place}: this is not a regular file. Save the data to a file, and name that."
            )
        self.refuse_over(limits.FILE_BYTES)
        try:
            with self.path.open("rb") as file:
                start = file.read(8192)
        except OSError as error:
            raise InputError(
                f"{self.place}: cannot be opened ({error.strerror}). Check its permissions."
            ) from None
        if len(start) < 8192 and not start.strip(b" \t\r\n\xef\xbb\xbf\xff\xfe\x00"):
            raise InputError(f"{self.place}: the file is empty. Export or download it again.")
        return start

    def refuse_over(self, most: int) -> None:
        """Stop if the file has more than this many bytes."""
        if (size := self.path.stat().st_size) > most:
            raise InputError(
                f"{self.place}: the file has {size / 2**20:,.0f} MB, "
                f"and the limit is {most / 2**20:,.0f} MB. "
                "Split it, or leave out what is not needed."
            )

    @property
    def format(self) -> str:
        """`frame`, `workbook`, `parquet`, `xml` or `text`, by content."""
        if self._frame is not None:
            return "frame"
        if self._start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return "workbook"
        if self._start.startswith(b"PAR1"):
            return "parquet"
        return "xml" if self.head.lstrip().lower().startswith(("<?xml", "<xtbml", "<!")) else "text"

    @cached_property
    def head(self) -> str:
        """The first few thousand characters, roughly decoded: enough to recognise a format."""
        text = self._start.replace(b"\x00", b"").decode(errors="ignore").lstrip("\ufeff")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def utf8(self) -> bytes:
        """The whole of a text file in UTF-8."""
        return delimited.to_utf8(self.path.read_bytes(), self.place, self.options.encoding, self.file_notes)

    @cached_property
    def _book(self) -> binary.Workbook:
        return binary.Workbook(self.path, self.place)

    @cached_property
    def sheets(self) -> list[str]:
        """The sheets to read: the one of --sheet, or those not hidden. Other files have one, with no name."""
        if self.format != "workbook":
            return [] if self.format == "xml" else [""]
        names, wanted = self._book.names, self.options.sheet
        if wanted is None:
            return [name for name in names if name not in self._book.hidden]
        if found := [n for n in names if n == wanted] or [n for n in names if squash(n) == squash(wanted)]:
            return found[:1]
        raise InputError(f"{self.place}: there is no sheet {wanted!r}.{hint(wanted, names)}")

    def grid(self, sheet: str = "") -> Cells:
        """A sheet's cells as they lie."""
        if self._frame is not None:
            return binary.frame(self._frame, self.place)
        if self.format == "workbook":
            return self._book.grid(sheet)
        if self.format == "parquet":
            return binary.parquet(self.path, self.place)
        return delimited.parse(self.utf8(), self.place)

    def tables(self) -> Iterator[Table]:
        """The table on each sheet that has one."""
        for sheet in self.sheets:
            if sheet not in self._tables:
                grid = self.grid(sheet)
                found = header.find(grid, self.options)
                self._tables[sheet] = Table(grid, found, self.options) if found else None
            if (table := self._tables[sheet]) is not None:
                yield table

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add to an error that the workbook lacks the values of its formulas, which may be the cause."""
        try:
            yield
        except UncalculatedError:
            raise
        except InputError as error:
            if "_book" in vars(self) and self._book.uncalculated:
                error.args = (f"{error} It has formulas that were never calculated. {RECALCULATE}",)
            raise

    def note(self, text: str) -> None:
        """Record what was done or assumed."""
        self.file_notes += [note.within(self.place) for note in as_notes([text])]

    def use(self, wanted: Callable[[Table], bool]) -> list[Table]:
        """The tables that a reader wants, checked. The sheets left out are noted."""
        tables = list(filter(wanted, self.tables())) or list(self.tables())[:1]
        if not tables:
            raise InputError(f"{self.place}: no table was found in it. Check the file.")
        for table in tables:
            table.check()
            headers = [column.name for column in table.columns]
            for role, name in self.options.columns.items():
                if role not in table.roles or not table.is_mapped(role):
                    raise MissingColumnError(
                        f"{table.place}: --column {role}={name} names no column.{hint(name, headers)}"
                    )
        self.used = tables
        if self.format == "workbook" and self._book.errors:
            self.note(
                f"cells with an error such as #REF! were read as empty ({self._book.errors:,} in the "
                "workbook)."
            )
        for table in tables:
            pending = (column for column in table.columns if column.uncalculated)
            if names := [c.name for c in pending if np.isin(c.uncalculated, table.lines).any()]:
                table.note(
                    f"{quoted(names)}: formulas that were never calculated have no value. {RECALCULATE}"
                )
        if others := [name for name in self.sheets if name not in {table.grid.sheet for table in tables}]:
            self.note(f"these sheets were not read: {', '.join(others)}.")
        return tables

    @property
    def notes(self) -> list[str]:
        notes = [(table.place, note) for table in self.used for note in as_notes(table.notes)]
        counts = Counter(note for _, note in notes)  # what holds on several sheets is said once
        told = (note.within(place if counts[note] == 1 else self.place) for place, note in notes)
        return self.file_notes + list(dict.fromkeys(told))
