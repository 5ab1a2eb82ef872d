"""The interface of scores."""

from abc import ABC, abstractmethod
from typing import ClassVar

from mortlab.core.base.arrays import Floats
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface

from .method import Method


class Score(Method, ABC):
    """Judges a forecast against what was then observed. Lower is better."""

    kind = "score"
    needs_counts: ClassVar[bool] = False

    @abstractmethod
    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        """The loss in each cell [population, age, year].

        NaN leaves a cell out. Which cells those are must depend on `observed` alone.
        """
