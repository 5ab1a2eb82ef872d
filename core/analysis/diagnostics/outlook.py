"""Bands for the projected indices, and for the life expectancy that follows from them."""

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.base.levels import tail_of
from mortlab.core.base.notes import with_notes
from mortlab.core.data.grid import Grid
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.noise import Noise
from mortlab.core.model.model import Model
from mortlab.core.model.simulation.intervals import thin_tail
from mortlab.core.model.steps import future_years
from mortlab.core.toolkit.projection import IndexProjector

HORIZON = 30
PENSION_AGE = 65


def last_year(model: Model, to: int | None) -> int:
    if to is not None and to <= model.origin:
        raise InputError(f"--to {to} is not after the data, which ends in {model.origin}. Give a later year.")
    return model.origin + HORIZON if to is None else to


def chosen_age(model: Model, age: int | None) -> int:
    """By default 65, or the nearest age that the data has."""
    ages = model.data_.ages
    return int(ages[np.abs(ages - PENSION_AGE).argmin()]) if age is None else age


def age_row(table: Grid, age: int) -> int:
    if age not in table.ages:
        raise InputError(
            f"No age or age group starts at {age} among the ages {table.age_range}. Give another --age."
        )
    return int(np.searchsorted(table.ages, age))


def closed_table(model: Model, to: int | None) -> Surface:
    """The table as it is valued, from the first year with a weight, with a forecast if it can have one."""
    closed = model.closed()
    start = max(int(fit.data.years[fit.cells.any((0, 1))][0]) for fit in model.fits_)
    try:
        return closed.project(last_year(model, to), start)
    except UnsupportedError as refusal:
        fitted = min(int(fit.data.years[-1]) for fit in model.fits_)
        return closed.project(max(fitted, start), start).noted(f"Only the fitted years are shown. {refusal}")


def index_band(
    model: Model, to: int | None = None, level: float = 0.95, n: int = 1000, seed: int = 0
) -> pd.DataFrame:
    """Each period index, fitted and then projected. Columns: population, index, year, value, lower, upper."""
    fits, projector, tail = model.fits_, model.projector_, tail_of(level)
    if not isinstance(projector, IndexProjector):
        raise UnsupportedError(f"{projector.name} does not extend the indices by a time-series model.")
    frames, notes = [], list(thin_tail(n, tail))
    for position, fit in enumerate(fits):
        years = future_years(fit, last_year(model, to))
        central = projector.indices(fit, years)
        try:
            paths = projector.simulate_indices(fit, years, n, np.random.default_rng([seed, position]))
            bounds = [np.quantile(each.values, [tail, 1 - tail], axis=0) for each in paths]
        except UnsupportedError as refusal:
            bounds = [np.full((2, *each.values.shape), np.nan) for each in central]
            notes.append(str(refusal))
        for past, future, (lower, upper) in zip(fit.indices, central, bounds, strict=True):
            count, blank = len(past.values), np.full(len(past.at), np.nan)
            owner = fit.label if past.population is None else fit.data.labels[past.population]
            parts = fit.data.ages if count == len(fit.data.ages) else np.arange(1, count + 1)
            for row in range(count if past.axis == "year" else 0):
                columns = {
                    "population": owner,
                    "index": past.name if count == 1 else f"{past.name}[{parts[row]}]",
                    "year": np.append(past.at, years).astype(int),
                    "value": np.append(past.values[row], future.values[row]),
                    "lower": np.append(blank, lower[row]),
                    "upper": np.append(blank, upper[row]),
                }
                frames.append(pd.DataFrame(columns))
    return with_notes(pd.concat(frames, ignore_index=True), notes)


def expectancy_band(
    model: Model,
    age: int | None = None,
    to: int | None = None,
    level: float = 0.95,
    n: int = 1000,
    seed: int = 0,
) -> pd.DataFrame:
    """Complete period life expectancy, with the band of the projector's paths. The fit is taken as known.

    Columns: population, age, year, low, central, high.
    """
    table, tail = closed_table(model, to), tail_of(level)
    age = chosen_age(model, age)
    row, ahead = age_row(table, age), table.years > model.origin
    central, notes = table.expectancy[:, row], [*table.notes, *thin_tail(n, tail)]
    low, high = np.full((2, *central.shape), np.nan)
    if ahead.any():
        try:
            paths, simulation = [], model.closed().simulation(n, seed, Noise(fit=False))
            for block in simulation.blocks(int(table.years[-1]), model.origin + 1):
                paths.append(block.expectancy[:, :, row])
                notes += block.notes
            low[:, ahead], high[:, ahead] = np.quantile(np.concatenate(paths), [tail, 1 - tail], axis=0)
        except UnsupportedError as refusal:
            notes.append(f"Life expectancy has no band. {refusal}")
    labels, years = np.repeat(table.labels, len(table.years)), np.tile(table.years, len(central))
    frame = pd.DataFrame({"population": labels, "age": age, "year": years})
    return with_notes(frame.assign(low=low.ravel(), central=central.ravel(), high=high.ravel()), notes)
