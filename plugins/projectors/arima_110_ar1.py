from ._autoregression import MODELS, Autoregression


class Arima110AR1(Autoregression):
    """ARIMA(1,1,0) and AR(1) together for each period index: Flici's (2016) model A4.

    Δk(t) = d1 + d2 k(t − 1) + d3 Δk(t − 1) + ε(t), by least squares. With d2 below 0 the improvement slows.
    Held at d2 = 0, it is `arima-110`. Cohort and mean-reverting indices are treated as in `random-walk`.
    """

    name = "arima-110-ar1"
    terms = MODELS[name]
