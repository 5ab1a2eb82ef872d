import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.registry.protocol import Probability
from mortlab.core.toolkit.scoring import PathScore, central_interval


class IntervalScore(PathScore):
    """The interval's width, plus a penalty for each miss (Gneiting and Raftery, 2007).

    (u − l) + 2 / (1 − level) × the distance from the observation to the interval [l, u]. Rates are taken as
    100 ln((D + ½) / E), so a unit is about one percent. The interval includes the deaths' Poisson noise.

    Parameters:
        level: the interval's probability. A tournament gives its own.
    """

    name = "interval_score"

    def __init__(self, level: Probability = 0.95) -> None:
        self.level = level

    def of(self, outcome: Floats, draws: Floats) -> Floats:
        lower, upper = central_interval(draws, self.level)
        miss: Floats = np.abs(outcome - np.clip(outcome, lower, upper))
        return upper - lower + 2 / (1 - self.level) * miss
