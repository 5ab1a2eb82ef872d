"""How far a value moves with the choices that the data cannot settle."""

import pandas as pd

from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import MortlabError, reason
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model
from mortlab.core.model.simulation.intervals import with_notes


def sensitivity(model: Model, valuer: Valuer) -> pd.DataFrame:
    """The value as it stands, and with one assumption changed at a time. Nothing is refitted.

    Columns: population, age, year, assumption, change, value, relative (to the first). A change that the
    model declines is in the notes.
    """
    base = model.value(valuer)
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
            frame = model.varied(part, **settings).value(valuer)
        except MortlabError as refusal:
            notes.append(f"No sensitivity to {assumption} {change}: {reason(refusal)}")
        else:
            relative = ratio(frame["value"], base["value"]) - 1
            frames.append(frame.assign(assumption=assumption, change=change, relative=relative))
    columns = ["population", "age", "year", "assumption", "change", "value", "relative"]
    frame = pd.concat([each[columns] for each in frames]).sort_index(kind="stable").reset_index(drop=True)
    frame.attrs = {}
    return with_notes(frame, notes)
