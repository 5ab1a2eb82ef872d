"""The last net for a leak: no forecast can be nearer to the deaths than their own chance variation."""

import numpy as np
import scipy

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.data.experience import Experience

from .plan import Plan
from .totals import mean_of_known

_CHANCE = 1e-8
_MARGIN = {True: 0.7, False: 0.25}
"""The share of the noise under which errors are suspect: with counts, and where roughness stands in."""
_LEAST_ROUGHNESS = {True: 0.25, False: 1e-6}
"""Below this the data was smoothed, or made by a formula, and so sets no floor."""


def _roughness(values: Floats) -> Floats:
    """The squares of what no smooth effect of age or year explains. Noise of variance 1 gives 1."""
    return np.diff(np.diff(values, 2, axis=1), 2, axis=2) ** 2 / 36


class NoiseFloor:
    """Compares squared errors with the variance of the observations: Poisson's, or else their roughness."""

    def __init__(self, plan: Plan) -> None:
        data = plan.data.take(ages=slice(-len(plan.scored_ages), None))
        self.counted = data.has_counts
        self.variance = np.zeros(data.shape[:2])
        if min(data.shape[1:]) < 3:
            self.level = np.full(len(data.populations), float(self.counted))
        elif self.counted:  # the root of a count has a variance of 1/4
            deaths, exposure = (each / data.dispersion for each in data.counts(""))
            roots = np.sqrt(data.m * mean_of_known(exposure, 2, 0.0)[..., None])
            rough = np.where(deaths[:, 1:-1, 1:-1] >= 0, 4 * _roughness(roots), np.nan)
            self.level = np.minimum(mean_of_known(rough, (1, 2), 0.0), 1.0)
        else:  # the least of three neighbouring ages, since one rough age spreads to those beside it
            rough = mean_of_known(_roughness(np.log(np.where(data.m > 0, data.m, np.nan))), 2, 0.0)
            padded = np.pad(rough, ((0, 0), (2, 2)), mode="edge")
            self.variance = np.minimum.reduce([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]])
            self.level = np.ones(len(data.populations))
        self.level[self.level < _LEAST_ROUGHNESS[True]] = 0

    def sums(self, observed: Experience, members: tuple[int, ...], m: Floats) -> Floats:
        """[3, population, year]: the errors, what noise alone gives, and half the variance of their gap."""
        if observed.deaths is not None and observed.exposure is not None:
            deaths, expected = observed.deaths, observed.exposure * m
            if observed.weight != "lives":
                deaths, expected = deaths / (unit := observed.dispersion), expected / unit
            weight = 1 / (1 + expected)  # of the forecast alone, so that the true rates give a ratio of 1
            terms = np.array([weight * (deaths - expected) ** 2, weight * deaths, (weight * expected) ** 2])
        else:
            variance = self.variance[list(members), :, None]
            errors = np.log(m / np.where(observed.m > 0, observed.m, np.nan)) ** 2
            errors = np.where(variance > _LEAST_ROUGHNESS[False], errors / variance, np.nan)
            terms = np.array([errors, np.ones(m.shape), np.ones(m.shape)])
        return np.asarray(np.where(np.isnan(terms[0]), 0.0, terms).sum(2))

    def breach(self, sums: Floats) -> tuple[float, int] | None:
        """The errors as a share of the noise, and the population, if that is ever too small to be luck.

        `sums` is [origin, 3, population, horizon]. The share is taken within each origin and within each
        horizon, where no cell counts twice.
        """
        groups = np.concatenate([sums.sum(0), sums.sum(3).transpose(1, 2, 0)], axis=2)
        errors, noise, spread = groups
        share = ratio(errors, noise * self.level[:, None], np.inf)
        freedom = ratio(noise**2, spread, np.inf).clip(1e-9, np.maximum(noise, 1e-9) * 2)
        chance = scipy.special.gammainc(freedom / 2, share * freedom / 2)
        suspect = (share < _MARGIN[self.counted]) & (chance < _CHANCE)
        if not suspect.any():
            return None
        share = np.where(suspect, share, np.inf)
        return float(share.min()), int(share.min(1).argmin())
