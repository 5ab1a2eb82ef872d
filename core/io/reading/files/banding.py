"""--bands: a column of numbers as a key of populations."""

import numpy as np
import pandas as pd
import pyarrow as pa

from mortlab.core.base.errors import InputError
from mortlab.core.data.bands import SUFFIX, banded

from .column import Column
from .table import Table


class Banded(Column):
    """The bands of another column. A row that has no number there has no band."""

    def __init__(self, source: Column, bands: pd.Categorical) -> None:
        texts = pa.array([*bands.categories, ""], pa.string())
        codes = np.where(bands.codes < 0, len(texts) - 1, bands.codes).astype(np.int32)
        super().__init__(source.table, source.headers, texts.take(codes), source.position)
        self.source, self.name, self._bands = source, source.name + SUFFIX, bands
        vars(self)["_encoded"] = codes, texts

    @property
    def reference(self) -> str:
        return self.source.reference

    def labels(self) -> pd.Categorical:
        return self._bands


def banded_columns(table: Table) -> list[Banded]:
    """A column for each --bands, made once for a table."""
    if "_banded" not in vars(table):
        vars(table)["_banded"] = [_banded(table, *each) for each in table.options.take("bands").items()]
    return list(vars(table)["_banded"])


def _banded(table: Table, name: str, limits: tuple[float, ...]) -> Banded:
    from ..records.amounts import yearly

    if (source := table.named(name)) is None:
        raise InputError(f"{table.place}: --bands {name} {table.lacks(name)}")
    if source.role in ("age", "year"):
        raise InputError(
            f"{table.place}: --bands {name}: the {source.role} is an axis of the data, and cannot name "
            "populations too. Band another column."
        )
    values = source.numbers()
    if source.role == "amount":
        values = yearly(source, values)[0]
    bands = banded(values, limits)
    counts = np.bincount(bands.codes[bands.codes >= 0], minlength=len(limits) + 1)
    listed = ", ".join(f"{n:,} {label}" for n, label in zip(counts, bands.categories, strict=True))
    table.note(f"the rows by {'yearly ' * (source.role == 'amount')}{source.name}: {listed}.")
    if counts.any() and not counts.all():
        table.warn(
            f"no row has its {source.name} in the band {bands.categories[int(counts.argmin())]}: they "
            f"run from {np.nanmin(values):,g} to {np.nanmax(values):,g}. Check the limits of --bands."
        )
    return Banded(source, bands)
