"""Years that count for less than the others."""

from collections.abc import Iterable, Mapping

import numpy as np

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note, warning
from mortlab.core.base.spans import format_runs

from .experience import Experience
from .log_rates import log_rates

PANDEMIC = (2020, 2021, 2022)
_NEIGHBOURS = 10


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
        "several percent. Choose --exclude-years 2020-2022, --year-weights, --overlay or "
        "--keep-shock-years."
    )
    return (warning(text, "shock-choice"),)


def down_weight(data: Experience, weights: Mapping[int, float]) -> Experience:
    """Keep only the share w of each weighted year's departure from the trend.

    A weight in the likelihood would do nothing, since a period index follows its year whatever the
    weight. So the rate becomes w m + (1 − w) m_trend, where ln m_trend is each age's line through the ten
    nearest years of full weight. Every fitter and projector then sees the same, smaller shock.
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
    logs, m = log_rates(data)[0], np.array(data.m)
    for column in np.flatnonzero(weight < 1):
        distance = data.years - data.years[column]
        near = full[np.argsort(np.abs(distance[full]), kind="stable")[:_NEIGHBOURS]]
        trend = np.exp(logs[..., near] @ np.linalg.pinv(np.vander(distance[near], 2))[1])
        m[..., column] = weight[column] * m[..., column] + (1 - weight[column]) * trend
    return data.with_rates(m)
