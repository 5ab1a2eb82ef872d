from collections.abc import Sequence

from mortlab import Law, Parameter, ageing
from mortlab.toolkit import Floats


class Makeham(Law):
    """Makeham's law: Gompertz's, plus a risk that does not depend on age.

        m(x) = A + B c^x, with A ≥ 0

    Parameters:

    Source: Makeham (1860).
    """

    name = "makeham"

    def parameters(self) -> Sequence[Parameter]:
        return *ageing("B", "c"), Parameter("A", start=0, lower=0, trend="background")

    def rate(self, x: Floats, A: Floats, B: Floats, c: Floats) -> Floats:
        return A + B * c**x
