import numpy as np

from mortlab import Experience, Score, Surface
from mortlab.toolkit import Floats, to_q


class Amape(Score):
    """The mean absolute percentage error of q (Tsai and Wu, 2018).

    100 × mean of |q̂ − q| / q, with q = 1 − exp(−m). A cell without a death has no percentage error, and
    is left out and counted.
    """

    name = "amape"
    title = "AMAPE"
    unit = "%"
    in_words = "an average error in death probabilities (AMAPE)"

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        q = to_q(observed.m)
        return 100 * np.abs(to_q(forecast.m) / np.where(q > 0, q, np.nan) - 1)
