from mortlab import Valuer
from mortlab.toolkit import ValueScore

from ..valuers._interest import Rate
from ..valuers._lives import Ages
from ..valuers.annuity import Annuity


class AnnuityError(ValueScore):
    """The error in the value of a life annuity, in percent.

    The mean of 100 |â − ä| / ä over the held-out years, where ä is the yearly annuity due on that year's
    observed rates. Both tables end after the last age scored. For any other annuity, see `value_error`.

    Parameters:
        age: the exact age, or several, as in 60,65.
        rate: the effective yearly interest rate. It has no default.
    """

    name = "annuity_error"
    title = "annuity error"
    unit = "%"

    def __init__(self, age: Ages = 65, rate: Rate | None = None) -> None:
        self.age = age
        self.rate = rate

    def valuing(self) -> Valuer:
        return Annuity(self.age, rate=self.rate)
