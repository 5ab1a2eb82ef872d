from collections.abc import Sequence
from dataclasses import replace

from mortlab import Experience, Fit, Law, Parameter, ageing
from mortlab.toolkit import Floats


class Perks(Law):
    """Perks's law: Makeham's, levelling off at the oldest ages.

        m(x) = (A + B c^x) / (1 + D c^x), with A ≥ 0 and D ≥ 0

    D is fitted and projected as k = D / B. The plateau 1 / k is ¼ at least, and stays where it is as B falls.

    Parameters:

    Source: Perks (1932).
    """

    name = "perks"

    def parameters(self) -> Sequence[Parameter]:
        background = Parameter("A", start=0, lower=0, trend="background")
        return *ageing("B", "c"), background, Parameter("k", start=0, lower=0, upper=4)

    def rate(self, x: Floats, A: Floats, B: Floats, c: Floats, k: Floats) -> Floats:
        ageing = B * c**x
        return (A + ageing) / (1 + k * ageing)

    def fit(self, data: Experience) -> Fit:
        fit = super().fit(data)
        return replace(fit, params={**fit.params, "D": fit.params["k"] * fit.params["B"]})
