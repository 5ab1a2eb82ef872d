from mortlab.core.base.arrays import Floats
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.score import Score


class Amape(Score):
    """The mean absolute percentage error of q (Tsai and Wu, 2018).

    100 × mean of |q̂ − q| / q, with q = 1 − exp(−m). A cell without a death has no percentage error, and
    is left out and counted.
    """

    name = "amape"

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        return losses.percentage_error(observed, forecast.m)
