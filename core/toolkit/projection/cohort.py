"""The cohort index: ARIMA(1,1,0) with drift, by exact maximum likelihood."""

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.interfaces.index import Index

from .trend import PERSISTENCE, Errors, Trend, standardised

MIN_CELLS = 4
_MIN_CHANGES = 3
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
    follows = np.append(False, single[:-1]) & single
    first, before, after = (
        changes[:, single & ~follows],
        changes[:, np.roll(follows, -1)],
        changes[:, follows],
    )
    phi, drift, weight = _maximum(first, before, after)
    residuals = np.hstack([(first - drift) * np.sqrt(1 - phi**2), after - drift - phi * (before - drift)])
    shocks = standardised(residuals, float(single.sum() - 2))

    steps = np.arange(max(int(last_born - at[-1]), 0) + 1)
    response = (phi**steps).cumsum(-1)
    carried = response - 1  # of the last change's departure from the drift
    central = values[:, -1:] + drift * steps + (changes[:, -1:] - drift) * carried
    errors = Errors(shocks, shocks / np.sqrt(weight), response[:, :-1], (steps - carried)[:, 1:])
    return int(known[-1]), Trend(central, errors, (_NOTE,))


def _maximum(first: Floats, before: Floats, after: Floats) -> tuple[Floats, Floats, Floats]:
    """φ, the mean, and the mean's precision over σ², each [series, 1], of a stationary AR(1).

    `first` opens each unbroken run, and `after` follows `before`. The mean and σ² have closed forms given φ,
    so the likelihood is searched over φ alone, on ever finer grids.
    """
    centre = np.hstack([first, after]).mean(-1, keepdims=True)
    s, x, y = first - centre, before - centre, after - centre
    s1, s2, x1, x2, y1, y2, xy = (
        each.sum(-1, keepdims=True) for each in (s, s * s, x, x * x, y, y * y, x * y)
    )
    runs, pairs = s.shape[1], x.shape[1]
    best, grid = np.zeros_like(centre), np.linspace(-1, 1, 101)
    for width in (1.0, 2e-2, 4e-4, 8e-6):
        phi = np.clip(best + width * grid, -PERSISTENCE, PERSISTENCE)
        opening = 1 - phi**2
        weight = runs * opening + pairs * (1 - phi) ** 2
        mean = ratio(opening * s1 + (1 - phi) * (y1 - phi * x1), weight)
        squares = opening * s2 + y2 - 2 * phi * xy + phi**2 * x2 - weight * mean**2
        misfit = (runs + pairs) * np.log(np.maximum(squares, 1e-300)) - runs * np.log(opening)
        chosen = np.arange(len(phi))[:, None], misfit.argmin(-1, keepdims=True)
        best = phi[chosen]
    return best, centre + mean[chosen], weight[chosen]
