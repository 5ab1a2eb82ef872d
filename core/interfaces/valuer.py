"""The interface of valuers."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from mortlab.core.data.surface import Surface

from .method import Method


class Valuer(Method, ABC):
    """Turns a table into values: a frame with population, age, year and value, and `path` if simulated.

    What the valuer assumed goes into the frame's `attrs["notes"]`.
    """

    kind = "valuer"

    @abstractmethod
    def value(self, table: Surface) -> pd.DataFrame: ...

    def last_year(self, table: Surface) -> int:
        """The last year needed of a table with these ages and this origin. `Model` projects as far."""
        first = getattr(self, "year", None) or (table.origin or int(table.years[-1])) + 1
        return int(first + np.ptp(table.ages) + 1)
