"""Lee-Carter with a cohort effect."""

from dataclasses import dataclass
from typing import Literal

from pydantic import NonNegativeInt

from mortlab import FREE, AgePeriodCohort, Terms
from mortlab.toolkit import Floats


@dataclass(eq=False, repr=False)
class RenshawHaberman(AgePeriodCohort):
    """Renshaw-Haberman: Lee-Carter with a cohort effect.

        η = a[x] + b[x] k[t] + γ[t − x],   Σb = 1, Σk = Σγ = 0

    A trend in k and the opposite trend in γ almost cancel. The likelihood may then have no maximum, or have
    one where both trends are huge and stop cancelling once they are projected. It needs some 20 years.

    Parameters:
        link: `log` (η = ln m, Poisson deaths) or `logit` (η = logit q, binomial deaths on E + D/2).
        clip: how many cohorts at each end get no weight.
        cohort_trend: `free` is the plain maximum likelihood. `none` allows γ no linear trend, which takes
            away one parameter. `auto` fits both and keeps `free`, unless that has no maximum or changes
            some rate 20 years on by more than a factor of 2; the fit's notes then say so.
        cohort_by_age: weigh γ by an estimated b0[x], Σb0 = 1, as the original and Planchet and Kamega do.
            This form often has no maximum on a small population or a short period.
        negative_binomial: let the deaths vary more than Poisson ones, by an estimated dispersion.

    Source: Renshaw and Haberman (2006); Haberman and Renshaw (2011); Hunt and Villegas (2015).
    """

    name = "renshaw-haberman"

    link: Literal["log", "logit"] = "log"
    clip: NonNegativeInt = 0
    cohort_trend: Literal["auto", "free", "none"] = "auto"
    cohort_by_age: bool = False
    negative_binomial: bool = False

    def terms(self, x: Floats) -> Terms:
        return Terms(static=True, period=[FREE], cohort=FREE if self.cohort_by_age else 1)
