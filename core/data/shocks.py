"""Years that count for less than the others."""

from collections.abc import Iterable, Mapping

import numpy as np

from mortlab.core.base.arrays import Floats, Ints, ratio
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note, warning
from mortlab.core.base.spans import format_runs

from .experience import Experience
from .log_rates import log_rates

PANDEMIC = (2020, 2021, 2022)
THIN = "thin-weights"
"""The kind of the warning that the data is too thin for year weights."""
_NEIGHBOURS = 10
_MOST_ADDED = 0.05


def pandemic_years(years: Iterable[int], weighted: Iterable[int] = ()) -> list[int]:
    """The years of 2020-22 that are among `years` and were given no weight of their own."""
    return sorted(set(PANDEMIC).intersection(map(int, years)).difference(weighted))


def pandemic_note(years: Iterable[int], weighted: Iterable[int] = ()) -> tuple[Note, ...]:
    """The warning to give where the data holds such years, and no choice was made for any of them."""
    shocked = format_runs(pandemic_years(years))
    if not shocked or pandemic_years(weighted):
        return ()
    text = (
        f"no choice was made for the pandemic years {shocked}, which can move a trend and a reserve by "
        "several percent. Choose --exclude-years 2020-2022, --year-weights, --overlay or --keep-shock-years."
    )
    return (warning(text, "shock-choice"),)


def down_weight(data: Experience, weights: Mapping[int, float], pooled: bool = False) -> Experience:
    """Keep only the share w of each weighted year's departure from the trend.

    A weight in the likelihood would do nothing, since a period index follows its year whatever the
    weight. So the rate becomes w m + (1 − w) m_trend, where ln m_trend is each age's line through the ten
    nearest years of full weight. Every fitter and projector then sees the same, smaller shock.
    If `pooled`, each year has one departure, that of all its deaths: thin cells have no trend of their own.
    """
    weight = np.array([weights.get(int(year), 1.0) for year in data.years])
    full = np.flatnonzero(weight == 1)
    if len(full) == len(weight):
        return data
    if len(full) < 3:
        raise InputError(
            f"year_weights leave {len(full)} years of full weight in {data.year_range}, and the trend "
            "needs 3. Weight fewer years."
        )
    pooled = pooled and data.has_counts
    levels = _levels(data, full) if pooled else data
    logs, m = log_rates(levels)[0], np.array(levels.m)
    for column in np.flatnonzero(weight < 1):
        distance = data.years - data.years[column]
        near = full[np.argsort(np.abs(distance[full]), kind="stable")[:_NEIGHBOURS]]
        trend = np.exp(logs[..., near] @ np.linalg.pinv(np.vander(distance[near], 2))[1])
        m[..., column] = weight[column] * m[..., column] + (1 - weight[column]) * trend
    if pooled:
        return data.with_rates(data.m * np.nan_to_num(ratio(m, levels.m, 1.0), nan=1.0))
    return data.with_rates(m).noted(*_too_thin(data, logs, full))


def _levels(data: Experience, full: Ints) -> Experience:
    """Each year's deaths, and as exposure those expected at each age's rate in the years of full weight."""
    deaths, exposure = (each.sum(0) for each in data.counts("year_weights"))
    known = exposure[:, full].sum(-1) > 0
    rates = deaths[known][:, full].sum(-1) / exposure[known][:, full].sum(-1)
    # In hundredths, so that they are rates of a usual size.
    actual, expected = deaths[known].sum(0), 100 * rates @ exposure[known]
    return Experience(ages=[0], years=data.years, deaths=actual[None], exposure=expected[None])


def _too_thin(data: Experience, logs: Floats, full: Ints) -> tuple[Note, ...]:
    """A warning where the rates that stand in for cells without a death make the trend too heavy."""
    if not data.has_counts:
        return ()
    deaths, exposure = (each[..., full] for each in data.counts("year_weights"))
    if (exposure * np.exp(logs[..., full]))[deaths == 0].sum() <= _MOST_ADDED * deaths.sum():
        return ()
    text = (
        "year weights need each age's own trend, and too many cells here have no death. They can add deaths "
        "to the weighted years, and so understate pensions. Use --exclude-years or --keep-shock-years."
    )
    return (warning(text, THIN),)
