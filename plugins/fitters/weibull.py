from collections.abc import Sequence

import numpy as np

from mortlab import Law, Parameter
from mortlab.toolkit import Floats


class Weibull(Law):
    """Weibull's law: mortality is a power of age.

        m(x) = a x^b

    Age 0, where that would be zero, is read at ½.

    Parameters:

    Source: Weibull (1951).
    """

    name = "weibull"

    def parameters(self) -> Sequence[Parameter]:
        level = Parameter("a", 0.02, 1e-12, 1e6, log=True, trend="level", anchor=("b", np.log(70)))
        return level, Parameter("b", start=7, lower=0, upper=40, trend="free")

    def rate(self, x: Floats, a: Floats, b: Floats) -> Floats:
        return a * np.maximum(x, 0.5) ** b
