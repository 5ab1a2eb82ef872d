"""The account of a file's records: each invalid row is counted once, under its first fault."""

from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortlab.core.base.arrays import Bools
from mortlab.core.base.errors import InputError
from mortlab.core.base.text import to_csv

from ..files.cells import clean_all
from ..files.source import Source
from ..files.table import Table

overwriting = ContextVar("overwriting", default=False)
"""The command line's --force. It is no reading option there, since a valuation stores those."""


class Ledger:
    def __init__(self, source: Source, table: Table) -> None:
        self.source, self.table = source, table
        self._faults = np.zeros(len(table), np.int8)
        self._reasons: list[str] = []
        self._first: tuple[int, str] | None = None

    @property
    def valid(self) -> Bools:
        return np.asarray(self._faults == 0)

    @property
    def invalid(self) -> dict[str, int]:
        """The count of invalid rows by reason."""
        counts = np.bincount(self._faults, minlength=len(self._reasons) + 1)[1:]
        return dict(zip(self._reasons, counts.tolist(), strict=True))

    def reject(self, rows: Bools, reason: str, detail: Callable[[int], str] | None = None) -> None:
        """Mark rows as invalid. `detail` words the fault of one row, with its values."""
        if not rows.any() or not (fresh := rows & self.valid).any():
            return
        if reason not in self._reasons:
            self._reasons.append(reason)
        self._faults[fresh] = self._reasons.index(reason) + 1
        row = int(fresh.argmax())
        if self._first is None or row < self._first[0]:
            self._first = row, detail(row) if detail else reason

    def reject_duplicates(self, *columns: np.ndarray) -> None:
        """Rows equal in every cell. With an id they are invalid; without, they may be two lives or policies.

        Only rows that share their id, or else all the numbers in `columns`, are compared in full.
        """
        table, choice = self.table, self.table.options.take("duplicates")
        if choice == "keep":
            return
        member = table.column("id")
        digest = np.zeros(len(table), np.uint64) if member is None else _fingerprint(member.cells)
        for column in columns if member is None else ():
            digest = (digest ^ (digest >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
            digest += np.asarray(column, float).view(np.uint64)
        ordered = np.sort(digest)
        shared = ordered[1:][ordered[1:] == ordered[:-1]]
        if not shared.size:
            return
        rows = np.flatnonzero(pd.Series(digest).isin(shared))
        cells = self._cells(rows)
        again = cells.duplicated().to_numpy()
        flags = np.zeros(len(table), bool)
        flags[rows[again]] = True
        if member is not None:
            ids = cells[table.columns.index(member)]
            if (further := (ids.duplicated() & (ids != "")).to_numpy() & ~again).any():
                table.note(
                    f"{further.sum():,} rows repeat an earlier {member.name} with other details, the first "
                    f"on line {table.lines[rows[further][0]]}. Each row counts by itself."
                )

        def original(row: int) -> str:
            same = (cells == cells.iloc[int(np.searchsorted(rows, row))]).all(axis=1).to_numpy()
            return f"the row is a duplicate of line {table.lines[rows[same][0]]}"

        if member is not None or choice == "drop":
            self.reject(flags, "duplicate row", original)
        elif flags.any():
            table.note(
                f"{flags.sum():,} rows duplicate an earlier one, "
                f"the first on line {table.lines[flags][0]}. With no "
                "id column they count as other lives (--duplicates drop --drop-invalid leaves them out)."
            )

    def settle(self) -> None:
        """Write the invalid rows where the user asked, and stop unless told to go on without them."""
        options = self.table.options
        options.take("drop_invalid")
        if options.take("invalid_rows"):
            self._write(Path(str(options.invalid_rows)))
        if self._first is None or (options.drop_invalid and self.valid.any()):
            return
        row, detail = self._first
        count = sum(self.invalid.values())
        listed = (
            f"They are in {options.invalid_rows}."
            if options.invalid_rows
            else "--invalid-rows FILE lists them."
        )
        more = f" In all, {count:,} of {len(self.table):,} rows are invalid: {self._by_reason()}. {listed}"
        cure = "Correct it, or pass --drop-invalid." if self.valid.any() else "Correct it."
        raise InputError(f"{self.table.at(row)}: {detail}. {cure}{more if count > 1 else ''}")

    def account(self, **parts: int) -> str:
        """The rows read, and the parts that add up to them."""
        counts = [f"{count:,} {name.replace('_', ' ')}" for name, count in parts.items()]
        count = sum(self.invalid.values())
        invalid = f"{count:,} invalid" + (f" ({self._by_reason()})" if count else "")
        return f"{len(self.table):,} records read: {', '.join([*counts, invalid])}."

    def _by_reason(self) -> str:
        return "; ".join(f"{reason}: {count:,}" for reason, count in self.invalid.items())

    def _cells(self, rows: np.ndarray) -> pd.DataFrame:
        taken = (clean_all(column.cells.take(rows)) for column in self.table.columns)
        return pd.DataFrame({i: cells.to_pandas() for i, cells in enumerate(taken)})

    def _write(self, path: Path) -> None:
        if path.exists() and any(
            p.exists() and path.samefile(p) for p in (self.source.path, *self.source.peers)
        ):
            raise InputError(f"--invalid-rows {path} would overwrite the data. Name another file.")
        if not (self.table.options.force or overwriting.get() or _is_replaceable(path)):
            raise InputError(
                f"--invalid-rows {path}: the file exists, and is no earlier list of invalid rows. Name "
                "another, or pass --force to replace it."
            )
        rows = np.flatnonzero(self._faults)
        frame = self._cells(rows)
        frame.columns = pd.Index([column.name for column in self.table.columns])
        frame.insert(0, "reason", np.array(["", *self._reasons])[self._faults[rows]], allow_duplicates=True)
        frame.insert(0, "line", self.table.lines[rows], allow_duplicates=True)
        try:
            path.write_text(to_csv(frame), encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"--invalid-rows {path}: {error.strerror}. Name a file that can be written."
            ) from None


def _is_replaceable(path: Path) -> bool:
    """Whether nothing of the user's would be lost: there is no such file, or it is an earlier output."""
    try:
        if not path.is_file():
            return True
        with path.open("rb") as file:
            return file.read(12) in (b"", b"line,reason,")
    except OSError:
        return False


def _fingerprint(cells: pa.ChunkedArray) -> np.ndarray:
    """Each text's last eight bytes as a number: far quicker than hashing millions of distinct ids."""
    parts = []
    for chunk in cells.chunks:
        tail = pc.binary_slice(
            pc.cast(pc.ascii_lpad(pc.ascii_trim_whitespace(chunk), 8), pa.binary()), -8, 2**30
        )
        fixed = pc.cast(tail, pa.binary(8))
        parts.append(np.frombuffer(fixed.buffers()[1] or b"", np.uint64, len(fixed), fixed.offset * 8))
    return np.concatenate(parts)
