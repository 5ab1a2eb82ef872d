import numpy as np

from mortlab import CurveCloser, Surface
from mortlab.toolkit import Floats, extrapolate

_HIGHEST_RATE = 2.0


class Quadratic(CurveCloser):
    """ln m is quadratic in age and reaches m = 2, which is Kimball's q = 1, at `omega` (Flici, 2016).

    ln m(x) = ln 2 + b (omega − x) + c (omega − x)², by least squares in each year.
    """

    name = "quadratic"

    def curve(self, known: Surface, x: Floats) -> Floats:
        terms = ((self.omega - ages)[:, None] ** np.array([1, 2]) for ages in (known.mid_ages, x))
        return _HIGHEST_RATE * np.exp(np.minimum(extrapolate(np.log(known.m / _HIGHEST_RATE), *terms), 0.0))
