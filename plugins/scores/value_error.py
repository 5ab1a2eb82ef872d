from collections.abc import Mapping
from typing import ClassVar

from mortlab import Valuer
from mortlab.toolkit import ValueScore

from ..valuers.life_expectancy import LifeExpectancy


class ValueErrorScore(ValueScore):
    """The error in any valuer's value, in percent.

    The mean of 100 |v̂ − v| / v over the held-out years, where v is the value on that year's observed rates.
    Each population is valued alone, and both tables end after the last age scored.

    Parameters:
        valuer: a valuer with its parameters. By default the curtate life expectancy at 65.
    """

    name = "value_error"
    title = "value error"
    unit = "%"
    nested: ClassVar[Mapping[str, str]] = {"valuer": "valuer"}

    def __init__(self, valuer: Valuer | None = None) -> None:
        self.valuer = valuer

    def valuing(self) -> Valuer:
        return self.valuer or LifeExpectancy(65)
