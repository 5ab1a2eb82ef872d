"""The Cairns-Blake-Dowd model."""

from mortlab import AgePeriodCohort, Terms
from mortlab.toolkit import Floats


class CBD(AgePeriodCohort):
    """Cairns-Blake-Dowd: a level and a slope in age for each year.

        η = k1[t] + (x − x̄) k2[t]

    It suits pension ages, where η is close to a line in age. The original has `link = logit`.

    Parameters:
        link: `log` (η = ln m, Poisson deaths) or `logit` (η = logit q, binomial deaths on E + D/2).
        clip: how many cohorts at each end get no weight.
        negative_binomial: let the deaths vary more than Poisson ones, by an estimated dispersion.

    Source: Cairns, Blake and Dowd (2006).
    """

    name = "cbd"

    def terms(self, x: Floats) -> Terms:
        return Terms(period=[1, x - x.mean()])
