"""Years that stand apart from their neighbours: a pandemic, a war, deaths reported late."""

from collections.abc import Iterator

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
    """Along the last axis, which is left sorted. On short rows that is much faster than `numpy.median`."""
    values.sort()
    size = values.shape[-1]
    return np.asarray((values[..., (size - 1) // 2] + values[..., size // 2]) / 2)


def _median_line(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The intercept and slope of the repeated-median line through each row (Siegel, 1982)."""
    size = time.shape[-1]
    others = (np.arange(size)[:, None] + np.arange(1, size)) % size
    slopes = values.take(others, -1)
    slopes -= values[..., None]
    slopes /= time.take(others, -1) - time[..., None]
    slope = _median(_median(slopes))[..., None]
    return _median(values - slope * time), slope[..., 0]


def _scatter(excess: Floats) -> Floats:
    return np.maximum(1.4826 * _median(np.abs(excess)), LEAST_SCATTER)[:, None]


def _alike(masks: Bools) -> Iterator[tuple[list[int], Bools]]:
    """Each mask that occurs, with the rows that have it."""
    found: dict[bytes, list[int]] = {}
    for row, mask in enumerate(masks):
        found.setdefault(mask.tobytes(), []).append(row)
    return ((rows, masks[rows[0]]) for rows in found.values())


def _calm(index: Floats, years: Floats) -> Bools:
    """The years outside any crisis. A long war would otherwise be most of its own neighbourhood."""
    intercept, slope = _median_line(years, index)
    excess = index - intercept[:, None] - slope[:, None] * years
    high = excess > CRISIS * _scatter(excess)
    run = np.cumsum(~high, 1) + (len(years) + 1) * np.arange(len(index))[:, None]
    return np.asarray(~high | (np.bincount(run.ravel(), high.ravel())[run] > LONGEST_CRISIS))


def _excess(index: Floats, years: Floats) -> Floats:
    """In each row, each year's distance from the line through its calm neighbours."""
    excess = np.array(index)
    for rows, calm in _alike(_calm(index, years)):
        near = np.argsort(np.abs(years[:, None] - years[calm]), kind="stable")[:, :NEIGHBOURS]
        values = index[rows][:, calm].take(near, 1)
        excess[rows] -= _median_line(years[calm][near] - years[:, None], values)[0]
    return excess


def shock_variance(evidence: Evidence, last: int | None = None) -> Floats:
    """The extra variance [population, year] that discounts a shock. It is 0 in an ordinary year.

    Years after `last` are not judged.
    """
    weights, years = evidence.weights, evidence.years
    total = weights.sum(-2)
    index = ratio((weights * (evidence.logs - evidence.pilot)).sum(-2), total).reshape(-1, len(years))
    sampling = ratio(ratio(weights**2, evidence.precision, 0.0).sum(-2), total**2).reshape(index.shape)
    variance = np.zeros_like(index)
    for rows, held in _alike(np.isfinite(index) & (years <= (last or np.inf))):
        if held.sum() >= _LEAST_YEARS:
            cells = np.array(rows)[:, None], np.flatnonzero(held)
            excess = _excess(index[cells], years[held].astype(float))
            usual = np.maximum(_scatter(excess) ** 2, LEAST_SCATTER**2 + sampling[cells])
            variance[cells] = excess**2 * np.maximum(excess**2 / usual / THRESHOLD**2 - 1, 0)
    return variance.reshape(total.shape)


def same_but_sex(data: Experience) -> Bools:
    """For each pair of populations, whether they differ by their sex alone."""
    others = [each.without("sex") for each in data.populations]
    return np.array([[each == own for each in others] for own in others])


def shared(variance: Floats, data: Experience) -> Floats:
    """The same discount for both sexes, and none from the pandemic on or where the user gave a weight."""
    alike = np.stack([variance[..., row, :].max(-2) for row in same_but_sex(data)], -2)
    weighted = np.isin(data.years, list(dict(data.year_weights)))
    return np.asarray(alike * ((data.years < PANDEMIC[0]) & ~weighted))


def undecided(data: Experience) -> Bools:
    """The pandemic years, if the user made no choice for any, and the data has enough other years."""
    pandemic = np.isin(data.years, PANDEMIC) & (data.years <= (data.last_real_year or data.years[-1]))
    chosen = not dict(data.year_weights).keys().isdisjoint(PANDEMIC)
    return np.asarray(pandemic & (not chosen and (~pandemic).sum() >= _LEAST_YEARS))
