from mortlab import Valuer
from mortlab.toolkit import ValueScore

from ..valuers._lives import Ages
from ..valuers.life_expectancy import LifeExpectancy


class ExpectancyError(ValueScore):
    """The error in period life expectancy, in years.

    The mean of |ê − e| over the held-out years, where e is complete and comes from the observed rates. Both
    tables end after the last age scored, so ages that were not tested play no part.

    Parameters:
        age: the exact age, or several, as in 60,65.
    """

    name = "expectancy_error"
    title = "expectancy error"
    unit = "years"
    relative = False

    def __init__(self, age: Ages = 65) -> None:
        self.age = age

    def valuing(self) -> Valuer:
        return LifeExpectancy(self.age, kind="complete")
