"""Years that stand apart from their neighbours: a pandemic, a war, deaths reported late."""

import numpy as np

from mortlab import Experience
from mortlab.toolkit import Bools, Floats, ratio

from .evidence import Evidence

PANDEMIC = (2020, 2021, 2022)
NEIGHBOURS = 15
THRESHOLD = 2.5
LEAST_SCATTER = 0.015
CRISIS, LONGEST_CRISIS = 4.0, 6
_LEAST_YEARS = 5


def _median(values: Floats) -> Floats:
    """Along the last axis. On rows this short, sorting is several times as fast as `numpy.median`."""
    ordered, size = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2)


def _median_line(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The intercept and slope of the repeated-median line through each row (Siegel, 1982)."""
    size = time.shape[-1]
    others = (np.arange(size)[:, None] + np.arange(1, size)) % size
    slopes = (values[..., others] - values[..., None]) / (time[..., others] - time[..., None])
    slope = _median(_median(slopes))[..., None]
    return _median(values - slope * time), slope[..., 0]


def _scatter(excess: Floats) -> float:
    return max(1.4826 * float(_median(np.abs(excess))), LEAST_SCATTER)


def _calm(index: Floats, years: Floats) -> Bools:
    """The years outside any crisis. A long war would otherwise be most of its own neighbourhood."""
    intercept, slope = _median_line(years, index)
    excess = index - intercept - slope * years
    high = excess > CRISIS * _scatter(excess)
    run = np.cumsum(~high)
    return np.asarray(~high | (np.bincount(run, high)[run] > LONGEST_CRISIS))


def _excess(index: Floats, years: Floats) -> Floats:
    """Each year's distance from the line through its calm neighbours."""
    calm = _calm(index, years)
    near = np.argsort(np.abs(years[:, None] - years[calm]), kind="stable")[:, :NEIGHBOURS]
    return index - _median_line(years[calm][near] - years[:, None], index[calm][near])[0]


def shock_variance(evidence: Evidence, last: int | None = None) -> Floats:
    """The extra variance [population, year] that discounts a shock. It is 0 in an ordinary year.

    Years after `last` are not judged.
    """
    weights = evidence.weights
    index = ratio((weights * (evidence.logs - evidence.pilot)).sum(1), weights.sum(1))
    sampling = ratio(ratio(weights**2, evidence.precision, 0.0).sum(1), weights.sum(1) ** 2)
    variance = np.zeros_like(index)
    for position, held in enumerate(np.isfinite(index) & (evidence.years <= (last or np.inf))):
        if held.sum() >= _LEAST_YEARS:
            excess = _excess(index[position, held], evidence.years[held].astype(float))
            usual = np.maximum(_scatter(excess) ** 2, LEAST_SCATTER**2 + sampling[position, held])
            variance[position, held] = excess**2 * np.maximum(excess**2 / usual / THRESHOLD**2 - 1, 0)
    return variance


def same_but_sex(data: Experience) -> Bools:
    """For each pair of populations, whether they differ by their sex alone."""
    others = [[key for key in each.keys if key[0] != "sex"] for each in data.populations]
    return np.array([[each == own for each in others] for own in others])


def shared(variance: Floats, data: Experience) -> Floats:
    """The same discount for both sexes, and none from the pandemic on or where the user gave a weight."""
    alike = np.array([variance[row].max(0) for row in same_but_sex(data)])
    return np.asarray(
        alike * ((data.years < PANDEMIC[0]) & ~np.isin(data.years, list(dict(data.year_weights))))
    )


def undecided(data: Experience) -> Bools:
    """The pandemic years, if the user made no choice for any, and the data has enough other years."""
    pandemic = np.isin(data.years, PANDEMIC) & (data.years <= (data.last_real_year or data.years[-1]))
    chosen = not dict(data.year_weights).keys().isdisjoint(PANDEMIC)
    return np.asarray(pandemic & (not chosen and (~pandemic).sum() >= _LEAST_YEARS))
