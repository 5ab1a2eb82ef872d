"""The cohort index: ARIMA(1,1,0) with drift, by exact maximum likelihood."""

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.interfaces.index import Index

from .trend import PERSISTENCE, Errors, Trend, standardised

MIN_CELLS = 4
_MIN_CHANGES = 3
_GRIDS = np.array([1.0, 2e-2, 4e-4, 8e-6])[:, None] * np.linspace(-1, 1, 101)
_NOTE = (
    f"The cohort index follows ARIMA(1,1,0) with drift. Cohorts of under {MIN_CELLS} cells play no part in "
    "it, and the youngest of them are forecast."
)


def cohort_trend(name: str, index: Index, last_born: float) -> tuple[int, Trend]:
    """The position of the youngest cohort that is well observed, and the trend from it to `last_born`."""
    known = np.arange(len(index.at)) if index.cells is None else np.flatnonzero(index.cells >= MIN_CELLS)
    at, values = index.at[known], index.values[:, known]
    gaps = np.diff(at)
    changes, single = np.diff(values) / gaps, gaps == 1
    if single.sum() < _MIN_CHANGES:
        raise UnsupportedError(
            f"{name} cannot extend the cohort index {index.name!r}: it needs {_MIN_CHANGES + 1} successive "
            f"cohorts of {MIN_CELLS} cells or more. Select more ages and years, or a fitter without cohorts."
        )
    followed, opens = np.flatnonzero(single[:-1] & single[1:]), single.copy()
    opens[followed + 1] = False
    first, before, after = changes[:, opens], changes[:, followed], changes[:, followed + 1]
    maxima = [_maximum(*each) for each in zip(first, before, after, strict=True)]
    phi, drift, weight = np.array(maxima).T[..., None]
    residuals = np.hstack([(first - drift) * np.sqrt(1 - phi**2), after - drift - phi * (before - drift)])
    shocks = standardised(residuals, float(single.sum() - 2))

    steps = np.arange(max(int(last_born - at[-1]), 0) + 1)
    response = (phi**steps).cumsum(-1)
    carried = response - 1  # of the last change's departure from the drift
    central = values[:, -1:] + drift * steps + (changes[:, -1:] - drift) * carried
    errors = Errors(shocks, shocks / np.sqrt(weight), response[:, :-1], (steps - carried)[:, 1:])
    return int(known[-1]), Trend(central, errors, (_NOTE,))


def _maximum(first: Floats, before: Floats, after: Floats) -> tuple[float, float, float]:
    """φ, the mean, and the mean's precision over σ², of a stationary AR(1).

    `first` opens each unbroken run, and `after` follows `before`. The mean and σ² have closed forms given φ,
    so the likelihood is searched over φ alone, on ever finer grids.
    """
    centre = np.concatenate([first, after]).mean()
    s, x, y = first - centre, before - centre, after - centre
    s1, s2, x1, x2, y1, y2, xy = (each.sum() for each in (s, s * s, x, x * x, y, y * y, x * y))
    runs, pairs, best = float(len(s)), float(len(x)), 0.0
    for grid in _GRIDS:
        phi = np.minimum(np.maximum(best + grid, -PERSISTENCE), PERSISTENCE)
        opening, rest = 1 - (square := phi**2), 1 - phi
        weight = runs * opening + pairs * rest**2
        mean = (opening * s1 + rest * (y1 - phi * x1)) / weight
        squares = opening * s2 + y2 - phi * (2 * xy) + square * x2 - weight * mean**2
        chosen = ((runs + pairs) * np.log(np.maximum(squares, 1e-300)) - runs * np.log(opening)).argmin()
        best = phi[chosen]
    return best, centre + mean[chosen], weight[chosen]
