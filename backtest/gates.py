"""Whether a fitted model can be used for as long as a pension runs.

Rates are judged as geometric means over ten-year bands of age, so that the roughness of single ages
in thin data is no fault, and on the closed table from the first forecast year to its last.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import UnsupportedError, reason
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import couples
from mortlab.core.data.surface import Surface
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Gates

from .old_ages import Check, beyond, sentence

LEAK = "leak"
"""The gate that every protocol has: the entrant saw, or may have seen, what it was scored on."""
BAND = 10
DECADE = 10
PENSION_AGE = 65
YOUNGEST = 20
"""The age down to which a production table goes, where the data does."""
_OLDEST = 110
"""Above this age a table holds its closer's convention and next to no lives."""


@dataclass(frozen=True)
class _Bands:
    """Mean log rates [population, band, year]."""

    table: Surface
    logs: Floats
    names: list[str]

    @classmethod
    def of(cls, table: Surface, youngest: int = 0) -> "_Bands":
        rows = np.flatnonzero((table.ages >= youngest) & (table.ages < _OLDEST))
        rows = rows[rows < len(table.ages) - table.closed]
        if not rows.size:
            return cls(table, np.empty((table.shape[0], 0, table.shape[2])), [])
        ages, ends = table.ages[rows], (table.ages + table.widths)[rows]
        # A remainder joins the last whole band.
        band = np.minimum((ages - ages[0]) // BAND, max((ends[-1] - ages[0]) // BAND - 1, 0))
        starts = np.flatnonzero(np.diff(band, prepend=-1))
        stops = np.append(starts[1:], len(rows))
        logs = np.log(np.maximum(table.m[:, rows[0] : rows[-1] + 1], np.finfo(float).tiny))
        means = np.add.reduceat(logs, starts, 1) / (stops - starts)[:, None]
        return cls(table, means, [f"{a}-{b - 1}" for a, b in zip(ages[starts], ends[stops - 1], strict=True)])


def _least(values: Floats) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(values.argmin(), values.shape)))


def _rising(table: Surface, youngest: int) -> str:
    bands = _Bands.of(table, youngest)
    steps = np.diff(bands.logs, axis=1)
    # A level tail is a closer's stated choice (`freeze`), so only a fall counts.
    if not steps.size or steps.min() > -1e-9:
        return ""
    population, band, year = _least(steps)
    return (
        f"In {table.years[year]} the rates of {table.labels[population]} are {-np.expm1(steps.min()):.1%} "
        f"lower at ages {bands.names[band + 1]} than at {bands.names[band]}."
    )


def _lived(table: Surface) -> Floats:
    """The years lived down each column, from the table's first age to its end: [population, column]."""
    q = table.q
    alive, lived = np.cumprod(1 - q, axis=1), table._lived(q)
    return np.asarray(lived[:, 0] + (alive[:, :-1] * lived[:, 1:]).sum(1))


def _sex_gap(table: Surface, least: float) -> str:
    if not (pairs := np.array(couples(table.populations))).size:
        return ""
    lived = _lived(table)
    gaps = lived[pairs[:, 1]] - lived[pairs[:, 0]]
    if gaps.min() >= least - 1e-9:
        return ""
    pair, year = _least(gaps)
    return (
        f"In {table.years[year]} the life expectancy at {table.ages[0]} of {table.labels[pairs[pair, 1]]} "
        f"minus that of the men is {gaps.min():.2f} years. The least allowed is {least:g}."
    )


def _crossing(table: Surface, least: float) -> str:
    bands, pairs = _Bands.of(table), np.array(couples(table.populations))
    if not pairs.size or not bands.names:
        return ""
    gaps = bands.logs[pairs[:, 0]] - bands.logs[pairs[:, 1]]
    if gaps.min() >= np.log(least) - 1e-9:
        return ""
    pair, band, year = _least(gaps)
    return (
        f"In {table.years[year]} the rates of {table.labels[pairs[pair, 0]]} at ages {bands.names[band]} are "
        f"{np.exp(gaps.min()):.2f} times the women's. The least allowed is {least:g}."
    )


def _improvement(table: Surface, least: float, most: float) -> str:
    bands, span = _Bands.of(table), min(DECADE, len(table.years) - 1)
    if not span or not bands.names:
        return ""
    yearly = -np.expm1((bands.logs[..., span:] - bands.logs[..., :-span]) / span)
    room = np.minimum(yearly - least, most - yearly)
    if room.min() >= -1e-9:
        return ""
    population, band, year = cell = _least(room)
    return (
        f"From {table.years[year]} to {table.years[year + span]} the rates of {table.labels[population]} at "
        f"ages {bands.names[band]} improve by {yearly[cell]:.1%} a year. "
        f"The allowed range is {least:.1%} to {most:.1%}."
    )


def pension_age(grid: Grid) -> int:
    """65, or the first age of a table that has no ten years from there."""
    fits = grid.ages[0] <= PENSION_AGE <= grid.last_age - BAND
    return int(grid.ages[grid.ages <= PENSION_AGE][-1] if fits else grid.ages[0])


def _expectancy(table: Surface, age: int) -> Floats:
    """The years lived within the table by each population's lives of `age` in its first year."""
    part = table.take(ages=slice(int(table.ages.searchsorted(age)), None))
    return _lived(part.along((table.years[0] + part.ages - age)[:, None]))[:, 0]


def _stability(table: Surface, model: Model, earlier: Model, most: float) -> str:
    age, year = pension_age(model.data_), int(table.years[0])
    before = _projected(earlier, table.closed, year, year + table.last_age - age)
    moves = _expectancy(table, age) / _expectancy(before, age) - 1
    worst = int(np.abs(moves).argmax())
    if abs(moves[worst]) <= most:
        return ""
    return (
        f"Adding the year {earlier.origin + 1} moves the life expectancy of {table.labels[worst]} aged {age} "
        f"in {year} by {moves[worst]:+.1%}, where the most allowed is {most:.1%}."
    )


def _projected(model: Model, closed: bool, start: int, to: int) -> Surface:
    return (model.closed() if closed else model)._rates(to, start)


def _table(model: Model, youngest: int | None) -> Surface:
    """From the year after the data until the youngest age reaches the last, and ten years more.

    Where the default closer declines these ages, as it does for every model alike, they are judged unclosed.
    """
    last = model.fits_[0].surface().take(years=slice(-1, None))
    try:
        shape, closed = model.closed().steps.close(last), True
    except UnsupportedError:
        if model.closer is not None:
            raise
        shape, closed = last, False
    if not model.data_.dated:
        return _projected(model, closed, model.origin, model.origin)
    start = model.origin + 1
    first = int(shape.ages[0]) if youngest is None else min(int(shape.ages[0]), max(youngest, YOUNGEST))
    return _projected(model, closed, start, start + shape.last_age - first + DECADE)


def year_earlier(model: Model) -> Experience | None:
    """The model's data before the last year that counts in it, if it has an earlier one."""
    data = model.data_
    counted = data.years[~np.isin(data.years, model.training.excluded)]
    return data.take(years=np.flatnonzero(data.years < counted[-1])) if len(counted) > 1 else None


def leaking(records: Iterable[Mapping[str, Any]]) -> list[str]:
    """The entrants that may have seen the scored years. They take no part in any comparison."""
    return [each["model"] for each in records if LEAK in each.get("gates", ())]


def table_gates(table: Surface, gates: Gates) -> dict[str, str]:
    """The gates that a closed table of future years misses, of those that need nothing else."""
    missed = {}
    if gates.rising is not None:
        missed["rising"] = _rising(table, gates.rising)
    if gates.crossing is not None:
        missed["crossing"] = _crossing(table, gates.crossing)
    if gates.sex_gap is not None:
        missed["sex_gap"] = _sex_gap(table, gates.sex_gap)
    if gates.improvement is not None:
        missed["improvement"] = _improvement(table, *gates.improvement)
    return {gate: why for gate, why in missed.items() if why}


def check_gates(
    model: Model,
    gates: Gates,
    refit: Callable[[Experience], Model] | None = None,
    youngest: int | None = None,
    old_ages: Sequence[Check] = (),
) -> dict[str, str]:
    """The gates that a fitted model misses, each with a sentence. `coverage` needs a backtest, and is left.

    A model whose closed table cannot be built misses the gate `table`. `refit` gives the model fitted on
    other data, for a caller that shares fits. `youngest` is the first age of the data, fitted or not: it
    sets the last year of a production table. `old_ages` comes from `check_old_ages`.
    """
    missed = {}
    if gates.converged and (stuck := [fit.label for fit in model.fits_ if not fit.converged]):
        missed["converged"] = f"{model.fitter_.name} did not converge on {', '.join(stuck)}."
    if gates.old_ages is not None and (far := beyond(old_ages, gates.old_ages)):
        missed["old_ages"] = f"{sentence(far)} The most allowed is {gates.old_ages:.0%} from 100%."
    if not gates.model_dump(exclude={"converged", "coverage", "old_ages"}, exclude_none=True):
        return missed
    try:
        table = _table(model, youngest)
    except Exception as error:
        return missed | {"table": f"Its closed table cannot be built: {reason(error)}"}
    missed |= table_gates(table, gates)
    if gates.stability is not None and (data := year_earlier(model)) is not None:
        try:
            earlier = (refit or model.weighted().fit)(data)
            missed["stability"] = _stability(table, model, earlier, gates.stability)
        except Exception as error:
            missed["stability"] = f"It gives no value without the last year: {reason(error)}"
    return {gate: why for gate, why in missed.items() if why}
