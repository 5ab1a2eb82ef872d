"""How far a value moves with the choices that the data cannot settle."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import MortlabError, UnsupportedError, reason
from mortlab.core.data.survival import follow
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.closing import default_closer
from mortlab.core.model.model import Model
from mortlab.core.model.simulation.intervals import with_notes

_STEP = 10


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
    if model.closer is None:
        model = _with(model, closer=default_closer(model.data_))
    if model.projector_.name == "expert-target":  # a target given as a gain must not move with the closing
        given = model.projector_.get_params(deep=False)
        model = _changed(model, "projector", _aiming(model, _expectancy(model, given, given["age"])))
    for assumption, change, part, settings in (*_trend_changes(model), *_closing_changes(model)):
        try:
            frame = _changed(model, part, settings).value(valuer)
        except MortlabError as refusal:
            notes.append(f"No sensitivity to {assumption} {change}: {reason(refusal)}")
        else:
            relative = ratio(frame["value"], base["value"]) - 1
            frames.append(frame.assign(assumption=assumption, change=change, relative=relative))
    columns = ["population", "age", "year", "assumption", "change", "value", "relative"]
    frame = pd.concat([each[columns] for each in frames]).sort_index(kind="stable").reset_index(drop=True)
    frame.attrs = {}
    return with_notes(frame, notes)


def _with(model: Model, **parts: Any) -> Model:
    return Model(**model.get_params(deep=False) | parts).with_fits(model.data_, model.fits_)


def _changed(model: Model, part: str, settings: dict[str, Any]) -> Model:
    return _with(model, **{part: copy.copy(getattr(model, part)).set_params(**settings)})


Change = tuple[str, str, str, dict[str, Any]]
"""The assumption, the change in words, the part of the model, and its new parameters."""


def _trend_changes(model: Model) -> Iterator[Change]:
    given = model.projector_.get_params(deep=False)
    if model.projector_.name == "expert-target":
        yield from _expert_changes(model, given)
    if given.get("jump_off") in ("fitted", "observed") and any(
        fit.n_params < fit.cells.sum() for fit in model.fits_
    ):
        other = "observed" if given["jump_off"] == "fitted" else "fitted"
        yield "jump-off", other, "projector", {"jump_off": other}
    if hasattr(model.projector_, "trend") and "window" in given:
        half = (given["window"] or int(np.ptp(model.data_.years)) + 1) // 2
        yield "trend's window", f"{half} years", "projector", {"window": half}


def _aiming(model: Model, targets: Floats) -> dict[str, Any]:
    return {"expectancy": dict(zip(model.data_.labels, targets.tolist(), strict=True)), "gain": None}


def _expert_changes(model: Model, given: dict[str, Any]) -> Iterator[Change]:
    age, flat = given["age"], _changed(model, "projector", {"expectancy": None, "gain": 0.0})
    target = _expectancy(model, given, age)
    for years in (-1, 1):
        yield "expert's target", f"{years:+d} year", "projector", _aiming(model, target + years)
    gain = target - _expectancy(flat, given, age)
    for pivot in (age - _STEP, age + _STEP):
        try:
            same_gain = _aiming(model, _expectancy(flat, given, pivot) + gain)
        except UnsupportedError:  # the table lacks that age
            continue
        yield "pivot age", f"{pivot}, same gain", "projector", same_gain | {"age": pivot}
    shape = "linear" if given["shape"] == "exponential" else "exponential"
    yield "trend's shape", shape, "projector", {"shape": shape}


def _expectancy(model: Model, given: dict[str, Any], age: int) -> Floats:
    """Each population's life expectancy, of the kind that the expert's target is."""
    year = given["year"] or model.origin + 1
    last_age = model.project(model.origin + 1, model.origin + 1).last_age
    table = model.project(max(year + last_age - age, model.origin + 1))
    if not table.ages[0] <= age < last_age:
        raise UnsupportedError(f"The table has the ages {table.age_range}, and not {age}.")
    lives = follow(table, age, year, period=given["period"])
    return np.asarray((lives.lived if given["complete"] else lives.alive[..., 1:]).sum(-1).ravel())


def _closing_changes(model: Model) -> Iterator[Change]:
    if omega := getattr(model.closer, "omega", None):
        for other in (omega - _STEP, omega + _STEP):
            yield "closing age", str(other), "closer", {"omega": other}
