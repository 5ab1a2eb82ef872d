"""What the projectors share whose trend is an assumption, and does not come from the fit's indices."""

import numpy as np

from mortlab import Fit, Projector, Surface
from mortlab.toolkit import Close, Floats, Ints, Sampler

FEW_YEARS = 10
"""With fewer years than this, past errors are sampling noise, and say nothing of a trend."""


def base(fit: Fit) -> tuple[float, Floats]:
    """The fit's latest table [population, age, 1] and its date: the middle year, if the years are pooled."""
    return float(fit.index_years[-1]), fit.rates(fit.indices)[..., -1:]


def still(table: Surface, covers_fit: bool = False) -> Sampler:
    """Paths that are all the same table."""

    def draw(n: int, rng: np.random.Generator) -> Surface:
        return table.with_rates(np.broadcast_to(table.m, (n, *table.shape)))

    return Sampler(draw, covers_fit=covers_fit, random_trend=False)


class FixedTrend(Projector):
    """On few years, its paths all follow the central forecast, for the bootstrap to spread."""

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        if len(fit.data.years) < FEW_YEARS:
            return self._without_trend(self.project(fit, years, close))
        return super().sampler(fit, years, close)

    def _without_trend(self, central: Surface) -> Sampler:
        cause = f"{self.name} has too few years to judge its trend, so the paths carry the fit's error alone."
        return still(central.noted(f"{cause} Try other assumptions to see what the trend is worth."))
