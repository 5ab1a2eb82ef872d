"""A fit's parameters and residuals as tidy frames."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import MortlabError
from mortlab.core.base.notes import as_notes
from mortlab.core.data import losses

from .index import period_years

if TYPE_CHECKING:
    from .fit import Fit

AXES = ("age", "year", "cohort", "position")


def parameter_frame(fits: Sequence[Fit]) -> pd.DataFrame:
    """A row for each value: population, parameter, age, year, cohort, position, value.

    `position` counts from 1 along any other axis. The notes are the fit's constraints.
    """
    columns: dict[str, list[Any]] = {name: [] for name in ("population", "parameter", *AXES, "value")}
    for part in (part for fit in fits for part in _parts(fit)):
        for name, column in columns.items():
            own = part.get(name)
            column += own.tolist() if isinstance(own, np.ndarray) else [own] * len(part["value"])
    axes = {axis: np.array([x if x is None else int(x) for x in columns[axis]], object) for axis in AXES}
    frame = pd.DataFrame(columns | axes)
    constraints = [note for fit in fits for note in as_notes(fit.notes) if note.kind == "constraints"]
    frame.attrs["notes"] = as_notes(constraints)
    return frame


def _parts(fit: Fit) -> Iterator[dict[str, Any]]:
    shorter = _shorter(fit)
    for name, value in fit.params.items():
        if name == "cohorts":  # the years of birth at which another parameter stands
            continue
        for position, values in _by_population(fit, value):
            moves = name not in shorter or np.shape(shorter[name])[-1:] != np.shape(value)[-1:]
            label = fit.label if position is None else fit.data.labels[position]
            axes = _axes(fit, position, values.shape, moves)
            yield {"population": label, "parameter": name, **axes, "value": values.ravel()}


def _shorter(fit: Fit) -> dict[str, Any]:
    """Where ages and years are as many, the parameters on a year fewer show which axis is which."""
    if fit.fitter and len(fit.data.ages) == len(period_years(fit.indices)) > 2:
        with suppress(MortlabError):
            return dict(fit.fitter.fit(fit.data.take(years=slice(1, None))).params)
    return {}


def _by_population(fit: Fit, value: Any) -> Iterator[tuple[int | None, Floats]]:
    """One parameter's numbers for each population, or for the whole pool (None)."""
    count = len(fit.data.populations)
    each = (isinstance(value, list) or getattr(value, "ndim", 0) > 0) and len(value) == count
    for position, part in enumerate(value) if each else [(None, value)]:
        with suppress(TypeError, ValueError):  # not a number, and so not a row
            yield (position if each else None), np.asarray(part, dtype=float).squeeze()


def _axes(fit: Fit, position: int | None, shape: tuple[int, ...], moves: bool) -> dict[str, Any]:
    ages, years = fit.data.ages, period_years(fit.indices)
    if shape == (len(ages), len(years)):
        return {"age": np.repeat(ages, len(years)), "year": np.tile(years, len(ages))}
    if shape == (len(years),) and (moves or len(years) != len(ages)):
        return {"year": years}
    if shape == (len(ages),):
        return {"age": ages}
    for index in fit.indices:
        if index.axis == "cohort" and index.population in (None, position) and shape == index.at.shape:
            return {"cohort": index.at}
    if len(shape) == 2:
        inner = _axes(fit, position, shape[1:], moves)
        if "position" not in inner:
            return {"position": np.repeat(1 + np.arange(shape[0]), shape[1])} | {
                axis: np.tile(at, shape[0]) for axis, at in inner.items()
            }
    return {"position": 1 + np.arange(np.prod(shape))} if shape else {}


def residual_frame(fit: Fit) -> pd.DataFrame:
    """A row for each cell that had a weight: population, year, age, cohort, m, fitted, residual."""
    data = fit.data
    tables = {"m": data.m, "fitted": fit.m, "residual": losses.residuals(data, fit.m)}
    frame = data._frame(**tables)[fit.cells.swapaxes(-1, -2).ravel()].reset_index(drop=True)
    frame.insert(3, "cohort", frame["year"] - frame["age"])
    return frame
