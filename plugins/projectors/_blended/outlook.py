"""From the filter's last state to the central forecast of ln m."""

from dataclasses import dataclass

import numpy as np

from mortlab import Experience
from mortlab.toolkit import Floats, Ints

from .ages import Ages
from .evidence import Evidence
from .state import Filter, State
from .vintage import Vintage
from .volatility import volatility

REACH = 40
"""The horizon at which half is left of the cohort effects, and of what moves populations apart."""
FADING_AGES = 80, 100
"""Between these ages the recent trend and the cohort effects fade to nothing."""


def _summed(horizons: Ints, years: float) -> Floats:
    """1 + φ + … + φ^(h−1), with φ = exp(−1 / years)."""
    return np.asarray(np.expm1(-horizons / years) / np.expm1(-1 / years) if years else 0.0 * horizons)


@dataclass(frozen=True)
class Outlook:
    """All that a forecast needs.

    Attributes:
        calm: the weight [population, year] that is left after shocks are discounted.
        outside: the share of the recent pace that may come from other countries.
    """

    data: Experience
    ages: Ages
    vintage: Vintage
    model: Filter
    state: State
    evidence: Evidence
    calm: Floats
    outside: float

    def volatility(self) -> Floats:
        """The factor on each population's simulated errors."""
        if self.vintage.pace is None:
            return np.ones(len(self.calm))
        return volatility(self.data, self.ages, self.evidence, self.model.drift, self.calm)

    def logs(self, years: Ints, fade: float) -> Floats:
        """ln m [population, age, year]."""
        state, horizons = self.state, years - self.data.years[-1]
        drift = self.model.drift[..., None, :, None]
        kept = 1 / (1 + (horizons / REACH) ** 4)
        change = kept * self._cohorts(horizons) - state.cohort[..., None]
        constants, mean = self.vintage.constants, state.trend.mean(-1, keepdims=True)
        trend = constants.trend_weight * (mean + constants.tilt * (state.trend - mean))
        change += trend[..., None] * _summed(horizons, fade)
        if pace := self.vintage.pace:
            # Only the smooth part fades. One cohort's mark must move on, and not stay at one age.
            change -= np.interp(self.ages.x, FADING_AGES, (0, 1))[:, None] * (self.ages.smoother @ change)
            recent = np.array([-pace.recent(self.ages.x, each.sex) for each in self.data.populations])
            # It takes over as the population's own trend fades.
            lasting = np.maximum(_summed(horizons, constants.shared_years) - _summed(horizons, fade), 0)
            change += self.outside * constants.shared_weight * (recent[..., None] - drift) * lasting
        change -= (1 - kept) * (self.ages.smoother @ (change - change.mean(-3, keepdims=True)))
        return np.asarray((state.level + state.cohort)[..., None] + drift * horizons + change)

    def _cohorts(self, horizons: Ints) -> Floats:
        cohorts = [self.state.cohort.reshape(-1, len(self.ages.x))]
        for _ in range(horizons[-1]):
            cohorts.append(cohorts[-1] @ self.model.ageing.T)
        return np.moveaxis(np.array(cohorts)[horizons], 0, -1).reshape(*self.state.cohort.shape, -1)
