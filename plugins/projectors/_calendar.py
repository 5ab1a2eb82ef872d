"""Years that were left out of a fit."""

import numpy as np

from mortlab.toolkit import Floats, Ints


def bridge(years: Ints) -> Floats:
    """The matrix that takes values in `years` to every year from the first to the last, by lines."""
    every = np.arange(years[0], years[-1] + 1)
    return np.array([np.interp(every, years, row) for row in np.eye(len(years))])
