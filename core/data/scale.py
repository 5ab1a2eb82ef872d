"""Published scales of mortality improvement."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints, frozen

from .population import Population

MOST_RATE = 0.5
"""A yearly change of this size is more likely a percentage, or a ratio."""


@dataclass(frozen=True, eq=False)
class Scale:
    """Yearly improvement `rates` [sex, age, year]: q(x, t) = q(x, t − 1) (1 − rate(x, t)).

    `sexes` is `(None,)` for a scale that names none, and `years` is `[UNDATED]` for a scale by age alone.
    `populations` has the other keys too, where the sexes do not tell them apart.
    """

    sexes: tuple[str | None, ...]
    ages: Ints
    years: Ints
    rates: Floats
    published: int | None = None
    notes: tuple[str, ...] = ()
    populations: tuple[Population, ...] = ()

    def __post_init__(self) -> None:
        for field, dtype in (("ages", np.int64), ("years", np.int64), ("rates", np.float64)):
            object.__setattr__(self, field, frozen(getattr(self, field), dtype))
        if len(set(self.sexes)) == len(self.sexes):
            by_sex = tuple(Population.of(sex=sex) if sex else Population() for sex in self.sexes)
            object.__setattr__(self, "populations", by_sex)

    def to_frame(self) -> pd.DataFrame:
        """A row a cell: population, year, age, improvement."""
        axes = [[each.label for each in self.populations], list(self.years), list(self.ages)]
        index = pd.MultiIndex.from_product(axes, names=["population", "year", "age"])
        return pd.DataFrame({"improvement": self.rates.swapaxes(1, 2).ravel()}, index).reset_index()
