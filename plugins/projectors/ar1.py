from mortlab.toolkit import Floats

from ._autoregression import Autoregression, Regressors


class AR1(Autoregression):
    """A first-order autoregression of each period index: Flici's (2016) model A2.

    k(t) = d1 + d2 k(t − 1) + ε(t), by least squares. With d2 below 1 the improvement slows, towards the level
    d1 / (1 − d2). Held at d2 = 1, it is a random walk with drift. Cohort and mean-reverting indices are
    treated as in `random-walk`.

    Parameters:
        pooled: one set of coefficients for the populations of the pool, as Flici takes for the two sexes.
        explosive: where least squares give a model that moves ever faster: `hold` it at the edge of
            stability, `keep` it, or `refuse`. A note names the series.
        exclude_years: years left out. Only successive years enter the regression.
        window: estimate on this many of the latest years. The fit is unchanged.
        jump_off: start from the last year's `fitted` rates or its `observed` ones.
    """

    name = "ar1"
    terms = Regressors(level=True, lag=False)

    def printed(self, d: Floats) -> tuple[float, ...]:
        return d[0], 1 + d[1]
