from dataclasses import dataclass
from typing import Annotated

import pandas as pd
from pydantic import Field

from mortlab import Surface

from ._basket import AgeWeights, Basket, PopulationWeights
from ._interest import Discounting, Rate, Spots, interest
from ._lives import Ages, Share, Year, basis, valuation_year


@dataclass(eq=False, repr=False)
class QForward(Discounting):
    """A forward on a mortality index: after `term` years, a fixed rate is exchanged for the index.

    V = notional × v(n) × (strike − I), where I is the `mortality-index` of the term's last year and v the
    discount factor. That is the value to a pension scheme, which receives the fixed rate and gains when
    mortality falls. Without a strike, the result is the fair fixed rate, I, which needs no interest. There
    is no premium for risk. The contract is named in Tsai and Wu (2018).

    Parameters:
        age: the ages of the index at maturity, as in 60-69.
        year: the contract is valued on 1 January of this year. By default the one after the data.
        term: the years to maturity, n.
        strike: the fixed rate.
        notional: the amount that multiplies the difference. Negative for the other side of the contract.
        age_weights: a weight for each age, youngest first. By default equal.
        population_weights: weights by label, as in {male = 0.65, female = 0.35}. By default equal.
    """

    name = "q-forward"

    age: Ages
    year: Year | None = None
    term: Annotated[int, Field(ge=1, le=200)] = 10
    strike: Share | None = None
    notional: float = 1.0
    rate: Rate | None = None
    curve: Spots | None = None
    age_weights: AgeWeights | None = None
    population_weights: PopulationWeights | None = None

    def value(self, table: Surface) -> pd.DataFrame:
        own = self.validated()
        year, notes = valuation_year(table, own.year, period=False)
        last = year + own.term - 1
        basket = Basket(table, own.age, own.age_weights, own.population_weights)
        index = basket.index(last)
        notes += [basis(table, year, period=False)] * table.is_period
        maturity = f"The forward matures after {own.term} years" + f", on the index of {last}" * bool(year)
        if own.strike is None:
            return basket.frame(year, index, [*notes, f"{maturity}. With no strike, this is the fair one."])
        discounting = interest(self.name, own.rate, own.curve)
        value = own.notional * discounting.discount(own.term) * (own.strike - index)
        side = f"{maturity}. It is valued for the side that receives {own.strike:g} on {own.notional:,g}."
        return basket.frame(year, value, [*notes, *discounting.notes, side])

    def last_year(self, table: Surface) -> int:
        own = self.validated()
        return valuation_year(table, own.year, period=True)[0] + own.term - 1
