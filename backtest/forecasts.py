"""The forecasts that a run keeps, so that it can be scored again without fitting."""

import mmap
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cached_property
from itertools import repeat
from pathlib import Path

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError, MortlabError, reason
from mortlab.core.data.folds import Fold

from .plan import Plan

CELL = ["origin", "start", "population", "age", "year"]
_MOST_BYTES = 2**25
"""The most that is held in memory."""


class Forecasts:
    """Every entrant's rates in the held-out cells: given, or read from a file when first used."""

    def __init__(self, plan: Plan, source: Floats | Path) -> None:
        self.plan, self._source = plan, source

    @classmethod
    def empty(cls, plan: Plan, entrants: int) -> "Forecasts":
        return cls.of_rows(plan, entrants, repeat(np.nan, entrants))

    @classmethod
    def of_rows(cls, plan: Plan, entrants: int, rows: Iterable[Floats | float]) -> "Forecasts":
        """From each entrant's rates in turn. Many are held in a temporary file."""
        size, room = 8 * entrants * plan.size, None
        if size > _MOST_BYTES:
            with tempfile.TemporaryFile(prefix="mortlab-") as file:
                try:
                    # Written out, and not left sparse: a full disk would otherwise kill the process later.
                    for _, row in zip(range(entrants), rows, strict=True):
                        file.write(np.broadcast_to(np.asarray(row, float), plan.size).tobytes())
                    file.flush()
                except OSError as error:
                    raise MortlabError(
                        f"The forecasts need {size / 1e6:,.0f} MB in {tempfile.gettempdir()} "
                        f"({reason(error)}). Free some space there, or pass --no-keep-forecasts."
                    ) from None
                room = mmap.mmap(file.fileno(), size)
        rates: Floats = np.ndarray((entrants, plan.size), float, room)
        for own, row in zip(rates, rows, strict=True) if room is None else ():
            own[:] = row
        return cls(plan, rates)

    def release(self) -> None:
        """Give back the memory of what is on disk. It is read again when it is next used."""
        if isinstance(room := self.rates.base, mmap.mmap) and hasattr(room, "madvise"):
            room.madvise(mmap.MADV_DONTNEED)

    @cached_property
    def rates(self) -> Floats:
        """[entrant, cell]. The cells run fold by fold, each as [population, age, year]. NaN is a failure."""
        if not isinstance(self._source, Path):
            return self._source
        import pyarrow.parquet as pq

        try:
            with pq.ParquetFile(self._source) as file:
                names = file.schema_arrow.names[len(CELL) :]
                columns = (file.read([name]).column(0).to_numpy() for name in names)
                return self.of_rows(self.plan, len(names), columns).rates
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._source}: missing or damaged ({reason(error)}). Restore it from a copy."
            ) from None

    def write(self, path: Path, names: Sequence[str]) -> None:
        """A row for each cell, and a column of m for each entrant."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        rated = [f"m of {name}" for name in names]
        # Rates hardly compress, so no time is spent on trying.
        packing = dict.fromkeys(rated, "none") | dict.fromkeys(CELL, "snappy")
        step = max(_MOST_BYTES // 4 * len(self.plan.folds) // self.rates.nbytes, 1)
        with ExitStack() as stack:
            writer = None
            for first in range(0, len(self.plan.folds), step):
                folds = self.plan.folds[first : first + step]
                cells = slice(self._cells[folds[0]].start, self._cells[folds[-1]].stop)
                columns = {name: pa.array(each) for name, each in held_out_cells(self.plan, folds).items()}
                table = pa.table(columns | dict(zip(rated, map(pa.array, self.rates[:, cells]), strict=True)))
                writer = writer or stack.enter_context(
                    pq.ParquetWriter(
                        path, table.schema, use_dictionary=CELL, compression=packing, write_statistics=False
                    )
                )
                writer.write_table(table)
                self.release()

    @cached_property
    def _cells(self) -> dict[Fold, slice]:
        plan = self.plan
        years = np.cumsum([0, *(len(plan.scored_years[fold.origin]) for fold in plan.folds)])
        ends = (years * len(plan.data.populations) * len(plan.scored_ages)).tolist()
        return dict(zip(plan.folds, map(slice, ends, ends[1:]), strict=True))

    def of(self, entrant: int | slice, fold: Fold) -> Floats:
        """A view [..., population, age, year] of one fold's forecast."""
        cells = self.rates[entrant, self._cells[fold]]
        return cells.reshape(
            *cells.shape[:-1], len(self.plan.data.populations), len(self.plan.scored_ages), -1
        )

    def to_frame(self, names: Sequence[str], entrants: Sequence[int]) -> pd.DataFrame:
        """A row for each cell that these entrants forecast."""
        cells, rates = held_out_cells(self.plan), self.rates[list(entrants)]
        entrant, cell = np.nonzero(~np.isnan(rates))
        frame = cells.astype({"population": str}).take(cell).reset_index(drop=True)
        frame.insert(0, "model", pd.Index([names[each] for each in entrants]).take(entrant))
        return frame.assign(m=rates[entrant, cell])


def held_out_cells(plan: Plan, folds: Sequence[Fold] = ()) -> pd.DataFrame:
    """The `origin`, `start`, `population`, `age` and `year` of each cell, as in `Forecasts.rates`."""
    parts, populations = [], range(len(plan.data.labels))
    for fold in folds or plan.folds:
        axes = fold.origin, fold.start, populations, plan.scored_ages, plan.scored_years[fold.origin]
        parts.append(np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1)))
    frame = pd.DataFrame(np.hstack(parts).T, columns=CELL)
    return frame.assign(population=pd.Categorical.from_codes(frame["population"], pd.Index(plan.data.labels)))
