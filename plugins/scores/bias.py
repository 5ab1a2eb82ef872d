from mortlab import Experience, Score, Surface
from mortlab.toolkit import Floats

from ._log_errors import log_errors


class Bias(Score):
    """The mean error of ln m: below 0 the forecasts were too low. It is best when closest to 0.

    The mean of ln m̂ − ln m, in which errors of opposite sign cancel. A cell without a death is left out. With
    D deaths in a cell, the true rates themselves score about 1 / (2D).
    """

    name = "bias"
    in_words = "a mean error in log rates"

    @property
    def best_at(self) -> float:
        return 0.0

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        return log_errors(observed, forecast)
