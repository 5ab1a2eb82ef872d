"""A table: named columns of clean cells, each row with its line in the file."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortlab.core.base.arrays import Bools
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import detail, warning

from . import numbers, roles, sections
from .cells import Cells, Strings, clean_all, first_bytes, mask
from .column import Column
from .header import Header
from .options import Options, hint, quoted, within
from .words import SEXES, TOTAL, split_sex, squash

_FOOTER_ROWS = 200
_POSITION = re.compile(r"#\d+")
_DATE = re.compile(r"\d[-/]\w+[-/]\d|\d\.\d\d?\.\d")


class Table:
    """The data under a header, without blank rows, repeated headers, totals and footnotes."""

    def __init__(self, grid: Cells, header: Header, options: Options) -> None:
        self.grid, self.header, self.options = grid, header, options
        self.place, self.title = grid.place, header.title
        self.notes: list[str] = []
        self.told: set[str] = set()  # the notes that are given once, with their first example
        self.footnotes: list[str] = []
        self.records = False  # whether a row is a life
        self.faults: list[str] = []  # options that do not fit this table, which matter only if it is read
        self._rows = self._data_rows()
        self.lines: NDArray[np.int64] = grid.lines[self._rows]
        self.columns: list[Column] = []
        for i, cells in enumerate(map(self._select, grid.columns)):
            labels = [level[i] for level in header.levels]
            if any(labels) or not _empty(cells).all():
                self.columns.append(Column(self, labels, cells, grid.position(i)))
                self.columns[-1].uncalculated = grid.uncalculated.get(i, ())
        roles.assign(self)
        sections.resolve(self)
        self._keep_where()
        if len(header.rows) > 1:
            first, last = grid.lines[[header.rows[0], header.rows[-1]]]
            self.note(detail(f"lines {first}-{last} were read as the header."))

    def __len__(self) -> int:
        return len(self.lines)

    def keep(self, rows: Bools) -> None:
        """Leave out the other rows."""
        if not rows.all():
            self._rows, self.lines = self._rows[rows], self.lines[rows]
            for column in self.columns:
                column.set_cells(column.cells.filter(pa.array(rows)))

    def _keep_where(self) -> None:
        """Apply --where. The values given for one column are alternatives."""
        wanted: dict[tuple[str, bool], list[str]] = {}
        for name, _, value in (text.partition("=") for text in self.options.take("where")):
            wanted.setdefault((name.rstrip("! "), name.endswith("!")), []).append(value.strip())
        rows = np.ones(len(self), bool)
        for (name, without), values in wanted.items():
            if (column := self.named(name)) is None:
                self.faults.append(f"--where {name}={values[0]} {self.lacks(name)}")
                continue
            texts = column.distinct.to_pylist()
            matches = np.array([[_same(column, text, value) for text in texts] for value in values], bool)
            for value, found in zip(values, matches, strict=True):
                if not found.any():
                    self.faults.append(f"no row has {value!r} as its {column.name}.{hint(value, texts)}")
            rows &= np.asarray(matches.any(0))[column.codes] != without
        if not self.faults and len(self) and not rows.any():
            self.faults.append("no row meets every --where. Leave one out.")
        if not self.faults:
            self.keep(rows)

    def is_mapped(self, role: str) -> bool:
        """Whether --column gives this role to one of this table's columns."""
        return role in self.options.columns and bool(self.headed(self.options.columns[role]))

    def headed(self, name: str) -> list[Column]:
        """The columns with this header, with or without a sex, or else the one at this position: `#3`."""
        found = [
            column
            for column in self.columns
            for label in column.headers
            if squash(name)
            and not _POSITION.fullmatch(name)
            and squash(name) in map(squash, (label, split_sex(label)[0]))
        ]
        return found or [c for c in self.columns if name in (f"#{c.position}", str(c.position))]

    def lacks(self, name: str) -> str:
        """The end of a message about a name that is no header."""
        near = hint(name, [column.name for column in self.columns])
        return f"names no column.{near if 'Did you' in near else f' The columns are {self.names}.'}"

    @property
    def roles(self) -> set[str]:
        return {column.role for column in self.columns if column.role}

    @property
    def names(self) -> str:
        """The headers with their positions, for a message."""
        return listed(self.columns)

    @property
    def seen(self) -> str:
        """What was taken for the header and the first row, for a refusal."""
        lines = self.grid.lines[list(self.header.rows)]
        span = "-".join(map(str, dict.fromkeys([*lines[:1], *lines[-1:]])))
        row = quoted([column.text(0) for column in self.columns], 8) if len(self) else "nothing"
        return f"The header{f' (line {span})' * bool(span)} has {self.names}, over {row}."

    def column(self, role: str, sex: str | None = None) -> Column | None:
        """The one column that has this role, for this sex or for all."""
        found = [c for c in self.columns if c.role == role and c.sex == sex]
        found = found or [c for c in self.columns if c.role == role and c.sex is None]
        return self.one_of(found, role) if found else None

    def one_of(self, found: Sequence[Column], role: str) -> Column:
        """One of some columns that claim a role. If they differ, the user must choose."""
        if len(found) > 1:
            found = [c for c in found if not c.missing.all()] or found[:1]
        if len(found) > 1 and role != "id" and not all(c.cells.equals(found[0].cells) for c in found):
            raise InputError(
                f"{self.place}: the columns {listed(found)} could each be the {role}. "
                f"Choose one, as in --column {role}={found[0].reference}."
            )
        return found[0]

    def named(self, name: str) -> Column | None:
        """The column with this header, or else with this role, or at this position: `#3`."""
        by_name = (
            c for c in self.columns if squash(c.name) == squash(name) and not _POSITION.fullmatch(name)
        )
        by_place = (c for c in self.columns if name in (f"#{c.position}", str(c.position)))
        return next(by_name, None) or self.column(name) or next(by_place, None)

    def at(self, row: int) -> str:
        return f"{self.place}, {'line' if self.grid.separator else 'row'} {self.lines[row]}"

    def note(self, text: str) -> None:
        """Record what was done or assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a reason to doubt what was read."""
        self.note(warning(text))

    def needs(self, role: str, what: str) -> InputError:
        """The error for a role that no column has. `what` ends the sentence: `is the amount`."""
        return InputError(f"{self.place}: none of {self.names} {what}. Name it with --column {role}=NAME.")

    def check(self) -> None:
        """Stop if there are no rows, or if a row has more cells than the header: its values may have slid."""
        if self.faults:
            raise InputError(f"{self.place}: {self.faults[0]}")
        if not len(self):
            cure = "Check --lines." if self.options.lines else "Check the export."
            raise InputError(f"{self.place}: there is a header but no data. {cure}")
        if self.grid.fields is None or not self.header.rows:
            return
        fields, width = self.grid.fields[self._rows], int(self.grid.fields[list(self.header.rows)].max())
        labelled = (i + 1 for i, labels in enumerate(zip(*self.header.levels, strict=True)) if any(labels))
        named = max(labelled, default=width)
        for cells in self.grid.columns[named:]:
            if (extra := ~_empty(self._select(cells)) & (fields > width)).any():
                row = int(extra.argmax())
                raise InputError(
                    f"{self.at(row)}: {fields[row]} fields, where the header has {width}. Put quotation "
                    f"marks round a value that holds {self.grid.separator!r}, or read the first ones alone "
                    f"with --fields 1-{width}."
                )
        if (short := fields < named).any():
            row = int(short.argmax())
            if self.grid.separator == " ":
                raise InputError(
                    f"{self.at(row)}: {fields[row]} fields, where the header has {width}. "
                    "Put a full stop for a missing value, or download the file again if it is cut short."
                )
            self.note(
                f"{short.sum():,} rows end early, the first on line {self.lines[row]}; "
                "their last cells were read as empty."
            )

    @cached_property
    def marks_shown(self) -> set[str]:
        """The decimal marks that the first rows prove."""
        sample = [chunk for column in self.columns for chunk in column.cells[:2000].chunks]
        return numbers.marks_shown(clean_all(pc.unique(pa.chunked_array(sample, pa.string()))))

    def _select(self, cells: Strings) -> Strings:
        rows = self._rows
        if not len(rows) or rows[-1] - rows[0] + 1 == len(rows):
            return cells.slice(rows[0] if len(rows) else 0, len(rows))
        return cells.take(rows)

    def _data_rows(self) -> NDArray[np.int64]:
        grid, first = self.grid, self.header.first
        rows = np.arange(first, len(grid.lines))
        blank = np.ones(len(rows), bool)
        for cells in grid.columns:
            if blank.any():
                blank &= _empty(cells.slice(first))
        keep = ~blank
        if self.options.take("lines"):
            keep &= within(grid.lines[rows], self.options.lines)
        for row in self.header.rows:
            again = keep & (sum(map(bool, grid.rows(row, row + 1)[0])) > 1)  # a lone label may head a section
            for cells in grid.columns:
                if again.any():
                    again &= mask(pc.equal(cells.slice(first), cells[row]))
            if again.any():
                self.note(f"the header is repeated on line {grid.lines[rows[again][0]]}, which was skipped.")
            keep &= ~again
        rows = rows[keep]
        if count := self._footer(rows):
            more = f", nor are the {count - 1} after it" * (count > 1)
            self.note(f"line {grid.lines[rows[-count]]} ({self.footnotes[0][:30]!r}) is not data{more}.")
        return rows[: len(rows) - count]

    def _footer(self, rows: NDArray[np.int64]) -> int:
        """How many of the last rows are totals or footnotes."""
        for row in rows[: -_FOOTER_ROWS - 1 : -1] if self.grid.header is None else ():
            cells = self.grid.rows(row, row + 1)[0]
            filled = [cell[:500] for cell in cells if cell] or [""]
            words = next((cell for cell in cells if re.search(r"[^\W\d]", cell)), "")
            total = TOTAL.fullmatch(squash(words)) or re.match(r"(?i)totals?\b", words)
            if total:  # a label that other rows share is that of a population, or of subtotals
                own = self.grid.columns[cells.index(words)]
                alone = pc.sum(pc.equal(own, own[row])).as_py() == 1 and row > rows[0]
                total = total if alone and not any(map(_DATE.search, filled)) else None
            remark = len(filled) < 3 and re.match(r"```|[#*(]\D|(?i:sources?|notes?)\b", filled[0] + " ")
            lone = len(filled) == 1 and re.search(r"[^\W\d]{2}.* |[^\W\d]:|^[-_=]{3,}$", filled[0])
            if not (total or remark or (lone and not re.match(r"\d+\W* (and|or|et|ans?)\b", filled[0]))):
                break
            self.footnotes.insert(0, self.grid.sentence(filled))
        return len(self.footnotes)


def listed(columns: Sequence[Column], most: int = 12) -> str:
    """Columns by position and header, for a message."""
    shown = (f"#{column.position} {column.heading[:40]!r}" for column in columns[:most])
    return ", ".join(shown) + (", …" if len(columns) > most else "")


def _same(column: Column, text: str, value: str) -> bool:
    sexes = [SEXES.get(squash(each), each) for each in (text, value)] if column.role == "sex" else [0, 1]
    return text.casefold() == value.casefold() or sexes[0] == sexes[1]


def _empty(cells: Strings) -> NDArray[np.bool_]:
    first = first_bytes(cells)
    found: Bools = (first <= ord(" ")) | (first == 0xC2)  # only these can be padding alone
    if found.any():
        doubtful = cells.filter(pa.array(found))
        found[found] = mask(pc.equal(pc.binary_length(pc.utf8_trim(doubtful, " \t\xa0\x00")), 0))
    return found
