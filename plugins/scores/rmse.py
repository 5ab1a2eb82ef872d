from mortlab import Experience, Score, Surface
from mortlab.toolkit import Floats

from ._log_errors import log_errors


class Rmse(Score):
    """The root mean square error of ln m: 0.05 is an error of about 5%.

    The root of the mean of (ln m̂ − ln m)². A cell without a death is left out. The logarithm of a small count
    is too low on average, so where deaths are few this score favours low forecasts.
    """

    name = "rmse"
    title = "RMSE"
    in_words = "a root mean square error in log rates"
    mean_power = 0.5

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        return log_errors(observed, forecast) ** 2
