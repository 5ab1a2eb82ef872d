"""Plat's model for older ages."""

from mortlab import AgePeriodCohort, Terms
from mortlab.toolkit import Floats


class Plat(AgePeriodCohort):
    """Plat's model for older ages: age-period-cohort with a slope in age for each year.

        η = a[x] + k1[t] + (x̄ − x) k2[t] + γ[t − x],   Σk1 = Σk2 = Σγ = Σcγ = Σc²γ = 0

    c is the year of birth. The original's third period term, for young ages, is left out.

    Parameters:
        link: `log` (η = ln m, Poisson deaths) or `logit` (η = logit q, binomial deaths on E + D/2).
        clip: how many cohorts at each end get no weight.
        negative_binomial: let the deaths vary more than Poisson ones, by an estimated dispersion.

    Source: Plat (2009).
    """

    name = "plat"

    def terms(self, x: Floats) -> Terms:
        return Terms(static=True, period=[1, x.mean() - x], cohort=1)
