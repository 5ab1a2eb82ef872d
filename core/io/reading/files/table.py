"""A table: named columns of clean cells, each row with its line in the file."""

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortlab.core.base.errors import InputError

from ..tables import axes
from . import numbers
from .cells import Cells, Strings, clean_all, mask
from .column import Column
from .header import Header
from .header_guessing import likely_role
from .options import Options, quoted
from .words import SEXES, STATUSES, TITLES, TOTAL, role_of, split_sex, squash

_FOOTER_ROWS = 40
_DATE = re.compile(r"\d[-/]\w+[-/]\d|\d\.\d\d?\.\d")

# Where a header names one of these, the others are not looked for.
_ALTERNATIVES = (
    {"exposure", "initial_exposure", "population"},
    {"birth", "cohort"},
)


class Table:
    """The data under a header, without blank rows, repeated headers, totals and footnotes."""

    def __init__(self, grid: Cells, header: Header, options: Options) -> None:
        self.grid, self.header, self.options = grid, header, options
        self.place, self.title = grid.place, header.title
        self.notes: list[str] = []
        self._rows = self._data_rows()
        self.lines: NDArray[np.int64] = grid.lines[self._rows]
        mapped = {squash(name): role for role, name in options.columns.items()}
        self.columns: list[Column] = []
        for place, (name, sex, unit, cells) in enumerate(
            zip(header.names, header.sexes, header.units, grid.columns, strict=True)
        ):
            stem, own_sex = (name, None) if squash(name) in mapped else split_sex(name)
            if squash(name) == "m" and squash(name) not in mapped and "f" in map(squash, header.names):
                stem, own_sex = "", "male"
            role = mapped.get(squash(name)) or mapped.get(squash(stem))
            if role is None and (role := role_of(stem)) and self.is_mapped(role):
                role = None
            cells = self._select(cells)
            if name or sex or not _empty(cells).all():
                self.columns.append(Column(self, name, cells, role, own_sex or sex, unit))
                self.columns[-1].uncalculated = grid.uncalculated.get(place, ())
        self._complete_roles()
        if any(header.units):
            self.note(f"line {grid.lines[header.first - 1]} was read as units, not as data.")

    def _complete_roles(self) -> None:
        """Give the roles that no header names outright to the columns whose headers suggest them."""
        named = self.roles
        records = bool(named & {"birth", "entry_age"}) or "birth" in {
            likely_role(column.name, True) for column in self.columns if "age" not in named
        }
        if named & {"m", "q", "l"}:  # a life table's number alive is no headcount
            named |= {"headcount", "headcount_start"}
        named = named.union(*(group for group in _ALTERNATIVES if group & named))
        read = []
        for column in self.columns:
            if column.role == "alive" and not records:
                column.role = None
            role = None if column.role else likely_role(column.name, records)
            if records and squash(column.name) in ("exposure", "deaths") and "entry_age" in named:
                role = "duration" if column.role == "exposure" else "dead"
            if role and role not in named and _suits(column, role):
                column.role = role
                read.append(f"{column.name} as {role}")
        if read:
            self.note(
                f"columns were read by their likely meaning: {', '.join(read)} (--column says otherwise)."
            )
        # Actuaries write x for a man's age and y for a woman's.
        by_name = {squash(column.name): column for column in self.columns if not column.sex}
        for role in "qml":
            his, hers = by_name.get(f"{role}x"), by_name.get(f"{role}y")
            if his and hers and his.role == role and not hers.role and "sex" not in named:
                hers.role, his.sex, hers.sex = role, "male", "female"
                self.note(f"{his.name} was read as male and {hers.name} as female.")

    def __len__(self) -> int:
        return len(self.lines)

    def is_mapped(self, role: str) -> bool:
        """Whether --column gives this role to one of this table's columns."""
        names = {squash(form) for name in self.header.names for form in (name, split_sex(name)[0])}
        return role in self.options.columns and squash(self.options.columns[role]) in names

    @property
    def roles(self) -> set[str]:
        return {column.role for column in self.columns if column.role}

    @property
    def names(self) -> str:
        """The headers, for a message."""
        return quoted([column.name for column in self.columns])

    def column(self, role: str, sex: str | None = None) -> Column | None:
        """The one column that has this role, for this sex or for all."""
        found = [c for c in self.columns if c.role == role and c.sex == sex]
        found = found or [c for c in self.columns if c.role == role and c.sex is None]
        if len(found) > 1:
            found = [c for c in found if not c.missing.all()] or found[:1]
        if len(found) > 1 and not all(c.cells.equals(found[0].cells) for c in found):
            if role == "id":
                return found[0]
            same = len({squash(c.name) for c in found}) == 1
            raise InputError(
                f"{self.place}: the columns {quoted([c.name for c in found])} could each be the {role}. "
                + (
                    "Rename or remove all but one."
                    if same
                    else f"Choose one: --column {role}='{found[0].name}'."
                )
            )
        return found[0] if found else None

    def named(self, name: str) -> Column | None:
        """The column with this header, or else with this role."""
        return next((c for c in self.columns if squash(c.name) == squash(name)), None) or self.column(name)

    def at(self, row: int) -> str:
        return f"{self.place}, {'line' if self.grid.separator else 'row'} {self.lines[row]}"

    def note(self, text: str) -> None:
        """Record what was done or assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def check(self) -> None:
        """Stop if there are no rows, or if a row has more cells than the header: its values may have slid."""
        if not len(self):
            raise InputError(f"{self.place}: there is a header but no data. Check the export.")
        if self.grid.fields is None:
            return
        fields, width = self.grid.fields[self._rows], int(self.grid.fields[self.header.row])
        named = max((i + 1 for i, name in enumerate(self.header.names) if name), default=width)
        if not any(self.header.sexes):
            for cells in self.grid.columns[named:]:
                if not (empty := _empty(self._select(cells))).all() and (fields[~empty] > width).any():
                    row = int((~empty & (fields > width)).argmax())
                    raise InputError(
                        f"{self.at(row)}: {fields[row]} fields, where the header has {width}. Put quotation "
                        f"marks round a value that holds {self.grid.separator!r}, or name the extra column."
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
        keep = np.ones(len(rows), bool)
        blank = keep.copy()
        for cells in grid.columns:
            if blank.any():
                blank &= _empty(cells.slice(first))
        keep &= ~blank
        if self.header.row >= 0:
            again = keep.copy()
            for cells in grid.columns:
                if again.any():
                    again &= mask(pc.equal(cells.slice(first), cells[self.header.row]))
            if again.any():
                self.note(f"the header is repeated on line {grid.lines[rows[again][0]]}, which was skipped.")
            keep &= ~again
        rows = rows[keep]
        return rows[: len(rows) - self._footer(rows)]

    def _footer(self, rows: NDArray[np.int64]) -> int:
        """How many of the last rows are totals or footnotes."""
        count = 0
        for row in rows[: -_FOOTER_ROWS - 1 : -1] if self.header.row >= 0 else ():
            cells = self.grid.rows(row, row + 1)[0]
            filled = [cell for cell in cells if cell]
            words = next((cell for cell in filled if re.search(r"[^\W\d]", cell)), "")
            total = TOTAL.fullmatch(squash(words)) or re.match(r"(?i)totals?\b", words)
            if total:  # a label that other rows share is that of a population, or of subtotals
                same = pc.equal(
                    self.grid.columns[cells.index(words)], self.grid.columns[cells.index(words)][row]
                )
                total = total if pc.sum(same).as_py() == 1 and not any(map(_DATE.search, filled)) else None
            remark = 0 < len(filled) < 3 and re.match(r"```|[#*(]\D|(?i:sources?|notes?)\b", filled[0] + " ")
            alone = len(filled) == 1 and re.search(r"[^\W\d]{2}.* |[^\W\d]:", filled[0])
            if not (total or remark or (alone and not re.match(r"\d+\W* (and|or|et|ans?)\b", filled[0]))):
                break
            count += 1
            self.note(
                f"line {self.grid.lines[row]} ({(words or filled[0])[:30]!r}) is not data, and was skipped."
            )
        return count


def _suits(column: Column, role: str) -> bool:
    """Whether a column's cells bear out the role that its header suggests."""
    texts = column.distinct[:50].filter(~column.missing[:50]).to_pylist()
    if role == "sex":
        return any(column.word(text, SEXES | TITLES | {"1": "male"}) for text in texts)
    if role == "status":  # a cause may be that of the death
        return any(column.word(text, STATUSES | {"d": "dead"}) == "dead" for text in texts)
    if role == "year":
        return sum(np.isfinite(axes.period(text)[0]) for text in texts) > max(1, len(texts) / 2)
    # Service at exit is no date.
    figures = r"\d{4}|\d\D+\w+\D\d" if role in ("birth", "entry", "exit", "death") else r"\d"
    return role == "id" or 2 * sum(bool(re.search(figures, text)) for text in texts) > len(texts)


def _empty(cells: Strings) -> NDArray[np.bool_]:
    return mask(pc.equal(pc.binary_length(pc.utf8_trim(cells, " \t\xa0\x00")), 0))
