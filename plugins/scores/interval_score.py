import numpy as np

from mortlab.toolkit import Floats, PathScore

from ._intervals import Probability, central_interval


class IntervalScore(PathScore):
    """The interval's width, plus a penalty for each miss (Gneiting and Raftery, 2007).

    (u − l) + 2 / (1 − level) × the distance from the observation to the interval [l, u]. Rates are taken as
    100 ln((D + ½) / E), so a unit is about one percent. The interval includes the deaths' Poisson noise.

    Parameters:
        level: the interval's probability. A tournament gives its own.
    """

    name = "interval_score"
    title = "interval score"

    def __init__(self, level: Probability = 0.95) -> None:
        self.level = level

    def of(self, outcome: Floats, draws: Floats) -> Floats:
        lower, upper = central_interval(draws, self.level)
        miss: Floats = np.abs(outcome - np.clip(outcome, lower, upper))
        return upper - lower + 2 / (1 - self.level) * miss
