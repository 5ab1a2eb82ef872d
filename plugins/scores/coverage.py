from mortlab.toolkit import Floats, PathScore

from ._intervals import Probability, central_interval


class Coverage(PathScore):
    """The share of held-out rates inside the interval: best when closest to the level.

    The interval is the central one of the simulated rates, with the deaths' Poisson noise, and includes its
    ends. So where cells hold only a few deaths, a true model covers more than its level.

    Parameters:
        level: the interval's probability. A tournament gives its own.
    """

    name = "coverage"
    unit = "share"

    def __init__(self, level: Probability = 0.95) -> None:
        self.level = level

    @property
    def target(self) -> float:
        return self.level

    def of(self, outcome: Floats, draws: Floats) -> Floats:
        lower, upper = central_interval(draws, self.level)
        return ((lower <= outcome) & (outcome <= upper)).astype(float)
