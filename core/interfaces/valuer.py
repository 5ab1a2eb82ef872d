"""The interface of valuers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from mortlab.core.data.surface import Surface

from .method import Method, Variation, parameters


class Valuer(Method, ABC):
    """Turns a table into values: a frame with population, age, year and value, and `path` if simulated.

    What the valuer assumed goes into the frame's `attrs["notes"]`.

    >>> class Rate(mortlab.Valuer):
    ...     name = "rate"
    ...     def value(self, table):
    ...         return table.select(ages=65, years=2013).to_frame().rename(columns={"q": "value"})
    >>> mortlab.model("cbd").fit(data).value(Rate())["value"].round(3).tolist()
    [0.009, 0.015]
    """

    kind = "valuer"
    _takes = "value", Surface, "Give data.to_surface(), or call model.value(valuer)."
    pays_pensions: ClassVar[bool] = False
    """True if it values pensions, whose mortality should be weighted by their amounts."""
    rate_changes: ClassVar[tuple[float, ...]] = (-0.005, 0.005)
    """What the sensitivities add to its yearly rates."""
    year: int | None = None
    """The year of valuation, if that is a parameter. None is the year after the data."""

    @abstractmethod
    def value(self, table: Surface) -> pd.DataFrame: ...

    def variations(self, model: Any) -> Iterable[Variation]:
        """The changes that the sensitivities try. By default, `rate` and `indexation` move down and up."""
        for name, assumption in {"rate": "interest", "indexation": "indexation"}.items():
            if name in parameters(type(self)) and isinstance(value := getattr(self, name), float | int):
                for change in self.rate_changes:
                    yield assumption, f"rate {change:+.1%}", {name: value + change}

    def loaded(self) -> Self:
        """A copy that has read its files, for a caller that will value many times."""
        return self

    def youngest(self) -> int:
        """The youngest age that it needs of a table."""
        return 0

    def last_year(self, table: Surface) -> int:
        """The last year needed of a table with these ages and this origin. `Model` projects as far."""
        first = self.year or (table.origin or int(table.years[-1])) + 1
        return int(first + np.ptp(table.ages) + 1)
