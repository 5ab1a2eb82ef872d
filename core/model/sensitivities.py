"""A value with one assumption changed at a time."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import MortlabError, UnsupportedError, expect, reason
from mortlab.core.base.notes import as_notes, basis, warning, warns, with_notes
from mortlab.core.data.overlay import Overlay
from mortlab.core.data.shocks import PANDEMIC, THIN, pandemic_years
from mortlab.core.data.surface import Surface
from mortlab.core.data.training import Training
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.plugins import built_in_method
from mortlab.core.interfaces.projector import LONG_TERM_CHANGE
from mortlab.core.interfaces.valuer import Valuer

from .model import Model, as_valuer, year_parameters
from .stresses import aged, improved, scaled
from .values import SHOCK_CHOICES, value_on, with_stakes

MORTALITY_CHANGE = 0.1
NAMING = ("id", "line", "status", "population", "age", "year")
"""The columns that say what a row is the value of."""
_SAME = 1e-7
"""A refit gives a stored table to within this share."""

Row = tuple[str, str, Floats]


@warns
def sensitivities(subject: Model | Surface, valuer: Valuer | str) -> pd.DataFrame:
    """The value of a fitted model or of a table, and then that value with one assumption changed at a time.

    Columns: those that name the valuer's rows, then assumption, change, value, and relative (to the base).
    A change that leaves the value as it is has no row. `attrs["notes"]` says what each one means.

    >>> annuity = mortlab.valuer("annuity", age=65, rate=0.03)
    >>> frame = mortlab.sensitivities(mortlab.model("cbd").fit(data.select(sex="male")), annuity)
    >>> frame["assumption"].unique().tolist()
    ['base', 'interest', 'indexation', 'mortality', 'age', 'improvement', 'closing']
    """
    valuer = as_valuer(valuer)
    if isinstance(subject, Model):
        return on_table(subject.table(valuer), valuer, subject)
    return on_table(expect("subject", subject, Surface, "Give a fitted model, or a table."), valuer, None)


def on_table(table: Surface, valuer: Valuer, model: Model | None) -> pd.DataFrame:
    """The sensitivities of a table, and of the choices in the `model` that made it."""
    if table.n_paths is not None:
        raise UnsupportedError("Sensitivities need one table, but this surface has paths. Use a projection.")
    return _Changes(table, valuer.loaded(), model).frame()


class _Changes:
    def __init__(self, table: Surface, valuer: Valuer, model: Model | None) -> None:
        self.table, self.valuer, self.model = table, valuer, model
        self.base = with_stakes(value_on(table, valuer), table, valuer)
        self.values: Floats = self.base["value"].to_numpy(float)
        self.named = self.base.filter(NAMING)
        self.notes: list[str] = []
        stated = pd.to_numeric(self.base.get("year", pd.Series()), errors="coerce").min()
        self.year = int(table.origin or table.years[0]) if pd.isna(stated) else int(stated)

    def frame(self) -> pd.DataFrame:
        groups = self._terms(), self._level(), self._ages(), self._trend(), self._closing(), self._shocks()
        rows = [("base", "as it stands", self.values), *(row for group in groups for row in group)]
        assumptions, changes, values = zip(*rows, strict=True)
        # Cash flows by year run for as long as the longest table does.
        named, values = self.named, tuple(np.pad(each, (0, len(self.named) - len(each))) for each in values)
        frame = named.iloc[np.repeat(np.arange(len(named)), len(rows))].reset_index(drop=True)
        frame["assumption"], frame["change"] = np.tile(assumptions, len(named)), np.tile(changes, len(named))
        frame["value"] = np.ravel(values, "F")
        frame["relative"] = ratio(frame["value"], np.repeat(values[0], len(rows))) - 1
        frame.attrs = {"digits": self.base.attrs.get("digits", {}) | {"relative": "+.2%"}}
        notes = [note for note in self.base.attrs["notes"] if note.kind != "constraints"]
        return with_notes(frame, [*notes, *self.notes])

    def _say(self, text: str) -> None:
        self.notes.append(basis(text, "changes"))

    def _row(
        self, assumption: str, change: str, table: Callable[[], Surface], valuer: Valuer | None = None
    ) -> Iterator[Row]:
        """The row of one change, unless it has no effect. One that is declined gets a warning."""
        try:
            frame = value_on(table(), valuer or self.valuer)
            shorter, longer = sorted((self.named, frame.filter(NAMING)), key=len)
            if len(shorter) < len(longer) and not longer.head(len(shorter)).equals(shorter):
                raise UnsupportedError("the valuer then gives other rows. Value the total.")
        except MortlabError as refusal:
            text = f"no sensitivity to {assumption} ({change}): {reason(refusal)}"
            self.notes.append(warning(text, "changes"))
            return
        values, self.named = frame["value"].to_numpy(float), longer
        if len(values) != len(self.values) or not np.allclose(values, self.values, _SAME, 0, equal_nan=True):
            yield assumption, change, values

    def _refitted(self, **changes: Any) -> Surface:
        assert self.model is not None
        return self.model.refitted(**changes).widened().table(self.valuer)

    def _terms(self) -> Iterator[Row]:
        valuer = self.valuer.validated()
        for assumption, change, settings in valuer.variations(self.model):
            changed = copy.copy(valuer).set_params(**settings)
            yield from self._row(assumption, change, lambda: self.table, changed)

    def _level(self) -> Iterator[Row]:
        for change in (-MORTALITY_CHANGE, MORTALITY_CHANGE):
            yield from self._row("mortality", f"q {change:+.0%}", partial(scaled, self.table, 1 + change))

    def _ages(self) -> Iterator[Row]:
        if self.table.grouped or len(self.table.ages) < 2:
            return
        year = max(self.year, (self.table.origin or 0) + 1)  # the data's own years may be noisy
        if self.model is not None and not self.model.fitter_.fits_data:
            year = self.model.origin
        for years in (-1, 1):
            yield from self._row("age", f"age {years:+d}", partial(aged, self.table, years > 0, year))
        self._say(
            "At age +1, each life has the rates of one a year older, and its own dates and improvement."
        )

    def _trend(self) -> Iterator[Row]:
        """The model's own long-term rate, or where it has none, improvement as a whole."""
        changes, rows = (-LONG_TERM_CHANGE, LONG_TERM_CHANGE), list[Row]()
        for change in changes:
            if self.model is not None and (moved := _long_term(self.model, change)):
                rows += self._row("long-term rate", f"rate {change:+.2%}", partial(self._refitted, **moved))
        for change in changes if not (rows or self.table.is_period) else ():
            table = partial(improved, self.table, change, self.year)
            rows += self._row("improvement", f"yearly {change:+.2%}", table)
        if rows and rows[0][0] == "improvement":
            self._say(
                f"No long-term rate can be set here, so improvement moves at all ages after {self.year}."
            )
        yield from rows

    def _closing(self) -> Iterator[Row]:
        own = self.model and self.model.closed().closer_
        if self.table.grouped or (self.model is None and self.table.closed_from is None):
            return
        for name in DEFAULTS["other_closers"]:
            if not (own and own.name == name):
                table = partial(self._closed, built_in_method("closer", name))
                if rows := list(self._row("closing", name, table)):
                    yield from rows
                    return

    def _closed(self, closer: Closer) -> Surface:
        if self.model is None:
            return closer.close(self.table.take(ages=self.table.ages < (self.table.closed_from or 0)))
        if self.model.fitter_.fits_data:
            return self._refitted(closer=closer)
        return self._refitted(fitter=copy.copy(self.model.fitter_).set_params(closer=closer))

    def _shocks(self) -> Iterator[Row]:
        """Each treatment of the pandemic's years in place of the model's own."""
        model = self.model
        if model is None or not (model.fitter_.fits_data and pandemic_years(model.data_.years)):
            return
        given = Training.of(model.exclude_years, model.year_weights).weights
        others = {year: weight for year, weight in given.items() if year not in PANDEMIC}
        for option, choice in SHOCK_CHOICES.items():
            own = Training.of(choice.get("exclude_years", ()), choice.get("year_weights"))
            changes = {"overlay": None, "keep_shock_years": False} | choice
            changes |= year_parameters(others | dict(own.weights))
            other = model.weighted().set_params(**changes)
            if (other.training, Overlay.of(other.overlay)) != (model.training, Overlay.of(model.overlay)):
                yield from self._row("shock years", option.lstrip("-"), partial(self._shocked, **changes))

    def _shocked(self, **changes: Any) -> Surface:
        table = self._refitted(**changes)
        if any(note.kind == THIN for note in as_notes(table.notes)):
            raise UnsupportedError("too many cells have no death for year weights.")
        return table


def _long_term(model: Model, change: float) -> dict[str, Any]:
    """The parts of a model with its long-term rate moved, or else that of its reference's model."""
    if settings := model.resolved().projector.long_term_moved(change):
        return {"projector": copy.copy(model.resolved().projector).set_params(**settings)}
    parts = {}
    for part in ("fitter", "projector"):
        method = getattr(model.resolved(), part)
        inner = getattr(method, "reference_model", None)
        if isinstance(inner, Model) and (moved := _long_term(inner, change)):
            parts[part] = copy.copy(method).set_params(reference_model=inner.weighted().set_params(**moved))
    return parts
