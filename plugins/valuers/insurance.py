import numpy as np

from mortlab import InputError
from mortlab.toolkit import Floats, Note

from ._interest import Discounting, Rate, Spots, check_settles, interest
from ._lives import Ages, Ending, LifeValuer, Lives, Term, Year


class Insurance(Discounting, LifeValuer):
    """The present value of 1 paid at the end of the year of death: whole life, term or endowment.

    A = Σ v(k + 1) (kp − k+1p), where v is the discount factor and kp the probability of surviving k years.
    An endowment adds v(n) np at the end of its term (Dickson, Hardy and Waters, 2009).

    Parameters:
        age: the exact age on 1 January, or several, as in 60,65 or 60-70.
        year: the year of that 1 January. By default the year after the data.
        rate: the effective yearly interest rate, as 0.0225 or 2.25%.
        curve: spot rates in place of `rate`: a file, or a list for 1, 2, 3, … years.
        term: the years of cover, counted from the end of the deferral. By default, the whole life.
        endowment: also pay 1 to a life that survives the term.
        deferral: the years before cover starts.
        period: use the rates of that one year, in place of following the cohort.
        ending: for a table that ends before the life: `open` (its last rate goes on) or `truncate`.
        hold: let the table's last year stand for later ones.
    """

    name = "insurance"

    def __init__(
        self,
        age: Ages,
        year: Year | None = None,
        rate: Rate | None = None,
        curve: Spots | None = None,
        term: Term | None = None,
        endowment: bool = False,
        deferral: Term = 0,
        period: bool = False,
        ending: Ending | None = None,
        hold: bool = False,
    ) -> None:
        super().__init__(age, year, period, ending, hold)
        self.rate = rate
        self.curve = curve
        self.term = term
        self.endowment = endowment
        self.deferral = deferral

    def of(self, lives: Lives) -> Floats:
        if self.endowment and self.term is None:
            raise InputError("insurance: an endowment needs a term. Give it with --set valuer.term=….")
        basis = interest(self.name, self.rate, self.curve)
        end = None if self.term is None else self.deferral + self.term
        cover = "at any time" if end is None else f"within {end} years"
        cover += f", but not in the first {self.deferral}" * bool(self.deferral)
        cover += ", or on survival to then" * self.endowment
        lives.notes += [
            *basis.notes,
            Note(f"An insurance of 1, paid at the end of the year of a death {cover}.", "benefits", "basis"),
        ]
        survival = lives.survival(end)
        terms = -np.diff(survival.alive) * basis.discount(np.arange(survival.span) + 1)
        if end is None or end > survival.span:
            check_settles(self.name, lives.table, terms)
        value = terms[..., self.deferral :].sum(-1)
        if self.endowment and end is not None:
            value += survival.at(end) * basis.discount(end)
        return np.asarray(value)
