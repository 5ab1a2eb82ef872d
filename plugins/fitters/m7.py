"""Model M7 of Cairns and others."""

from mortlab import AgePeriodCohort, Terms
from mortlab.toolkit import Floats


class M7(AgePeriodCohort):
    """Cairns-Blake-Dowd with a curvature in age and a cohort effect.

        η = k1[t] + (x − x̄) k2[t] + ((x − x̄)² − σ²) k3[t] + γ[t − x],   Σγ = Σcγ = Σc²γ = 0

    σ² is the mean of (x − x̄)², and c the year of birth. The original has `link = logit`.

    Parameters:
        link: `log` (η = ln m, Poisson deaths) or `logit` (η = logit q, binomial deaths on E + D/2).
        clip: how many cohorts at each end get no weight.
        negative_binomial: let the deaths vary more than Poisson ones, by an estimated dispersion.

    Source: Cairns, Blake, Dowd, Coughlan, Epstein, Ong and Balevich (2009).
    """

    name = "m7"

    def terms(self, x: Floats) -> Terms:
        return Terms(period=[1, x - x.mean(), (x - x.mean()) ** 2 - x.var()], cohort=1)
