from collections.abc import Sequence

import numpy as np

from mortlab import Law, Parameter, ageing
from mortlab.toolkit import Floats


class Kannisto(Law):
    """Kannisto's law: logit m is a line in age, so mortality levels off below 1.

        m(x) = α exp(β x) / (1 + α exp(β x))

    Parameters:

    Source: Kannisto (1992).
    """

    name = "kannisto"
    line = "logit m"

    def parameters(self) -> Sequence[Parameter]:
        return ageing("alpha", "beta", base=False)

    def rate(self, x: Floats, alpha: Floats, beta: Floats) -> Floats:
        return 1 / (1 + np.exp(-beta * x) / alpha)
