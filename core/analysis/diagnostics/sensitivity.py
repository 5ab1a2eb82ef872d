"""How far a value moves with the choices that the data cannot settle."""

import copy

import pandas as pd

from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import MortlabError, reason
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model
from mortlab.core.model.simulation.intervals import with_notes
from mortlab.core.model.values import plain_value


def sensitivity(model: Model, valuer: Valuer) -> pd.DataFrame:
    """The value as it stands, and with one assumption changed at a time.

    Columns: population, age, year, assumption, change, value, relative (to the first). A change that the
    model declines is in the notes.
    """
    base = plain_value(model, valuer)
    frames, notes = (
        [base.assign(assumption="none", change="as it stands", relative=0.0)],
        list(base.attrs["notes"]),
    )
    model = model.closed()
    model = model.varied("projector", **model.projector_.pinned(model))
    methods = [each for each in (model.projector_, model.closer_) if each is not None]
    changes = [(method.kind, *each) for method in methods for each in method.variations(model)]
    for part, assumption, change, settings in changes:
        try:
            frame = plain_value(_reaching(model.varied(part, **settings)), valuer)
        except MortlabError as refusal:
            notes.append(f"No sensitivity to {assumption} {change}: {reason(refusal)}")
        else:
            relative = ratio(frame["value"], base["value"]) - 1
            frames.append(frame.assign(assumption=assumption, change=change, relative=relative))
    columns = ["population", "age", "year", "assumption", "change", "value", "relative"]
    frame = pd.concat([each[columns] for each in frames]).sort_index(kind="stable").reset_index(drop=True)
    frame.attrs = {}
    return with_notes(frame, notes)


def _reaching(model: Model) -> Model:
    """The model, with a fitter that was read up to the closing age now read up to the new one."""
    omega, fitter = model.closer_ and model.closer_.omega, model.fitter_
    if not (
        omega and fitter.to_age and omega > fitter.to_age and model.closer_ and not model.closer_.adds_rates
    ):
        return model
    parts = {
        "fitter": copy.copy(fitter).set_params(to_age=omega),
        "projector": model.projector_,
        "closer": model.closer_,
    }
    return model.weighted().set_params(**parts).fit(model.data_)
