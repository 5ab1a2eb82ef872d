"""Array types, and the few operations on them that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: Any = np.float64) -> NDArray[Any]:
    """A read-only view of the values."""
    view = np.asarray(values, dtype=dtype).view()
    view.setflags(write=False)
    return view


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """The numerator divided by the denominator, and `otherwise` where the denominator is zero.

    >>> toolkit.ratio([1, 1], [2, 0], otherwise=0)
    array([0.5, 0. ])
    """
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    if bottom.all():
        return np.asarray(np.divide(top, bottom, order="C"))
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out


def nearness(x: Floats | Ints, bandwidth: float) -> Floats:
    """Gaussian weights [point, point], for smoothing along x."""
    return np.exp(-0.5 * ((x[:, None] - x) / bandwidth) ** 2)


def interpolate(values: Floats, at: ArrayLike, onto: ArrayLike) -> Floats:
    """Linear interpolation along the last axis, flat beyond the ends."""
    position = np.interp(np.asarray(onto, float), np.asarray(at, float), np.arange(values.shape[-1]))
    left = position.astype(int)
    share = position - left
    return np.asarray(values[..., left] * (1 - share) + values[..., np.ceil(position).astype(int)] * share)


def fill_gaps(values: Floats, at: ArrayLike) -> Floats:
    """Interpolate each NaN along the last axis. A row that holds nothing else stays as it is."""
    filled, points = np.array(values), np.asarray(at, float)
    missing = np.isnan(filled)
    for row in map(tuple, np.argwhere(missing.any(-1) & ~missing.all(-1))):
        known = ~missing[row]
        filled[row] = np.interp(points, points[known], filled[row][known])
    return filled
