"""One file or frame to be read, opened only as far as a reader asks."""

import io
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from fnmatch import fnmatch
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import as_notes

from . import archives, binary, delimited, foreign, header, limits, reshape
from .cells import RECALCULATE, Cells, UncalculatedError
from .options import Options, hint, quoted
from .table import Table
from .words import squash


class MissingColumnError(InputError):
    """The option `columns` names a column that the file lacks."""


class NoDataError(InputError):
    """A file holds nothing that a reader knows."""


class Source:
    """A file, with the user's options. Readers take its `tables`, its `head`, or open its `path`."""

    def __init__(
        self,
        given: str | Path | pd.DataFrame,
        options: Options,
        place: str | None = None,
        content: bytes | None = None,
    ) -> None:
        """`content` is that of a file which is not on disk: standard input, or part of an archive."""
        self.options, self._content = options, content
        self._frame = given if isinstance(given, pd.DataFrame) else None
        self.path = Path("frame") if isinstance(given, pd.DataFrame) else Path(given)
        self.path = Path(os.path.expanduser(self.path))  # noqa: PTH111 (Path.expanduser raises on ~nobody)
        self.place = place or ("the frame" if self._frame is not None else str(given))
        self.name = place if place and content is None else self.path.stem
        self.country: str | None = None  # the name of the folder that was asked for
        self.peers: list[Path] = []  # the other files of the same reading
        self.optional = False  # one of an archive's several files, which need not all hold data
        self._neighbours: dict[str, Callable[[], Source]] | None = None if content is None else {}
        self.file_notes: list[str] = []
        self._tables: dict[str, Table | None] = {}
        self.used: list[Table] = []
        self._start = b"" if self._frame is not None else self._first_bytes()

    def _open(self) -> IO[bytes]:
        return self.path.open("rb") if self._content is None else io.BytesIO(self._content)

    def _first_bytes(self) -> bytes:
        if self._content is None and not os.path.exists(self.path):  # noqa: PTH110 (Path's raises on long names)
            folder = self.path.parent
            beside = sorted(file.name for file in folder.iterdir()) if folder.is_dir() else []
            near = hint(self.path.name, beside) if get_close_matches(self.path.name, beside) else ""
            raise InputError(f"{self.place}: no such file.{near or ' Check the path.'}")
        if self._content is None and not self.path.is_file():
            raise InputError(
                f"{self.place}: this is not a regular file. Name a file, or give - to read standard input."
            )
        self.refuse_over(limits.FILE_BYTES)
        try:
            with self._open() as file:
                start = file.read(8192)
        except OSError as error:
            raise InputError(
                f"{self.place}: cannot be opened ({error.strerror}). Check its permissions."
            ) from None
        if len(start) < 8192 and not start.strip(b" \t\r\n\xef\xbb\xbf\xff\xfe\x00"):
            raise NoDataError(f"{self.place}: the file is empty. Export or download it again.")
        return start

    def refuse_over(self, most: int) -> None:
        """Stop if the file has more than this many bytes."""
        if (size := self.path.stat().st_size if self._content is None else len(self._content)) > most:
            raise InputError(
                f"{self.place}: the file has {size / 2**20:,.0f} MB, and the limit is {most / 2**20:,.0f} "
                "MB. Split it, or leave out what is not needed."
            )

    @cached_property
    def format(self) -> str:
        """`frame`, `workbook`, `archive`, `parquet`, `xml` or `text`, by content."""
        if self._frame is not None:
            return "frame"
        with self._open() as file:
            if archives.is_archive(self._start, file):
                return "archive"
        if self._start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return "workbook"
        if self._start.startswith(b"PAR1"):
            return "parquet"
        marked = self.head.lstrip().lower().startswith(("<?xml", "<xtbml", "<!"))
        return "xml" if marked and not foreign.kind_of(self._start) else "text"

    def unpacked(self) -> "list[Source]":
        """The files of an archive that are to be read. They are held in memory, and never written out."""
        with self._open() as file:
            archive = archives.Archive(file.read(), self.path, self.place)

        def member(name: str) -> Source:
            folder = PurePosixPath(name).parent
            path = self.path.parent / name if archive.single else Path(f"{self.path}/{name}")
            place = self.place if archive.single else f"{self.place}, {name}"
            inner = Source(path, self.options, place, archive.read(name))
            if inner.format == "archive":
                raise NoDataError(f"{place}: this is an archive inside another. Unpack the outer one.")
            inner.peers = [*self.peers, self.path]
            if not archive.single:
                inner._neighbours = {
                    PurePosixPath(other).name.lower(): partial(member, other)
                    for other in archive.names
                    if PurePosixPath(other).parent == folder
                }
            elif self._content is None:
                inner._neighbours = None
            return inner

        names, sources = archive.chosen(self.options.take("file")), []
        for name in names:
            with suppress(*[NoDataError] * (len(names) > 1)):
                sources.append(member(name))
                sources[-1].optional = len(names) > 1
        if not sources:
            raise InputError(f"{self.place}: the archive holds no table. Download it again.")
        for source in sources:
            source.peers += [other.path for other in sources if other is not source]
        return sources

    def beside(self, name: str) -> "Source | None":
        """The file of this name, in any letter case, in the same folder or archive. It may be compressed."""
        if self._neighbours is not None:
            return self._neighbours[name.lower()]() if name.lower() in self._neighbours else None
        for path in sorted(self.path.parent.iterdir()):
            if path.name.lower() in (name.lower(), f"{name.lower()}.gz"):
                found = Source(path, self.options)
                return found.unpacked()[0] if found.format == "archive" else found
        return None

    @cached_property
    def head(self) -> str:
        """The first few thousand characters, roughly decoded: enough to recognise a format."""
        text = self._start.replace(b"\x00", b"").decode(errors="ignore").lstrip("\ufeff")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def utf8(self) -> bytes:
        """The whole of a text file in UTF-8."""
        with self._open() as file:
            return delimited.to_utf8(file.read(), self.place, self.options.take("encoding"), self.file_notes)

    @cached_property
    def _book(self) -> binary.Workbook:
        with self._open() as file:
            return binary.Workbook(file, self.place)

    @cached_property
    def sheets(self) -> list[str]:
        """The sheets to read: the one of --sheet, or those not hidden. Other files have one, with no name."""
        if self.format != "workbook":
            return [] if self.format in ("xml", "archive") else [""]
        names, wanted = self._book.names, self.options.take("sheet")
        if wanted is None:
            return [name for name in names if name not in self._book.hidden]
        if found := [n for n in names if n == wanted] or [n for n in names if squash(n) == squash(wanted)]:
            return found[:1]
        if found := [name for name in names if fnmatch(name.casefold(), wanted.casefold())]:
            return found
        raise InputError(f"{self.place}: there is no sheet {wanted!r}.{hint(wanted, names)}")

    def grid(self, sheet: str = "") -> Cells:
        """A sheet's cells as they lie."""
        if self._frame is not None:
            return binary.frame(self._frame, self.place)
        if self.format == "workbook":
            return self._book.grid(sheet)
        if self.format == "parquet":
            with self._open() as file:
                return binary.parquet(file, self.place)
        if message := foreign.kind_of(self._start):
            raise NoDataError(f"{self.place}: {message}")
        return delimited.parse(self.utf8(), self.place, self.options.take("separator"))

    def tables(self) -> Iterator[Table]:
        """The table on each sheet that has one."""
        for sheet in self.sheets:
            if sheet not in self._tables:
                grid = reshape.cropped(reshape.unpacked(self.grid(sheet)), self.options)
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
            for role, name in self.options.columns.items():
                self.options.take("columns")
                if role not in table.roles or not table.is_mapped(role):
                    raise MissingColumnError(f"{table.place}: --column {role}={name} {table.lacks(name)}")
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
