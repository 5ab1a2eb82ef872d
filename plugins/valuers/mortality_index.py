from dataclasses import dataclass

import pandas as pd

from mortlab import Surface, Valuer

from ._basket import AgeWeights, Basket, PopulationWeights
from ._lives import Ages, Year, basis, valuation_year


@dataclass(eq=False, repr=False)
class MortalityIndex(Valuer):
    """A weighted mean of one year's q over ages and populations, as mortality bonds use.

    I = Σ w(population) w(age) q / Σ w(population) w(age) (Tsai and Wu, 2018). The result is one row, at
    the weighted mean age.

    Parameters:
        age: the ages, as in 60-69.
        year: the calendar year. By default the one after the data.
        age_weights: a weight for each age, youngest first. By default equal.
        population_weights: weights by label, as in {male = 0.65, female = 0.35}. By default equal.
    """

    name = "mortality-index"

    age: Ages
    year: Year | None = None
    age_weights: AgeWeights | None = None
    population_weights: PopulationWeights | None = None

    def value(self, table: Surface) -> pd.DataFrame:
        own = self.validated()
        year, notes = valuation_year(table, own.year, period=True)
        basket = Basket(table, own.age, own.age_weights, own.population_weights)
        return basket.frame(year, basket.index(year), [*notes, basis(table, year, period=True)])

    def last_year(self, table: Surface) -> int:
        return valuation_year(table, self.validated().year, period=True)[0]
