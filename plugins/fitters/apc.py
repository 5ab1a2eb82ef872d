"""The classical age-period-cohort model."""

from mortlab import AgePeriodCohort, Terms
from mortlab.toolkit import Floats


class APC(AgePeriodCohort):
    """Age-period-cohort: one effect each for age, year and year of birth.

        η = a[x] + k[t] + γ[t − x],   Σk = Σγ = Σcγ = 0

    c is the year of birth. The constraints put the whole linear trend into k.

    Parameters:
        link: `log` (η = ln m, Poisson deaths) or `logit` (η = logit q, binomial deaths on E + D/2).
        clip: how many cohorts at each end get no weight.
        negative_binomial: let the deaths vary more than Poisson ones, by an estimated dispersion.

    Source: Hobcraft, Menken and Preston (1982); Currie (2006).
    """

    name = "apc"

    def terms(self, x: Floats) -> Terms:
        return Terms(static=True, period=[1], cohort=1)
