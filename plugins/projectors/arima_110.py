from mortlab.toolkit import Floats

from ._autoregression import Autoregression, Regressors


class Arima110(Autoregression):
    """ARIMA(1,1,0) with drift for each period index: Flici's (2016) model A3.

    Δk(t) = d1 + d2 Δk(t − 1) + ε(t), by least squares. The yearly change settles at d1 / (1 − d2). Cohort and
    mean-reverting indices are treated as in `random-walk`.

    Parameters:
        pooled: one set of coefficients for the populations of the pool, as Flici takes for the two sexes.
        explosive: where least squares give a model that moves ever faster: `hold` it at the edge of
            stability, `keep` it, or `refuse`. A note names the series.
        exclude_years: years left out. Only successive years enter the regression.
        window: estimate on this many of the latest years. The fit is unchanged.
        jump_off: start from the last year's `fitted` rates or its `observed` ones.
    """

    name = "arima-110"
    terms = Regressors(level=False, lag=True)

    def printed(self, d: Floats) -> tuple[float, ...]:
        return d[0], d[2]
