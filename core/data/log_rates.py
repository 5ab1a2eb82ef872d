"""Finite log rates for the methods that work on them."""

import numpy as np

from mortlab.core.base.arrays import Floats, fill_gaps, ratio
from mortlab.core.base.errors import UnsupportedError, expect

from .experience import Experience
from .grid import Grid

ZERO_NOTE = (
    "Cells without a death have no logarithm. Each was given half a death, or the mean rate of its age "
    "if that is lower."
)
MISSING_NOTE = "Cells without a rate were filled from neighbouring years or ages, and are not counted."


def _stand_in(data: Experience) -> Floats:
    """A positive rate for each cell in case it has no death; NaN where the data offers none."""
    if data.has_counts:
        deaths, exposure = data.counts("log_rates")
        half = ratio(0.5, exposure)
        mean = ratio(np.maximum(deaths.sum(-1, keepdims=True), 0.5), exposure.sum(-1, keepdims=True))
    else:  # the smallest positive rate at an age is the nearest thing to one death
        half = np.where(data.m > 0, data.m, np.inf).min(-1, keepdims=True) / 2
        mean = ratio(np.nansum(data.m, -1, keepdims=True), data.present.sum(-1, keepdims=True))
    return np.where(mean > 0, np.minimum(half, mean), np.nan)


def log_rates(data: Experience) -> tuple[Floats, tuple[str, ...]]:
    """The logarithm of m, made finite in every cell, and notes on the cells without a death or a rate.

    >>> logs, notes = mortlab.log_rates(data)
    >>> logs.shape, notes
    ((2, 35, 39), ())
    """
    if expect("data", data, Grid).m.min() > 0:
        return np.log(data.m), ()
    for label, rates in zip(data.labels, data.m, strict=True):
        if not (rates > 0).any():
            raise UnsupportedError(
                f"{label} has no death at ages {data.age_range} in {data.year_range}, so no rate can be "
                "estimated. Widen the ages or years, or leave that population out."
            )
    zero = data.m == 0
    logs = np.log(np.where(zero, _stand_in(data), data.m))
    logs = fill_gaps(fill_gaps(logs, data.years).swapaxes(-1, -2), data.mid_ages).swapaxes(-1, -2)
    return logs, (ZERO_NOTE,) * bool(zero.any()) + (MISSING_NOTE,) * (not data.present.all())
