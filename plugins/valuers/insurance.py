from dataclasses import dataclass

import numpy as np

from mortlab import InputError
from mortlab.toolkit import Floats

from ._interest import Discounting, Rate, Spots, check_settles, interest
from ._lives import Ages, Ending, LifeValuer, Lives, Term, Year


@dataclass(eq=False, repr=False)
class Insurance(Discounting, LifeValuer):
    """The present value of 1 paid at the end of the year of death: whole life, term or endowment.

    A = Σ v(k + 1) (kp − k+1p), where v is the discount factor and kp the probability of surviving k years.
    An endowment adds v(n) np at the end of its term (Dickson, Hardy and Waters, 2009).

    Parameters:
        term: the years of cover, counted from the end of the deferral. By default, the whole life.
        endowment: also pay 1 to a life that survives the term.
        deferral: the years before cover starts.
    """

    name = "insurance"

    age: Ages
    year: Year | None = None
    rate: Rate | None = None
    curve: Spots | None = None
    term: Term | None = None
    endowment: bool = False
    deferral: Term = 0
    period: bool = False
    ending: Ending | None = None
    hold: bool = False

    def of(self, lives: Lives) -> Floats:
        if self.endowment and self.term is None:
            raise InputError("insurance: an endowment needs a term. Give it with --set valuer.term=….")
        basis = interest(self.name, self.rate, self.curve)
        end = None if self.term is None else self.deferral + self.term
        cover = "at any time" if end is None else f"within {end} years"
        cover += f", but not in the first {self.deferral}" * bool(self.deferral)
        cover += ", or on survival to then" * self.endowment
        lives.notes += basis.notes
        lives.say(f"An insurance of 1, paid at the end of the year of a death {cover}.")
        survival = lives.survival(end)
        terms = -np.diff(survival.alive) * basis.discount(np.arange(survival.span) + 1)
        if end is None or end > survival.span:
            check_settles(self.name, lives.table, terms)
        value = terms[..., self.deferral :].sum(-1)
        if self.endowment and end is not None:
            value += survival.at(end) * basis.discount(end)
        return np.asarray(value)
