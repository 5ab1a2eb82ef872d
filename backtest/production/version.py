"""One production version: a finished table, and all that is needed to make it again."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import InputError, MortlabError, NoResultError, UnsupportedError, reason
from mortlab.core.base.notes import Note, basis, warning, warns
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.rates import to_q
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.io import storage
from mortlab.core.io.checksums import check_files
from mortlab.core.model.model import Model, as_valuer
from mortlab.core.model.sensitivities import on_table
from mortlab.core.model.valuation import values
from mortlab.core.registry.recorded import Recorded
from mortlab.core.registry.registry import Registry

from ..migration import migrated, with_old_closer
from ..result import with_tables
from .completion import Completed

TOLERANCE = 1e-7
"""The relative difference in a rate that other processors and libraries may cause."""


def difference(stored: Surface, again: Surface) -> float:
    """The largest relative difference between two tables' rates; infinite if their cells differ.

    Rates are compared as probabilities of death. Where q is nearly 1, m magnifies its rounding without limit.
    """
    same = stored.labels == again.labels and stored.closed == again.closed
    if not (same and np.array_equal(stored.ages, again.ages) and np.array_equal(stored.years, again.years)):
        return np.inf
    if not np.array_equal(np.isnan(stored.m), np.isnan(again.m)):
        return np.inf
    one, other = (to_q(np.nan_to_num(each.m)) for each in (stored, again))
    return float(ratio(np.abs(one - other), np.maximum(one, other), 0.0).max())


class Version(Recorded):
    """A production version. Its table and values need neither the source data nor a plugin.

    Attributes:
        name: the `NAME` in `NAME@2`. The attribute `number` is the 2.
        record: how it was chosen and made: `model`, `reason`, `scores`, `specification`, `versions` and more.
    """

    @property
    def note(self) -> str:
        return f"The table is {self.label}: {self.record['model']}, promoted {self.record['created'][:10]}."

    @property
    def notes(self) -> tuple[Note, ...]:
        """What its table rests on."""
        return self.table.notes

    def _read(self, name: str) -> Any:
        return storage.read_grid(self.folder / f"{name}.parquet")

    def _intact(self, name: str) -> Any:
        self.require_intact()
        return self._read(name)

    @cached_property
    def table(self) -> Surface:
        """The closed table, as it was promoted."""
        table: Surface = self._intact("table")
        if self.record["format"] == 1:
            table = table.noted(*self._first_format())
        return table.noted(basis(self.note, "version"))

    @cached_property
    def data(self) -> Experience:
        """The data as it stood, at all its ages."""
        data: Experience = self._intact("data")
        return data

    @property
    def ages(self) -> tuple[int, int]:
        """The fitted ages."""
        first, last = self.record["ages"]
        return first, last

    def project(self, to: int, start: int | None = None) -> Surface:
        """The stored table up to the year `to`; from `start` if given."""
        first, last = self.table.years[[0, -1]].tolist()
        start = first if start is None else start
        if not first <= start <= to <= last:
            raise InputError(
                f"{self.label} holds the years {first}-{last}, not {start}-{to}. Choose within those."
            )
        return self.table.select(years=(start, to))

    def value(self, valuer: Valuer, level: float | None = None, **paths: Any) -> pd.DataFrame:
        """Value on the stored table. A `level` refits the model to simulate, as `Model.value` does."""
        return values(self.table if level is None else self.fitted(), as_valuer(valuer), level, **paths)

    @warns
    def sensitivities(self, valuer: Valuer | str, registry: Registry | None = None) -> pd.DataFrame:
        """As `mortlab.sensitivities`, on the stored table. The model is refitted to vary its own choices."""
        table = self.table
        try:
            model = self.fitted(registry)
        except MortlabError as refusal:
            doubt = f"{self.label} cannot be refitted, so its model's own choices are not varied."
            model, table = None, table.noted(warning(f"{doubt} {reason(refusal)}", "changes"))
        return on_table(table, as_valuer(valuer), model)

    def specification(self, registry: Registry) -> dict[str, Any]:
        """The stored specification, with any default that has changed since written out as it was."""
        made = self.record["format"]
        return migrated(with_old_closer(self.record["specification"], made, self.ages[1]), made, registry)

    def completed(self, model: Model, data: Experience) -> Completed:
        """A model fitted and completed by the rules of this version's day."""
        return Completed.of(model, data, self.ages, first_format=self.record["format"] == 1)

    def _first_format(self) -> list[Note]:
        if self.record["specification"]["closer"] or self.ages[1] >= 99:
            return []
        text = (
            f"{self.label} was closed by an earlier default, which gives too few deaths above age 89 and so "
            "overstates pensions. Its figures are as they were signed. Promote a new version to correct them."
        )
        return [warning(text, "old-ages")]

    def model(self, registry: Registry | None = None) -> Model:
        """The model, unfitted. `registry` supplies plugin files."""
        if "forecasts" in self.record["specification"]:
            raise UnsupportedError(
                f"{self.label} is a table that was made elsewhere. It has no model to refit or simulate."
            )
        tables: dict[str, Grid] = {name: self._read(f"tables/{name}") for name in self.record["tables"]}
        known = (registry or Registry.shipped()).as_recorded(self.record["plugins"])
        return known.model(with_tables(self.specification(known), tables))

    def fitted(self, registry: Registry | None = None) -> Completed:
        """The model fitted again on the snapshot, to simulate. It must give the stored table."""
        model = self.completed(self.model(registry), self.data)
        if difference(self.table, model.whole_table()) > TOLERANCE:
            raise NoResultError(
                f"A refit no longer gives the table of {self.label}, so its paths would not belong to it. "
                f"See `mortlab verify {self.label}`, or promote a new version."
            )
        return model

    def verify(self, registry: Registry | None = None) -> pd.DataFrame:
        """Two checks, each `ok` or not: that the files are as they were, and that a refit gives the table."""
        rows = [check_files(self.folder)]
        brought = self.record["specification"].get("forecasts", {}).get("table")
        try:
            if brought:  # nothing was fitted, so the table must be the one that was given
                again = self._read(f"tables/{brought}")
            else:
                again = self.completed(self.model(registry), self._read("data")).whole_table()
            gap = difference(self._read("table"), again)
        except (MortlabError, KeyError) as error:
            rows.append(("refit", "not run", reason(error)))
        else:
            close = f"rates differ by at most {gap:.2g} of their size"
            detail = close if gap else "the same rates, bit for bit"
            if gap > TOLERANCE:
                then, now = self.record["versions"], storage.versions()
                moved = [name for name in now if then.get(name, now[name]) != now[name]]
                detail = close if gap < np.inf else "the table has other cells"
                detail += "".join(f"; {name} {then[name]} is now {now[name]}" for name in moved)
            status = "different" if gap > TOLERANCE else "ok"
            rows.append(("as given" if brought else "refit", status, detail))
        return pd.DataFrame(rows, columns=["check", "status", "detail"])

    def __repr__(self) -> str:
        return f"<Production {self.label}: {self.record['model']}, promoted {self.record['created'][:10]}>"
