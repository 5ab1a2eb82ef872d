from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from mortlab import Experience, Fit, Law, Parameter, UnsupportedError, ageing
from mortlab.toolkit import Age, Floats, Span

Estimation = Literal["poisson", "ols", "wls"]

_CHILDHOOD = (
    Parameter("A", 5e-4, 1e-7, 0.5, log=True, trend="capped"),
    Parameter("B", 0.02, 1e-6, 2, log=True),
    Parameter("C", 0.1, 0.01, 1, log=True),
)
# Unconfined, the hump of a population that has little of one wanders off to mend the fit at old ages.
_HUMP = (
    Parameter("D", 5e-4, 1e-6, 0.1, log=True, trend="capped"),
    Parameter("E", 10, 2, 100, log=True),
    Parameter("F", 21, 15, 30, log=True),
)


class HeligmanPollard(Law):
    """Heligman and Pollard's law for all ages: childhood, the accident hump, and ageing.

        q / (1 − q) = A^((x + B)^C) + D exp(−E (ln x − ln F)²) + G H^x

    The hump's peak F lies between 15 and 30, and its sharpness E between 2 and 100.

    Parameters:
        terms: 3 for the whole law, 2 without childhood, or 1 for G H^x alone, as Flici, Senouci and Hannani
            (2017) take it. By default what the ages can show: 3 from age 0 or 1, 2 from 18 or under.

    Source: Heligman and Pollard (1980).
    """

    name = "heligman-pollard"
    gives = "q"
    line = "logit q"

    def __init__(
        self,
        method: Estimation = "poisson",
        pooled: bool = False,
        window: PositiveInt | None = None,
        ages: Span | None = None,
        from_age: Age | None = None,
        to_age: Age | None = None,
        terms: Literal[1, 2, 3] | None = None,
    ) -> None:
        super().__init__(method, pooled, window, ages, from_age, to_age)
        self.terms = terms

    def parameters(self) -> Sequence[Parameter]:
        terms = self.terms or 1
        return *ageing("G", "H"), *(_HUMP if terms > 1 else ()), *(_CHILDHOOD if terms > 2 else ())

    def rate(self, x: Floats, G: Floats, H: Floats, **p: Floats) -> Floats:
        odds = G * H**x
        if "D" in p:
            odds = odds + p["D"] * np.exp(-p["E"] * np.log(np.maximum(x, 1e-9) / p["F"]) ** 2)
        if "A" in p:
            odds = odds + p["A"] ** ((x + p["B"]) ** p["C"])
        return odds / (1 + odds)

    def fit(self, data: Experience) -> Fit:
        youngest = max(
            data.ages[data.present.any((0, 2)).argmax()], (self.ages or (0,))[0], self.from_age or 0
        )
        shown: Literal[1, 2, 3] = 3 if youngest <= 1 else 2 if youngest <= 18 else 1
        if self.terms is None:
            fit = copy(self).set_params(terms=shown).fit(data)
            note = f"heligman-pollard keeps {shown} of its 3 terms, since the ages start at {youngest}."
            return fit if shown == 3 else replace(fit, notes=(note, *fit.notes))
        if self.terms > shown and youngest > (5 if self.terms == 3 else 25):
            raise UnsupportedError(
                f"heligman-pollard: ages from {youngest} cannot show {self.terms} terms. "
                f"Include younger ages, or set fitter.terms={shown}."
            )
        return super().fit(data)
