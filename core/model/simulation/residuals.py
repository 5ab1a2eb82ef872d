"""The residual error: the true rates stand apart from any fitted surface, and will from its forecast too."""

from dataclasses import dataclass

import numpy as np

from mortlab.core.base.arrays import Floats, nearness, ratio
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.past_errors import directions

_YEARS, _HALF_LIFE = 30, 10
_BANDWIDTH = 2.0  # years of age
_TYPICAL = 0.05
"""The size of a residual at which a cell's deaths count half."""
_MOST_KEPT = 0.98


@dataclass(frozen=True)
class Residuals:
    """An AR(1) in ln m, with the size, the persistence and the correlation of the fit's recent residuals.

    Attributes:
        loadings: [population, age, factor].
        mix: each factor as a combination of the recent years, [year, factor]. Pools that draw the same number
            for a year are then correlated as their residuals were.
        kept: the share of a residual that is left a year later.
    """

    loadings: Floats
    mix: Floats
    kept: float

    @classmethod
    def of(cls, fit: Fit) -> "Residuals | None":
        """None where Poisson noise explains the residuals, or the fit has no years of its own."""
        data, recent = fit.data, slice(-_YEARS, None)
        if fit.pooled_years or len(data.years) < 2:
            return None
        cells = fit.cells & (fit.m > 0)
        errors = np.where(cells, ratio(data.m, fit.m, 1.0) - 1, 0.0)[..., recent]
        noise = np.zeros_like(errors)
        if data.has_counts:
            noise = ratio(data.dispersion, data.counts("Residuals")[1] * fit.m, 0.0)[..., recent]
        memory = 0.5 ** ((data.years[-1] - data.years[recent]) / _HALF_LIFE)
        trust = cells[..., recent] / (1 + noise / _TYPICAL**2)
        weights, near = trust**2 * memory, nearness(data.mid_ages, _BANDWIDTH)

        total = weights.sum(-1) @ near
        excess = ratio((weights * (errors**2 - noise)).sum(-1) @ near, total, 0.0)
        # One standard error is taken off, so that the chance of thin data does not pass for a misfit.
        excess -= ratio(np.sqrt(2 * ((weights * noise) ** 2).sum(-1) @ near**2), total, 0.0)
        if not (excess > 1e-12).any():
            return None
        sizes = np.sqrt(np.log1p(np.maximum(excess, 0)))

        pairs = (trust[..., 1:] * trust[..., :-1] * memory[1:]) * (np.diff(data.years[recent]) == 1)
        lagged = ratio((pairs * errors[..., 1:] * errors[..., :-1]).sum(), pairs.sum(), 0.0)
        kept = ratio(lagged, (weights * (errors**2 - noise)).sum() / weights.sum(), 0.0)
        shapes, mix = directions(np.moveaxis(errors * np.sqrt(weights), -1, 0))
        return cls(sizes[..., None] * shapes, mix, float(np.clip(kept, 0, _MOST_KEPT)))

    def draw(self, n: int, horizon: int, rng: np.random.Generator, from_observed: bool) -> Floats:
        """[path, population, age, year]. A forecast from the observed rates starts with today's residual."""
        factors = rng.standard_normal((horizon + 1, n, _YEARS))[..., -len(self.mix) :] @ self.mix
        for year in range(1, horizon + 1):
            factors[year] = self.kept * factors[year - 1] + np.sqrt(1 - self.kept**2) * factors[year]
        future = factors[1:] - from_observed * factors[:1]
        return np.asarray(self.loadings @ future.transpose(1, 2, 0)[:, None])
