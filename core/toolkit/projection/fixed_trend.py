"""A fit's indices without a trend, for projectors that bring their own."""

import numpy as np

from mortlab.core.base.arrays import Ints
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.index import Index

from .cohort import cohort_trend


def held_indices(name: str, fit: Fit, years: Ints) -> list[Index]:
    """Each period index at its last value in all of `years`. Cohort indices are forecast as usual.

    >>> fit = mortlab.model("cbd").fit(data).fits_[0]
    >>> fit.surface(toolkit.held_indices("mine", fit, np.arange(2013, 2016))).year_range
    '2013-2015'
    """
    indices = []
    for index in fit.indices:
        if index.axis == "year":
            indices.append(index.moved(years, np.repeat(index.values[:, -1:], len(years), axis=-1)))
            continue
        start, trend = cohort_trend(name, index, years[-1] - fit.data.ages[0])
        at = np.append(index.at[:start], index.at[start] + np.arange(trend.central.shape[-1]))
        indices.append(index.moved(at, np.hstack([index.values[:, :start], trend.central])))
    return indices
