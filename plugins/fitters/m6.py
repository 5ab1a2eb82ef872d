"""Model M6 of Cairns and others."""

from mortlab import AgePeriodCohort, Terms
from mortlab.toolkit import Floats


class M6(AgePeriodCohort):
    """Cairns-Blake-Dowd with a cohort effect.

        η = k1[t] + (x − x̄) k2[t] + γ[t − x],   Σγ = Σcγ = 0

    c is the year of birth. The original has `link = logit`.

    Parameters:
        link: `log` (η = ln m, Poisson deaths) or `logit` (η = logit q, binomial deaths on E + D/2).
        clip: how many cohorts at each end get no weight.
        negative_binomial: let the deaths vary more than Poisson ones, by an estimated dispersion.

    Source: Cairns, Blake, Dowd, Coughlan, Epstein, Ong and Balevich (2009).
    """

    name = "m6"

    def terms(self, x: Floats) -> Terms:
        return Terms(period=[1, x - x.mean()], cohort=1)
