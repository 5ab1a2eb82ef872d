from ._autoregression import Autoregression, Regressors


class Arima110AR1(Autoregression):
    """ARIMA(1,1,0) and AR(1) together for each period index: Flici's (2016) model A4.

    Δk(t) = d1 + d2 k(t − 1) + d3 Δk(t − 1) + ε(t), by least squares. With d2 below 0 the improvement slows.
    Held at d2 = 0, it is `arima-110`. Cohort and mean-reverting indices are treated as in `random-walk`.

    Parameters:
        pooled: one set of coefficients for the populations of the pool, as Flici takes for the two sexes.
        explosive: where least squares give a model that moves ever faster: `hold` it at the edge of
            stability, `keep` it, or `refuse`. A note names the series.
        exclude_years: years left out. Only successive years enter the regression.
        window: estimate on this many of the latest years. The fit is unchanged.
        jump_off: start from the last year's `fitted` rates or its `observed` ones.
    """

    name = "arima-110-ar1"
    terms = Regressors(level=True, lag=True)
