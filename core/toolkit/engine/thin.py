"""Thin data, on which the likelihood may rise for ever as the rates of deathless cells fall to zero."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints

from .likelihood import Counts
from .predictor import Predictor

# How far the η of a cell without a death may lie from the baseline before it counts as running away.
_FAR, _FAR_ABOVE = 12.0, 6.0


class Blanks:
    """The cells that are not `firm`.

    `wanted` are the cells that the fit should cover, with or without data.
    """

    def __init__(self, predictor: Predictor, counts: Counts, wanted: Bools, ages: Ints) -> None:
        self.predictor, self.counts, self.wanted = predictor, counts, wanted
        self.firm = counts.firm
        self.cells = wanted & ~self.firm
        self.any = bool(self.cells.any())
        if self.any:
            self.rate = baseline(counts, ages)
            self.eta = np.log(self.rate / (1 - self.rate) if counts.logit else self.rate)[self.cells]
            self.above = np.where(counts.deaths[self.cells] > 0, _FAR, _FAR_ABOVE)

    def hopeless(self, smoothed: Callable[[str], bool]) -> bool:
        """Whether some age, year or cohort plainly has too little to fix its own parameters.

        Along an axis that is `smoothed`, the neighbours fix them.
        """
        if not self.any:
            return False
        predictor, seen = self.predictor, self.counts.exposure > 0
        per_age = predictor.per_age
        by_cohort = np.bincount(predictor.position[self.firm], minlength=predictor.cohorts.size)
        lacking = {
            "ages": per_age and ((seen.sum(axis=1) < per_age) | ~self.firm.any(axis=1)).any(),
            "years": ((seen.sum(axis=0) < predictor.terms) | ~self.firm.any(axis=0)).any(),
            "cohorts": predictor.cohorts.size and not by_cohort.all(),
        }
        return any(lacks and not smoothed(axis) for axis, lacks in lacking.items())

    def astray(self, eta: Floats) -> bool:
        if not self.any:
            return False
        gap = eta[self.cells] - self.eta
        return bool(((gap < -_FAR) | (gap > self.above)).any())

    def with_prior(self) -> Counts:
        """The counts with a weak conjugate prior on these cells, which keeps every rate finite.

        An age, year or cohort without any death gets half a death in all, as in Jeffreys's prior, with the
        exposure that makes that the baseline rate.
        """
        wanted, position = self.wanted, self.predictor.position
        sharing = np.broadcast_to(wanted.sum(axis=1, keepdims=True), wanted.shape)
        sharing = np.where(self.firm.any(axis=0), sharing, np.minimum(sharing, wanted.sum(axis=0)))
        if self.predictor.cohorts.size:
            cells, firm = (
                np.bincount(position.ravel(), each.ravel())[position] for each in (wanted, self.firm)
            )
            sharing = np.where(firm > 0, sharing, np.minimum(sharing, cells))
        extra = self.cells * 0.5 / np.maximum(sharing, 1)
        counts = self.counts
        return replace(counts, deaths=counts.deaths + extra, exposure=counts.exposure + extra / self.rate)


def baseline(counts: Counts, ages: Ints | Floats) -> Floats:
    """Rough rates: each age's pooled rate, bridged over ages without a death, times each year's level."""
    deaths, exposure = counts.deaths.sum(axis=1), counts.exposure.sum(axis=1)
    known = deaths > 0
    by_age = np.exp(np.interp(ages, ages[known], np.log(deaths[known] / exposure[known])))
    by_year = (counts.deaths.sum(axis=0) + 1) / (by_age @ counts.exposure + 1)
    rate: Floats = np.minimum(by_age[:, None] * by_year, 0.7 if counts.logit else 1.2)
    return rate
