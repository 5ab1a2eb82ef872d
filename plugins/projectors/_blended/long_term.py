"""The long-term drift: the usual pace, with the pool's own shape over age as far as that is credible."""

import numpy as np

from mortlab.toolkit import Floats, ratio

from .ages import Ages, matern, taper
from .evidence import Evidence, centred, smooth_drift

HALF_LIFE = 30
CREDIBLE_YEARS = 20
CREDIBLE_WANDER = 0.015


def fixed_drift(x: Floats) -> Floats:
    """The usual drift of the fixed vintage: a fall of 1.9% a year for adults, and 2% more at birth."""
    return np.asarray(-0.019 * taper(x) - 0.02 * np.exp(-x / 12))


def pool_drift(evidence: Evidence, ages: Ages, usual: Floats, shocks: Floats) -> tuple[Floats, Floats]:
    """The pool's yearly change of ln m, and its credibility from 0 to 1, by age.

    A drift is credible when it was seen for long, and the rates around that age kept close to its line.
    """
    time = evidence.years - evidence.years[-1]
    year_weights = 0.5 ** (-time / HALF_LIFE) / (1 + shocks[..., None, :] / CREDIBLE_WANDER**2)
    slopes, precision = evidence.slopes(year_weights)
    total = precision.sum(-2)
    drift = smooth_drift(ages, usual, ratio((slopes * precision).sum(-2), total, 0.0), total)

    weights = evidence.weights * year_weights
    off_line = centred(evidence.logs - drift[..., None, :, None] * time, weights)
    near = matern(ages.x, 15)
    by_year = near @ weights.sum(-3)
    wander = np.average(ratio(near @ (weights * off_line).sum(-3), by_year, 0.0) ** 2, -1, by_year)
    return drift, 1 / (1 + (CREDIBLE_YEARS / time[0]) ** 2 + wander / CREDIBLE_WANDER**2)


def reshaped(usual: Floats, own: Floats, credibility: Floats) -> Floats:
    """The usual drift, bent towards the ages at which the pool gained or lagged.

    The pool's mean pace is left out: in backtests it made forecasts worse, while its shape helped.
    """
    departure = own - usual
    return np.asarray(usual + credibility * (departure - departure.mean(-1, keepdims=True)))
