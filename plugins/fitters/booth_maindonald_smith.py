"""Lee-Carter on the period in which its index is a line."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from mortlab import Experience, Fit, SeparateFitter
from mortlab.toolkit import Note, deviance, ratio

from ._bilinear import lee_carter, one_factor


class BoothMaindonaldSmith(SeparateFitter):
    """Lee-Carter with k refitted by Poisson likelihood, on the latest period in which k is near a line.

        ln m(x, t) = a(x) + b(x) k(t),   R(S) = the mean deviance with k as a line / that with k free

    The model is fitted from each first year S to the last year. The period with the least R is the one in
    which a straight k loses least.

    Parameters:
        least_years: the shortest period. Data with no more years than this is used whole.
        tolerance: take the longest period whose R is within this share of the least. After a break R is flat,
            and chance alone would decide where its least value lies.

    Source: Booth, Maindonald and Smith (2002).
    """

    name = "booth-maindonald-smith"

    def __init__(
        self, least_years: Annotated[int, Field(ge=3)] = 20, tolerance: NonNegativeFloat = 0.02
    ) -> None:
        self.least_years = least_years
        self.tolerance = tolerance

    def fit_one(self, data: Experience) -> Fit:
        starts = range(max(len(data.years) - self.least_years, 0) + 1)
        fits = [self._fit(data.take(years=slice(start, None))) for start in starts]
        if len(fits) == 1:
            return fits[0]
        losses = np.array([_loss_by_a_line(fit) for fit in fits])
        fit = fits[int(np.argmax(losses <= losses.min() * (1 + self.tolerance)))]
        note = f"{self.name} fits {fit.label} on {fit.data.year_range}, where k is nearest to a line."
        return replace(fit, notes=(*fit.notes, Note(note, "improvement", "basis")))

    def refit(self, fit: Fit, samples: Sequence[Experience]) -> list[Fit]:
        """The resamples keep the period."""
        return [BoothMaindonaldSmith(least_years=len(fit.data.years)).fit(sample) for sample in samples]

    def _fit(self, data: Experience) -> Fit:
        (deaths,), (exposure,) = data.counts(self.name)
        (a, b, k), notes = lee_carter(self.name, data)
        for _ in range(50):  # Newton's method, for every year at once
            expected = exposure * np.exp(a[:, None] + b[:, None] * k)
            step = ratio(b @ (deaths - expected), b**2 @ expected, 0.0) * deaths.any(0) * np.abs(b).max()
            k = k + np.clip(step, -1, 1) / np.abs(b).max()
            if converged := bool(np.abs(step).max() < 1e-9):
                break
        return one_factor(data, a + b * k.mean(), b, k - k.mean(), converged=converged, notes=notes)


def _loss_by_a_line(fit: Fit) -> float:
    """R, but for a constant: the degrees of freedom of the two deviances have the same ratio for every S."""
    (k,), years = fit.indices, fit.data.years
    line = (k.values[0, -1] - k.values[0, 0]) / np.ptp(years) * (years - years.mean())
    straight, free = (np.nansum(deviance(fit.data, m)) for m in (fit.rates([k.moved(years, line)]), fit.m))
    return float((straight + 1e-6) / (free + 1e-6))
