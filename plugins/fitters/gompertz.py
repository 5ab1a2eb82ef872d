from collections.abc import Sequence

from mortlab import Law, Parameter, ageing
from mortlab.toolkit import Floats


class Gompertz(Law):
    """Gompertz's law: mortality grows by the same factor with each year of age.

        m(x) = B c^x

    It suits ages from about 40 to 90.

    Parameters:

    Source: Gompertz (1825).
    """

    name = "gompertz"

    def parameters(self) -> Sequence[Parameter]:
        return ageing("B", "c")

    def rate(self, x: Floats, B: Floats, c: Floats) -> Floats:
        return B * c**x
