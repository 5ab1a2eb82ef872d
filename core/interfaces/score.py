"""The interface of scores."""

from abc import ABC, abstractmethod
from typing import ClassVar

from mortlab.core.base.arrays import Floats
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface

from .method import Method


class Score(Method, ABC):
    """Measures the error of a forecast, as the mean of the losses that `cells` gives. Lower is better.

    >>> class Gap(mortlab.Score):
    ...     name = "gap_in_m"
    ...     def cells(self, observed, forecast):
    ...         return abs(forecast.m - observed.m)
    >>> mortlab.tournament(data, ["cbd"], rank_by=Gap, origins=[2002]).rank_by
    'gap_in_m'
    """

    kind = "score"
    needs_counts: ClassVar[bool] = False
    title: ClassVar[str] = ""
    """Its name in tables and charts, if that is not `name`."""
    unit: ClassVar[str] = ""
    """Such as `%` or `years`. A `share` runs from 0 to 1, and is printed in percent."""
    in_words: ClassVar[str] = ""
    """What a report calls it in a sentence, such as `a chi-square`."""
    mean_power: ClassVar[float] = 1.0
    """The score is the mean of the cells to this power: 0.5 makes a mean square its root."""

    @property
    def best_at(self) -> float | None:
        """The ideal value, if lower is not always better. Models are ranked by their distance from it."""
        return None

    @abstractmethod
    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        """The loss in each cell [population, age, year].

        NaN leaves a cell out. Which cells those are must depend on `observed` alone.
        """
