"""What the scores of ln m share."""

import numpy as np

from mortlab import Experience, Surface
from mortlab.toolkit import Floats


def log_errors(observed: Experience, forecast: Surface) -> Floats:
    """ln m̂ − ln m. A cell without a death has no logarithm, and is left out."""
    with np.errstate(divide="ignore"):
        return np.log(forecast.m / np.where(observed.m > 0, observed.m, np.nan))
