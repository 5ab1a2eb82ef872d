"""Published scales of mortality improvement."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats, Ints, frozen
from mortlab.core.base.errors import UnsupportedError

from .grid import UNDATED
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
    name: str = ""
    published: int | None = None
    notes: tuple[str, ...] = ()
    populations: tuple[Population, ...] = ()

    def __post_init__(self) -> None:
        for field, dtype in (("ages", np.int64), ("years", np.int64), ("rates", np.float64)):
            object.__setattr__(self, field, frozen(getattr(self, field), dtype))
        if len(set(self.sexes)) == len(self.sexes):
            by_sex = tuple(Population.of(sex=sex) if sex else Population() for sex in self.sexes)
            object.__setattr__(self, "populations", by_sex)

    @property
    def dated(self) -> bool:
        return bool(self.years[0] != UNDATED)

    def at(self, ages: ArrayLike, years: ArrayLike, sex: str | None = None) -> Floats:
        """The rates [age, year]. Outside the scale, its first and last age and year hold."""
        if sex not in self.sexes and len(self.sexes) == 1 and None in (sex, self.sexes[0]):
            sex = self.sexes[0]
        if sex not in self.sexes:
            raise UnsupportedError(
                f"The scale {self.name} is for {' and '.join(map(str, self.sexes))} lives, not for "
                f"{sex or 'unisex'} ones. Select one sex with --sex, or give a scale for each."
            )
        if self.sexes.count(sex) > 1:
            raise UnsupportedError(f"{self.name} holds several scales for one sex. Give one to a file.")
        rows = np.maximum(np.searchsorted(self.ages, np.atleast_1d(ages), "right") - 1, 0)
        columns = np.maximum(np.searchsorted(self.years, np.atleast_1d(years), "right") - 1, 0)
        return np.asarray(self.rates[self.sexes.index(sex)][np.ix_(rows, columns)])

    def to_frame(self) -> pd.DataFrame:
        """A row a cell: population, year, age, improvement."""
        axes = [[each.label for each in self.populations], list(self.years), list(self.ages)]
        index = pd.MultiIndex.from_product(axes, names=["population", "year", "age"])
        return pd.DataFrame({"improvement": self.rates.swapaxes(1, 2).ravel()}, index).reset_index()
