"""Rolling origins: which years are fitted, and which are then scored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import format_runs

from .experience import Experience

INTERPOLATION = (
    "These rows are not after the years that were fitted, so their score is of interpolation and not of a "
    "forecast. In scikit-learn, give cv=mortlab.RollingOrigin()."
)


class Fold(NamedTuple):
    """Fit the years from `start` to `origin`, and score those after it up to `end`."""

    start: int
    origin: int
    end: int

    def __str__(self) -> str:
        return f"{self.start}-{self.origin}"


def shrunk(span: int, horizon: int, min_years: int, *, keep_horizon: bool = False) -> tuple[int, int]:
    """A horizon and a shortest window that leave a few origins in `span` years. Neither grows."""
    if span >= horizon + min_years + 4:
        return horizon, min_years
    if not keep_horizon:
        horizon = min(horizon, max(1, span // 3))
    return horizon, max(1, min(min_years, span - horizon - min(4, (span - horizon) // 3)))


def rolling_origin(
    years: Sequence[int],
    horizon: int | None,
    min_years: int,
    origins: Sequence[int] | None = None,
    all_starts: bool = False,
    window: int | None = None,
) -> list[Fold]:
    """The folds over `years`, which may have gaps, by origin and then by start.

    Without `origins`, every year is one that has `min_years` up to it and a whole `horizon` after it.
    Without a horizon, each origin is scored to the end. A `window` is a number of calendar years.
    """
    if window and all_starts:
        raise InputError('A window has one first year, so it cannot go with starts = "all". Leave one out.')
    last, held = years[-1], format_runs(years)
    usable = [
        origin
        for origin, following in zip(years[min_years - 1 :], years[min_years:], strict=False)
        if (horizon is None or following <= origin + horizon <= last)
        and origin - years[0] + 1 >= (window or 0)
    ]
    needs = f"{max(min_years, window or 0)} years to fit and {horizon or 'some'} more to score"
    for origin in origins or ():
        if origin not in usable:
            raise InputError(
                f"The origin {origin} does not leave {needs}: the data has {held}. "
                f"Choose origins among {format_runs(usable) or 'more years'}, or shorten the horizon."
            )
    if not usable:
        raise InputError(f"A backtest needs {needs}, but the data has {held}. Add years, or ask for fewer.")

    def starts(origin: int) -> Sequence[int]:
        if window:
            return [next(year for year in years if year > origin - window)]
        return years[: years.index(origin) - min_years + 2 if all_starts else 1]

    return [
        Fold(start, origin, origin + horizon if horizon else last)
        for origin in sorted(origins or usable)
        for start in starts(origin)
    ]


def fills_gaps(fitted: Experience, tested: Experience) -> bool:
    """Whether cells that were held out lie at the fitted ages, and no later than the last fitted year."""
    ages, years = np.isin(tested.ages, fitted.ages), tested.years <= fitted.years[-1]
    if not (ages.any() and years.any()):
        return False
    seen = np.zeros(tested.shape, bool)
    axes = (tested.labels, fitted.labels), (tested.ages, fitted.ages), (tested.years, fitted.years)
    here, there = zip(*(np.intersect1d(*pair, return_indices=True)[1:] for pair in axes), strict=True)
    seen[np.ix_(*here)] = fitted.present[np.ix_(*there)]
    return bool((tested.present & ~seen & ages[:, None] & years).any())
