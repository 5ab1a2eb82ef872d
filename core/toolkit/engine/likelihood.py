"""Poisson or negative binomial deaths with a log link, and binomial deaths with a logit link."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.data.rates import Conversion, to_m

# A trial step may overshoot by any amount; it must be rejected, not overflow.
_CEILING = 200.0


class Point(NamedTuple):
    """The likelihood's ingredients at one value of the predictor."""

    eta: Floats
    cumulant: Floats  # the log-likelihood is Σ deaths × η − cumulant, up to a constant
    residual: Floats  # the slope of the log-likelihood in η: observed less fitted deaths, if they are Poisson
    weight: Floats  # minus the slope of the residual in η


@dataclass(frozen=True)
class Counts:
    """Deaths, and central (log) or initial (logit) exposure. Both are zero in a cell without weight."""

    deaths: Floats
    exposure: Floats
    logit: bool
    dispersion: Floats | None = None  # of negative binomial deaths, whose variance is μ + dispersion × μ²

    @classmethod
    def of(cls, deaths: Floats, central: Floats, logit: bool) -> Counts:
        """From central exposure. The initial exposure is E + D/2, and never less than the deaths."""
        return cls(deaths, np.maximum(central + deaths / 2, deaths) if logit else central, logit)

    def __getitem__(self, which: int | Bools) -> Counts:
        """Some of many tables, which have no dispersion."""
        return Counts(self.deaths[which], self.exposure[which], self.logit)

    @property
    def firm(self) -> Bools:
        """The cells that hold their own rate away from 0, and under a logit q away from 1."""
        return (self.deaths > 0) & (self.deaths < self.exposure) if self.logit else self.deaths > 0

    def dispersed(self, phi: float, weight: Floats) -> Counts:
        """With the dispersion φ. Counts that were scaled by a `weight` need it scaled the other way."""
        return replace(self, dispersion=phi / weight) if phi else self

    def at(self, eta: Floats) -> Point:
        odds = np.exp(np.minimum(eta, _CEILING))
        if (phi := self.dispersion) is not None:
            fitted = self.exposure * odds
            cumulant = (self.deaths + 1 / phi) * np.log1p(phi * fitted)
            share = 1 / (1 + phi * fitted)
            weight = fitted * share * (1 + phi * self.deaths) * share
            return Point(eta, cumulant, (self.deaths - fitted) * share, weight)
        if not self.logit:
            fitted = self.exposure * odds
            return Point(eta, fitted, self.deaths - fitted, fitted)
        survival = 1 / (1 + odds)
        fitted = self.exposure * odds * survival
        cumulant = self.exposure * (np.log1p(odds) + np.maximum(eta - _CEILING, 0))
        return Point(eta, cumulant, self.deaths - fitted, fitted * survival)

    def gain(self, old: Point, new: Point) -> float:
        """The rise in log-likelihood, taken cell by cell: the two totals would cancel to noise."""
        return float(np.vdot(self.deaths, new.eta - old.eta) - (new.cumulant - old.cumulant).sum())

    def crude(self) -> tuple[Floats, Floats]:
        """Each cell's own estimate of η and its precision, kept finite where nobody died."""
        if not self.logit and self.dispersion is None and self.deaths.all():
            return np.log(self.deaths / self.exposure), self.deaths
        seen = self.exposure > 0
        deaths = np.where(self.deaths > 0, self.deaths, 0.5)
        if not self.logit:
            precision = deaths if self.dispersion is None else deaths / (1 + self.dispersion * deaths)
            return np.log(deaths / np.where(seen, self.exposure, 1)), precision * seen
        alive = np.where(self.exposure > self.deaths, self.exposure - self.deaths, 0.5)
        return np.log(deaths / alive), deaths * alive / (deaths + alive) * seen

    def binomial_log_likelihood(self, eta: Floats) -> float:
        """As StMoMo reports it: the counts are rounded inside the binomial coefficient only."""
        lives, deaths = np.round(self.exposure), np.round(self.deaths)
        coefficient = (
            scipy.special.gammaln(lives + 1)
            - scipy.special.gammaln(deaths + 1)
            - scipy.special.gammaln(lives - deaths + 1)
        )
        return float((self.deaths * eta - self.at(eta).cumulant + coefficient).sum())


@dataclass(frozen=True)
class InverseLogit:
    """m from logit q, under the data's conversion between the two."""

    conversion: Conversion

    def __call__(self, eta: Floats) -> Floats:
        return to_m(scipy.special.expit(eta), self.conversion)
