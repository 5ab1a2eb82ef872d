from mortlab.toolkit import Floats

from ._autoregression import MODELS, Autoregression


class Arima110(Autoregression):
    """ARIMA(1,1,0) with drift for each period index: Flici's (2016) model A3.

    Δk(t) = d1 + d2 Δk(t − 1) + ε(t), by least squares. The yearly change settles at d1 / (1 − d2). Cohort and
    mean-reverting indices are treated as in `random-walk`.
    """

    name = "arima-110"
    terms = MODELS[name]

    def printed(self, d: Floats) -> tuple[float, ...]:
        return d[0], d[2]
