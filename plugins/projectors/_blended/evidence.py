"""The data as log rates with a precision each, which holds for zero deaths and for rates alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortlab import Experience
from mortlab.toolkit import Floats, Ints, ratio

from .ages import Ages, matern, smooth, usual_logs

DRIFT_SD = 0.01
"""How far a population's drift is expected to lie from the usual one."""
LINE_SD = 0.05
"""The scatter of true log rates about a straight line in time. It caps the weight of a large cell."""
_SLOPE_SD = 0.0015
"""The same for the slopes of neighbouring ages."""
_FEW = 10
_MOST_DEATHS = 1e5


@dataclass(frozen=True)
class Evidence:
    """ln m [population, age, year], linearised about a smooth surface `pilot` that is straight in time.

    `precision` is the pilot's expected deaths: the inverse of the Poisson variance, and 0 for no data.
    Resamples of one pool add an axis in front, here and in all that is worked out from it.
    """

    years: Ints
    logs: Floats
    precision: Floats
    pilot: Floats

    @cached_property
    def weights(self) -> Floats:
        """The weight of each cell in a straight line through the years."""
        return self.precision / (1 + self.precision * LINE_SD**2)

    def slopes(self, year_weights: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Each population's and age's least-squares drift, and its precision."""
        weights = self.weights * year_weights
        time = centred(self.years - self.years[-1], weights)
        precision = (weights * time**2).sum(-1)
        return ratio((weights * time * self.logs).sum(-1), precision, 0.0), precision


def centred(values: Floats | Ints, weights: Floats) -> Floats:
    """The values less their weighted mean over the years."""
    return values - ratio((weights * values).sum(-1), weights.sum(-1), 0.0)[..., None]


def smooth_drift(ages: Ages, usual: Floats, drift: Floats, precision: Floats) -> Floats:
    """Drifts smoothed over age. Where the data says little they fall back on the usual drift."""
    precision = precision / (1 + precision * _SLOPE_SD**2)
    return usual + smooth(DRIFT_SD**2 * matern(ages.x, 25), drift - usual, precision)


def _residual(deaths: Floats, expected: Floats) -> Floats:
    """ln(deaths / expected) in a large cell. In a small one it turns into deaths / expected − 1, whose mean
    is 0 even when most cells have no death; the last term removes the logarithm's bias."""
    padded = expected + _FEW
    return ratio(padded * np.log1p((deaths - expected) / padded) + expected / padded / 2, expected, 0.0)


def implied_counts(data: Experience) -> tuple[Floats, Floats]:
    """Deaths and exposure that would make rates as rough as these, since var √m = 1 / (4 × exposure)."""
    rough, scale = np.diff(np.sqrt(data.m), axis=-1), 2.0
    if len(data.ages) > 1:
        rough, scale = np.diff(rough, axis=-2), 4.0
    near = matern(np.arange(float(len(data.ages))), 3, np.arange(0.5, rough.shape[1]))
    variance = ratio(np.nansum(rough**2, -1) @ near.T, np.isfinite(rough).sum(-1) @ near.T, 0.0) / scale
    m = np.nan_to_num(data.m)
    typical = ratio(m.sum(-1), data.present.sum(-1), 0.0)
    typical = np.where(typical > 0, typical, np.where(m > 0, m, np.inf).min((1, 2))[:, None])
    exposure = data.present / np.maximum(4 * variance, typical / _MOST_DEATHS)[..., None]
    return m * exposure, exposure


def _level(ages: Ages, deaths: Floats, exposure: Floats) -> Floats:
    """A smooth ln m [population, age] by penalised Poisson likelihood."""
    covariance, shape = ages.shape_covariance, usual_logs(ages.x)
    crude = np.log(np.where(deaths > 0, ratio(deaths, exposure), 1))
    level = shape + smooth(covariance, crude - shape, deaths)
    moving = np.ones((*level.shape[:-2], 1, 1), bool)
    for _ in range(20):
        expected = exposure * np.exp(level)
        target = level + _residual(deaths, expected)
        step = shape + smooth(covariance, target - shape, expected) - level
        level = level + moving * np.clip(step, -1, 1)
        moving &= np.abs(step).max((-2, -1), keepdims=True) >= 0.02
        if not moving.any():
            break
    return level


def weigh(
    deaths: Floats, exposure: Floats, years: Ints, ages: Ages, usual: Floats, trust: Floats | float = 1.0
) -> Evidence:
    """The evidence in the data. The pilot starts from the usual drift, and is refitted with its own.

    `trust` [population, 1, year] weighs each year in the pilot.
    """
    time = years - years.mean()

    def about(drift: Floats) -> Evidence:
        trend = drift[..., None] * time
        level = _level(ages, (trust * deaths).sum(-1), (trust * exposure * np.exp(trend)).sum(-1))
        pilot = level[..., None] + trend
        expected = exposure * np.exp(pilot)
        return Evidence(years, pilot + _residual(deaths, expected), expected, pilot)

    return about(smooth_drift(ages, usual, *about(usual).slopes(trust)))
