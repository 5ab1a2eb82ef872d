"""The forecasts that a run keeps, so that it can be scored again without fitting."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError, reason
from mortlab.core.data.folds import Fold

from .plan import Plan

CELL = ["origin", "start", "population", "age", "year"]


class Forecasts:
    """Every entrant's rates in the held-out cells: given, or read from a file when first used."""

    def __init__(self, plan: Plan, source: Floats | Path) -> None:
        self.plan, self._source = plan, source

    @classmethod
    def empty(cls, plan: Plan, entrants: int) -> "Forecasts":
        return cls(plan, np.full((entrants, plan.size), np.nan))

    @cached_property
    def rates(self) -> Floats:
        """[entrant, cell]. The cells run fold by fold, each as [population, age, year]. NaN is a failure."""
        if not isinstance(self._source, Path):
            return self._source
        import pyarrow.parquet as pq

        try:
            with pq.ParquetFile(self._source) as file:
                names = file.schema_arrow.names[len(CELL) :]
                rates = np.empty((len(names), self.plan.size))
                for row, name in zip(rates, names, strict=True):
                    row[:] = file.read([name]).column(0).to_numpy()
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._source}: missing or damaged ({reason(error)}). Restore it from a copy."
            ) from None
        return rates

    def write(self, path: Path, names: Sequence[str]) -> None:
        """A row for each cell, and a column of m for each entrant."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = {name: pa.array(each) for name, each in held_out_cells(self.plan).items()}
        columns |= {f"m of {name}": pa.array(row) for name, row in zip(names, self.rates, strict=True)}
        # Rates hardly compress, so no time is spent on trying.
        packing = dict.fromkeys(columns, "none") | dict.fromkeys(CELL, "snappy")
        pq.write_table(
            pa.table(columns), path, use_dictionary=CELL, compression=packing, write_statistics=False
        )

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


def held_out_cells(plan: Plan) -> pd.DataFrame:
    """The `origin`, `start`, `population`, `age` and `year` of each cell, as in `Forecasts.rates`."""
    parts = []
    for fold in plan.folds:
        axes = (
            fold.origin,
            fold.start,
            range(len(plan.data.labels)),
            plan.scored_ages,
            plan.scored_years[fold.origin],
        )
        parts.append(np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1)))
    frame = pd.DataFrame(np.hstack(parts).T, columns=CELL)
    return frame.assign(population=pd.Categorical.from_codes(frame["population"], pd.Index(plan.data.labels)))
