from typing import Annotated

import numpy as np
from pydantic import Field

from mortlab import CurveCloser, Surface
from mortlab.toolkit import Floats, Omega, Span, Window, extrapolate

_HIGHEST_RATE = 2.0


class Polynomial(CurveCloser):
    """ln m's polynomial in age, extended (Wendja, 2007).

    It is fitted by least squares in each year, and capped at m = 2. After `polynomial-lee-carter` it is the
    model's own polynomial, as in the paper, which ends at 108.

    Parameters:
        degree: the polynomial's degree.
        oldest: fit on this many of the oldest ages instead; by default 40.
    """

    name = "polynomial"
    default_oldest = 40

    def __init__(
        self,
        degree: Annotated[int, Field(ge=1, le=8)] = 3,
        omega: Omega = 120,
        ages: Span | None = None,
        oldest: Window | None = None,
        start: int | None = None,
    ) -> None:
        super().__init__(omega, ages, oldest, start)
        self.degree = degree

    @property
    def size(self) -> int:
        return self.degree + 1

    def curve(self, known: Surface, x: Floats) -> Floats:
        centre, spread = known.ages.mean(), known.ages.std()
        terms = (np.vander((ages - centre) / spread, self.size) for ages in (known.mid_ages, x))
        return np.minimum(np.exp(extrapolate(np.log(known.m), *terms)), _HIGHEST_RATE)
