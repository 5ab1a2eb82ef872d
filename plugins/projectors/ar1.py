from mortlab.toolkit import Floats

from ._autoregression import MODELS, Autoregression


class AR1(Autoregression):
    """A first-order autoregression of each period index: Flici's (2016) model A2.

    k(t) = d1 + d2 k(t − 1) + ε(t), by least squares. With d2 below 1 the improvement slows, towards the level
    d1 / (1 − d2). Held at d2 = 1, it is a random walk with drift. Cohort and mean-reverting indices are
    treated as in `random-walk`.
    """

    name = "ar1"
    terms = MODELS[name]

    def printed(self, d: Floats) -> tuple[float, ...]:
        return d[0], 1 + d[1]
