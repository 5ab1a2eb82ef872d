"""How far a value moves with the choices that the data cannot settle."""

import copy

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import MortlabError, reason
from mortlab.core.base.notes import with_notes
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model
from mortlab.core.model.values import plain_value


def sensitivity(model: Model, valuer: Valuer) -> pd.DataFrame:
    """The value as it stands, and with one assumption changed at a time.

    Columns: population, age, year, assumption, change, value, relative (to the first). A change that the
    model declines is in the notes.
    """
    base = plain_value(model, valuer)
    found = [("none", "as it stands", base["value"].to_numpy())]
    notes = list(base.attrs["notes"])
    model = model.closed()
    model = model.varied("projector", **model.projector_.pinned(model))
    methods = [each for each in (model.projector_, model.closer_) if each is not None]
    changes = [(method.kind, *each) for method in methods for each in method.variations(model)]
    for part, assumption, change, settings in changes:
        try:
            varied = _reaching(model.varied(part, **settings))
            values = valuer.value(varied._rates(varied._last_year(valuer)))["value"].to_numpy()
        except MortlabError as refusal:
            notes.append(f"No sensitivity to {assumption} {change}: {reason(refusal)}")
        else:
            found.append((assumption, change, values))
    assumptions, changed, columns = zip(*found, strict=True)
    table, rows = np.column_stack(columns), np.repeat(np.arange(len(base)), len(found))
    relative = ratio(table, table[:, :1]) - 1
    relative[:, 0] = 0.0
    frame = pd.DataFrame(
        {name: base[name].array.take(rows) for name in ("population", "age", "year")}
        | {"assumption": assumptions * len(base), "change": changed * len(base)}
        | {"value": table.ravel(), "relative": relative.ravel()}
    )
    return with_notes(frame, notes)


def _reaching(model: Model) -> Model:
    """The model, with a fitter that was read up to the closing age now read up to the new one."""
    fitter, closer = model.fitter_, model.closer_
    if not (closer and closer.omega and fitter.to_age and closer.omega > fitter.to_age) or closer.adds_rates:
        return model
    parts = {"projector": model.projector_, "closer": closer}
    fitter = copy.copy(fitter).set_params(to_age=closer.omega)
    return model.weighted().set_params(fitter=fitter, **parts).fit(model.data_)
