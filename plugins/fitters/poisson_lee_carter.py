"""Lee-Carter by maximum likelihood."""

from mortlab import FREE, AgePeriodCohort, Terms
from mortlab.toolkit import Floats


class PoissonLeeCarter(AgePeriodCohort):
    """Lee-Carter by Poisson likelihood, so that each cell counts by its deaths.

        η = a[x] + b[x] k[t],   Σb = 1, Σk = 0

    Unlike the SVD fit, it needs no logarithm of a crude rate, and so takes cells without a death as they are.

    Parameters:
        link: `log` (η = ln m, Poisson deaths) or `logit` (η = logit q, binomial deaths on E + D/2).
        clip: how many cohorts at each end get no weight.
        negative_binomial: let the deaths vary more than Poisson ones, by an estimated dispersion.

    Source: Brouhns, Denuit and Vermunt (2002); Wendja (2007).
    """

    name = "poisson-lee-carter"

    def terms(self, x: Floats) -> Terms:
        return Terms(static=True, period=[FREE])
