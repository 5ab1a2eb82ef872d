from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mortlab import InputError
from mortlab.toolkit import Floats, Survival

from ._interest import Discounting, Rate, Spots, check_settles, interest, percent, too_high
from ._lives import Ages, Ending, Frequency, LifeValuer, Lives, Share, Term, Year, spouse_place, spouse_rates


@dataclass(eq=False, repr=False)
class Annuity(Discounting, LifeValuer):
    """The present value of 1 a year, paid while a life survives.

    ä = Σ v(t) tp / f over the payment times t, where f is the frequency, v the discount factor and tp the
    probability of surviving to t. Deaths are spread evenly over each year of age. Two lives are independent
    (Dickson, Hardy and Waters, 2009; Wendja, 2007; Planchet and Kamega).

    Parameters:
        arrears: pay at the end of each period, in place of its start.
        term: the most years of payment, counted from the end of the deferral. By default, for life.
        deferral: the years before the first period starts.
        indexation: the yearly increase. The first year of payment pays 1, deferred or not.
        frequency: the payments a year.
        lives: `single`; `joint` (while both live); `last-survivor` (while either does); or `reversionary`
            (to the spouse alone, after the first life's death).
        reversion: on a `single` life, the fraction that goes on to a surviving spouse.
        spouse_age: the second life's exact age.
        spouse_table: the second life's rates: the `opposite` sex, the `same` population, or one by label.
    """

    name = "annuity"
    pays_pensions = True

    age: Ages
    year: Year | None = None
    rate: Rate | None = None
    curve: Spots | None = None
    arrears: bool = False
    term: Term | None = None
    deferral: Annotated[float, Field(ge=0, le=1000)] = 0
    indexation: Rate = 0.0
    frequency: Frequency = 1
    lives: Literal["single", "joint", "last-survivor", "reversionary"] = "single"
    reversion: Share = 0.0
    spouse_age: Term | None = None
    spouse_table: str = "opposite"
    period: bool = False
    ending: Ending | None = None
    hold: bool = False

    def youngest(self) -> int:
        return super().youngest() if self.spouse_age is None else min(super().youngest(), self.spouse_age)

    def of(self, lives: Lives) -> Floats:
        basis = interest(self.name, self.rate, self.curve)
        lives.notes += (*basis.notes, *too_high(indexation=self.indexation))
        lives.say(self._terms())
        span = None
        if self.term is not None:  # survival is needed only up to the last payment
            span = int(np.ceil(self.deferral + self.term - (not self.arrears) / self.frequency).clip(0))
        own, spouse = lives.retiring(self.deferral, span), self._spouse(lives, span)
        years = max(own.span, spouse.span if spouse else 0) + 1
        payment = np.arange((years if self.term is None else min(self.term, years)) * self.frequency)
        times = self.deferral + (payment + self.arrears) / self.frequency
        paid = own.at(times)
        if spouse:
            both, after = paid * spouse.at(times), (1 - paid) * spouse.at(times)
            paid = {
                "single": paid + self.reversion * after,
                "joint": both,
                "last-survivor": paid + after,
                "reversionary": after,
            }[self.lives]
        terms = paid * basis.discount(times) * (1 + self.indexation) ** (payment // self.frequency)
        if span is None or span >= years:
            check_settles(self.name, lives.table, terms[..., times < years - 2])
        return np.asarray(terms.sum(-1) / self.frequency)

    def _spouse(self, lives: Lives, span: int | None) -> Survival | None:
        if self.reversion and self.lives != "single":
            raise InputError(f"annuity: a reversion goes with a single life, not {self.lives}. Drop one.")
        if (self.lives != "single" or self.reversion > 0) != (self.spouse_age is not None):
            raise InputError(
                "annuity: two lives need both valuer.spouse_age and one of valuer.lives (joint, "
                "last-survivor, reversionary) or valuer.reversion. Set both, or neither."
            )
        if self.spouse_age is None:
            return None
        table = lives.whole
        positions = [spouse_place(table, each, self.spouse_table) for each in lives.table.populations]
        pairs = spouse_rates(table, lives.rows, positions)
        pairs = "the first life's own" if positions == lives.rows.tolist() else pairs
        lives.say(f"The spouse is aged {self.spouse_age}, and independent. Rates: {pairs}.")
        return lives.through(table.take(populations=positions), np.array([self.spouse_age]), span)

    def _terms(self) -> str:
        parts = [
            "yearly" if self.frequency == 1 else f"in {self.frequency} parts",
            "in arrears" if self.arrears else "in advance",
            "for life" if self.term is None else f"for at most {self.term} years",
            self.deferral and f"deferred {self.deferral:g} years",
            self.indexation and f"rising {percent(self.indexation)} a year after the first year of payment",
            self.lives != "single" and self.lives,
            self.reversion and f"with {percent(self.reversion)} to a surviving spouse",
        ]
        return f"An annuity of 1 a year, paid {', '.join(str(part) for part in parts if part)}."
