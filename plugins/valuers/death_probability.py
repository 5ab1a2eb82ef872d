from dataclasses import dataclass

import numpy as np

from mortlab.toolkit import Floats

from ._lives import Ages, Ending, LifeValuer, Lives, Term, Year


@dataclass(eq=False, repr=False)
class DeathProbability(LifeValuer):
    """The probability that a life dies within `term` years.

    nq = 1 − Π (1 − q), over the n years of age to come. Wendja (2007) takes ten years.

    Parameters:
        term: the years, n.
    """

    name = "death-probability"

    age: Ages
    year: Year | None = None
    term: Term = 1
    period: bool = False
    ending: Ending | None = None
    hold: bool = False

    def of(self, lives: Lives) -> Floats:
        lives.say(f"The probability of dying within {self.term} year{'s' * (self.term != 1)}.")
        return np.asarray(1 - lives.survival(self.term).alive[..., -1])
