"""Actual and expected deaths by cell, and their ratio, interval and credibility in any groups."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from mortlab.core.base.arrays import Floats, Ints, ratio
from mortlab.core.base.levels import poisson_interval, tail_of
from mortlab.core.data.experience import Experience

FULL_CREDIBILITY = 1082.0
"""The deaths with which a ratio is within 5% of the true one, 9 times in 10."""
AMOUNTS = "_amounts"
_MANY_DEATHS = 100
_LEAST_EXPECTED = 5


def age_bands(data: Experience, width: int, limits: Sequence[float] | None) -> list[str]:
    """Each age's band: `65-69`, cut to the ages that the data has."""
    band = data.ages // width if limits is None else np.searchsorted(limits, data.ages, "right")
    labels = {}
    for each in np.unique(band):
        first, last = data.ages[band == each][0], (data.ages + data.widths - 1)[band == each][-1]
        labels[each] = f"{first}-{last}" if last > first else str(first)
        if data.open_ended and each == band[-1]:
            labels[each] = f"{first}+"
    return [labels[each] for each in band]


@dataclass(frozen=True)
class Cells:
    """One basis against the data.

    Attributes:
        sums: [measure, population, age, year]: deaths, exposure and expected deaths; then, where there are
            amounts w, Σ w over the deaths, and Σ w e and Σ w² e over each life's expected deaths e.
        ages: the band of each age.
    """

    data: Experience
    sums: Floats
    ages: Sequence[str]

    @classmethod
    def of(cls, data: Experience, m: Floats, ages: Sequence[str]) -> "Cells":
        counts, other = data.counts("A study"), (data.other_deaths, data.other_exposure)
        lives, amounts = (counts, other) if data.weight == "lives" else (other, counts)
        m = np.where(data.present, m, 0.0)
        tables = [lives[0], lives[1], lives[1] * m]  # type: ignore[operator]
        if data.squares is not None:
            tables += [amounts[0], amounts[1] * m, data.squares * m]  # type: ignore[operator]
        return cls(data, np.where(data.present, np.array(tables, dtype=float), 0.0), ages)

    @property
    def has_amounts(self) -> bool:
        return len(self.sums) > 3

    def _axis(self, key: str) -> tuple[int, Sequence[object]]:
        if key in ("age", "year"):
            return (1, self.ages) if key == "age" else (2, self.data.years.tolist())
        return 0, [each.label if key == "population" else each.get(key) for each in self.data.populations]

    def totals(self, by: Sequence[str]) -> tuple[pd.DataFrame, Floats]:
        """The groups that have any exposure, in the data's order, and their sums [measure, group]."""
        axes = {key: self._axis(key) for key in by}
        unused = tuple(1 + axis for axis in range(3) if axis not in [each for each, _ in axes.values()])
        sums = self.sums.sum(unused, keepdims=True)
        cells = np.nonzero(sums[1] > 0)
        group: Ints = np.zeros(len(cells[0]), np.int64)
        labels = {}
        for key, (axis, values) in axes.items():
            codes, levels = pd.factorize(np.array(values, dtype=object), use_na_sentinel=False)
            if all(re.fullmatch(r"\d+\+?", str(each)) for each in levels):  # so that 10 comes after 9
                codes = np.argsort(np.argsort([int(str(each).rstrip("+")) for each in levels]))[codes]
            group = np.unique(group * len(levels) + codes[cells[axis]], return_inverse=True)[1]
            labels[key] = np.asarray(values)[cells[axis]]
        first = np.unique(group, return_index=True)[1]
        frame = pd.DataFrame({key: each[first] for key, each in labels.items()}, index=range(len(first)))
        return frame, np.array([np.bincount(group, each[cells]) for each in sums])

    def table(self, by: Sequence[str], level: float, full: float) -> pd.DataFrame:
        frame, sums = self.totals(by)
        deaths, exposure, expected = sums[:3]
        lower, upper = poisson_interval(deaths, level)
        columns = {"deaths": deaths, "exposure": exposure, "expected": expected}
        ae, lower, upper = (ratio(each, expected) for each in (deaths, lower, upper))
        columns |= _judged(ae, lower, upper, deaths / full)
        if self.has_amounts:
            paid, due, squares = sums[3:]
            # As many lives of one amount would give the ratio the same variance.
            effective, ae = ratio(due**2, squares), ratio(paid, due)
            lower, upper = (ratio(each, effective) for each in _weighted_interval(ae * effective, level))
            judged = _judged(ae, lower, upper, deaths / full * ratio(effective, expected))
            columns |= {name + AMOUNTS: each for name, each in judged.items()}
        return frame.assign(**columns)

    def unevenness(self, key: str) -> float:
        """The p-value of Pearson's test that A/E by lives is the same at every level of a key."""
        deaths, _, expected = self.totals([key])[1][:3]
        expected = expected * ratio(deaths.sum(), expected.sum(), 0.0)
        # Thin levels are tested as one.
        group = np.where(expected >= _LEAST_EXPECTED, np.arange(len(deaths)) + 1, 0)
        if expected[group == 0].sum() < _LEAST_EXPECTED:
            deaths, expected, group = deaths[group > 0], expected[group > 0], group[group > 0]
        group = np.unique(group, return_inverse=True)[1]
        deaths, expected = np.bincount(group, deaths), np.bincount(group, expected)
        if len(deaths) < 2:
            return np.nan
        return float(chdtrc(len(deaths) - 1, ((deaths - expected) ** 2 / expected).sum()))

    def trend(self) -> tuple[float, float]:
        """The yearly change in ln A/E by lives within each population and age, and its p-value.

        This is the score test of a Poisson regression, and the first Newton step from no trend.
        """
        deaths, _, expected = self.sums[:3]
        shares = ratio(expected, expected.sum(-1, keepdims=True), 0.0)
        years = self.data.years - (shares * self.data.years).sum(-1, keepdims=True)
        counted = deaths * shares.any(-1, keepdims=True)
        score, information = (counted * years).sum(), (counted.sum(-1) * (shares * years**2).sum(-1)).sum()
        if information < 1:
            return np.nan, np.nan
        return float(score / information), float(chdtrc(1, score**2 / information))


def _weighted_interval(deaths: Floats, level: float) -> tuple[Floats, Floats]:
    """The normal interval of an effective number of deaths. Few deaths are skewed, and get Jeffreys's."""
    half = -ndtri(tail_of(level)) * np.sqrt(deaths)
    lower, upper = poisson_interval(deaths, level, whole=False)
    many = deaths >= _MANY_DEATHS
    return np.where(many, deaths - half, lower), np.where(many, deaths + half, upper)


def _judged(ae: Floats, lower: Floats, upper: Floats, share: Floats) -> dict[str, Floats]:
    """With limited-fluctuation credibility. `share` is that of the deaths needed for full credibility."""
    z = np.minimum(np.sqrt(share), 1.0)
    return {"ae": ae, "lower": lower, "upper": upper, "credibility": z, "multiplier": z * ae + 1 - z}
