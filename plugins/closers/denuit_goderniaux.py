import numpy as np

from mortlab import CurveCloser, Surface
from mortlab.toolkit import Floats, Omega, Span, Window, extrapolate, to_m


class DenuitGoderniaux(CurveCloser):
    """ln q is quadratic in age and reaches q = 1 at `omega` (Denuit and Goderniaux, 2005).

    ln q(x) = b (omega − x) + c (omega − x)², by least squares in each year. It is fitted on ages 70-90 and
    used from 91. On a table that lacks those ages, it is fitted on the oldest 20 and used above them.

    Parameters:
        omega: the last age. Flici, Senouci and Hannani (2017) take 120, and the original 130.
        zero_slope: whether the curve is flat at omega (b = 0), as in the original.
        ages: the ages to fit on, in place of 70-90.
        oldest: fit on this many of the oldest ages instead.
    """

    name = "denuit-goderniaux"

    def __init__(
        self,
        omega: Omega = 120,
        zero_slope: bool = False,
        ages: Span | None = None,
        oldest: Window | None = None,
        start: int | None = None,
    ) -> None:
        super().__init__(omega, ages, oldest, start)
        self.zero_slope = zero_slope

    def usual_ages(self, table: Surface) -> tuple[int, int]:
        usual = self.oldest is None and table.ages[0] <= 70 and table.last_age >= 90
        return (70, 90) if usual else super().usual_ages(table)

    def curve(self, known: Surface, x: Floats) -> Floats:
        powers = np.array([2] if self.zero_slope else [1, 2])
        terms = ((self.omega - ages)[:, None] ** powers for ages in (known.mid_ages, x))
        return to_m(np.exp(np.minimum(extrapolate(np.log(known.q), *terms), 0.0)), known.conversion)
