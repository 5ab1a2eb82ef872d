"""Intervals for rates and for values, without holding every path."""

import math

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError
from mortlab.core.base.levels import tail_of
from mortlab.core.base.notes import Note, warning, with_notes
from mortlab.core.base.progress import counted, working
from mortlab.core.base.wording import either
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.valuer import Valuer

from ..values import plain_value
from .paths import BLOCK, Simulation

_ROOM = 500  # paths gathered between two passes of selection
_FIRM_TAIL = 5
_VAST = 100
_MOST_BYTES = 4e9


def thin_tail(n: int, tail: float) -> tuple[str, ...]:
    """A warning where too few paths lie beyond a quantile to fix it."""
    needed = math.ceil(round(_FIRM_TAIL / tail, 6))
    if n >= needed:
        return ()
    cure = either(f"--paths {needed}", f"n={needed}")
    return (f"{n:,} paths are too few to fix a tail of {100 * tail:.3g}%. Ask for {cure} or more.",)


class Tails:
    """The quantiles at `tail` and 1 − `tail` of `n` values in each cell, exactly as `numpy.quantile` gives.

    Only the values that can still be among the lowest or the highest are kept.
    """

    def __init__(self, n: int, tail: float, shape: tuple[int, ...]) -> None:
        self.shape, self.position = shape, (n - 1) * tail
        self.keep = int(self.position) + 2
        cells, room = math.prod(shape), min(n, 2 * self.keep + _ROOM)
        if 8 * cells * room > _MOST_BYTES:
            raise InputError(
                f"That interval on {n:,} paths would need {8 * cells * room / 1e9:.0f} GB of memory. Ask for "
                "fewer paths, a higher level, or fewer ages and years."
            )
        self.held = np.empty((cells, room))
        self.filled = 0

    def add(self, block: Floats) -> None:
        """Take in values [path, *shape]."""
        values = block.reshape(len(block), -1).T
        while values.shape[1]:
            if self.filled == self.held.shape[1]:
                self.held.sort(axis=1)
                self.held[:, self.keep : 2 * self.keep] = self.held[:, -self.keep :]
                self.filled = 2 * self.keep
            count = min(values.shape[1], self.held.shape[1] - self.filled)
            self.held[:, self.filled : self.filled + count] = values[:, :count]
            self.filled, values = self.filled + count, values[:, count:]

    def bounds(self) -> tuple[Floats, Floats]:
        held = self.held[:, : self.filled]
        held.sort(axis=1)
        rank, share = int(self.position), self.position % 1
        inner = min(rank + 1, self.filled - 1)
        lower, upper = (
            (end[:, rank] + share * (end[:, inner] - end[:, rank])).reshape(self.shape)
            for end in (held, held[:, ::-1])
        )
        return lower, upper


def rate_interval(
    simulation: Simulation, to: int, level: float = 0.95, start: int | None = None
) -> pd.DataFrame:
    """The frame of `Model.project`, with `lower` and `upper` bounds of m. By default from after the data.

    The bounds are those of the underlying rate, without the Poisson noise of a year's deaths. Fitted years
    have none. What was assumed is in `attrs["notes"]`.
    """
    model, tail = simulation.model, tail_of(level)
    central = model.project(to, model.origin + 1 if start is None else start)
    lower, upper = np.full((2, *central.shape), np.nan)
    notes: list[str] = [*central.notes, *thin_tail(simulation.n, tail)]
    for fit in model.fits_:
        ahead = central.years > fit.data.years[-1]
        if not ahead.all():
            notes.append("Fitted years have no interval.")
        if count := int(ahead.sum()):
            positions = [central.populations.index(each) for each in fit.data.populations]
            tails = Tails(simulation.n, tail, (len(positions), len(central.ages), count))
            with working(f"Simulating {fit.label[:30]}") as move:
                for block in counted(simulation.pool(fit, to), move, simulation.n, BLOCK):
                    tails.add(block.m[..., -count:])
                    notes += block.notes
            lower[positions, :, -count:], upper[positions, :, -count:] = tails.bounds()
    if (upper > _VAST * central.m).any():
        notes.append(
            f"Some upper bounds are over {_VAST} times the forecast, and say nothing. Try a fitter that "
            "smooths over age, ages with more deaths, or a nearer year."
        )
    if (upper > 0).any() and np.allclose(lower, upper, rtol=1e-12, atol=0, equal_nan=True):
        lower, upper, notes = lower * np.nan, upper * np.nan, [*notes, _no_width()]
    frame = central.to_frame()
    for name, bound in (("upper", upper), ("lower", lower)):
        frame.insert(list(frame).index("q") + 1, name, bound.swapaxes(-1, -2).ravel())
    return with_notes(frame, notes)


def values_on(valuer: Valuer, block: Surface, rows: int) -> Floats:
    """The values [path, row] on a block of paths, in the order of the central frame's `rows`."""
    frame, n = valuer.value(block), len(block.m)
    if "path" not in frame or len(frame) != n * rows:
        raise NoResultError(
            f"{valuer.name} did not give {rows} values for each of {n} paths. A valuer must broadcast over "
            "the leading axis of a simulated table, and return a `path` column."
        )
    order = np.argsort(frame["path"].to_numpy(), kind="stable")
    return frame["value"].to_numpy(float)[order].reshape(n, rows)


def simulated_values(simulation: Simulation, valuer: Valuer) -> tuple[pd.DataFrame, Floats]:
    """The frame of `Model.value`, and its values on each path [path, row], through the closer."""
    model = simulation.model.closed()
    if not model.data_.dated:
        raise UnsupportedError(
            "The table has no year, so it has no future to simulate. Give its year with --table-year, or add "
            "a year column."
        )
    table, frame = model.table(valuer), plain_value(model, valuer)
    closed = Simulation(model, simulation.n, simulation.seed, simulation.noise)
    values, blocks = [], closed.blocks(int(table.years[-1]), int(table.years[0]))
    with working("Simulating") as move:
        for block in counted(blocks, move, simulation.n, BLOCK):
            values.append(values_on(valuer, block, len(frame)))
            with_notes(frame, block.notes)
    if (valuer.year or np.inf) <= min(fit.data.years[-1] for fit in model.fits_):
        with_notes(frame, ["The fitted years are the same on every path: only later years add uncertainty."])
    return frame, np.concatenate(values)


def value_interval(simulation: Simulation, valuer: Valuer, level: float = 0.95) -> pd.DataFrame:
    """The frame of `Model.value`, with `lower` and `upper`."""
    tail = tail_of(level)
    frame, values = simulated_values(simulation, valuer)
    frame["lower"], frame["upper"] = np.quantile(values, [tail, 1 - tail], axis=0)
    if simulation.n > 1 and np.allclose(values, values[0], rtol=1e-12, atol=0):
        frame["lower"] = frame["upper"] = np.nan
        return with_notes(frame, [_no_width()])
    return with_notes(frame, thin_tail(simulation.n, tail))


def _no_width() -> Note:
    return warning(
        "every path is the same, so the bounds are empty: nothing here has a measured uncertainty. "
        "That takes deaths and exposure, or a projector with a random trend.",
        "paths",
    )
