import numpy as np

from mortlab.toolkit import History, IndexProjector, Trend


class LinearTrend(IndexProjector):
    """Each period index follows its least-squares line (Wendja, 2007).

    k(t) = c + d t. The forecast starts on the line, which need not pass through the last year. Residuals
    about such a line are far from independent, so intervals come from the model's past errors. Cohort and
    mean-reverting indices are treated as in `random-walk`.

    Parameters:
        exclude_years: years left out of the line and the jump-off.
        window: fit the line to this many of the latest years. The fit is unchanged.
        jump_off: `fitted` starts on the line; `observed` moves it through the last year's observed rates.
    """

    name = "linear-trend"

    def trend(self, history: History, horizon: int) -> Trend:
        t = history.at - history.at.mean()
        slope = history.values @ t / (t @ t)
        return Trend(
            history.values.mean(-1, keepdims=True) + slope[:, None] * (t[-1] + np.arange(horizon + 1))
        )
