"""The pace at which a panel of countries improved, by age: over the long run, and lately."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortlab import Experience
from mortlab.toolkit import Floats, ratio

from .ages import taper, usual_logs
from .evidence import LINE_SD, centred
from .shocks import PANDEMIC

EDGES = np.array([0, 1, 5, 15, 25, 35, 45, 55, 65, 75, 80, 85, 90, 95, 100, 105])
MIDDLES = (EDGES[:-1] + EDGES[1:]) / 2
LAST_AGE = 110
"""Nothing improves from this age on."""
ADULT = (MIDDLES > 15) & (MIDDLES < 85)
LONG_HALF_LIFE, RECENT_HALF_LIFE = 30, 3
LEADERS = 0.75
LEAST_COUNTRIES, LEAST_YEARS = 3, 10
CRISES = (*range(1914, 1921), *range(1937, 1947), *PANDEMIC)
"""Years of war or pandemic, which say nothing of the pace."""
ROWS = ("long", "female", "male")

Country = tuple[Experience, ...]
"""Its populations, one in each table."""


@dataclass(frozen=True)
class Pace:
    """The yearly fall of ln m [row, band of age]: in the long run, and lately for women and for men."""

    falls: Floats

    def long(self, x: Floats) -> Floats:
        return self._at(0, x)

    def recent(self, x: Floats, sex: str | None) -> Floats:
        return self._at(ROWS.index(sex), x) if sex in ROWS else (self._at(1, x) + self._at(2, x)) / 2

    def _at(self, row: int, x: Floats) -> Floats:
        return np.asarray(np.interp(x, [*MIDDLES, LAST_AGE], [*self.falls[row], 0]))


def countries_of(tables: Sequence[Experience], year: int) -> list[Country]:
    """Each country's data up to `year`, where it has enough. Populations that differ only by sex are one."""
    found: dict[object, list[Experience]] = {}
    for number, table in enumerate(tables):
        for position, population in enumerate(table.populations):
            known = table.present[position].any(0) & (table.years <= year) & ~np.isin(table.years, CRISES)
            if known.sum() >= LEAST_YEARS:
                keys = population.without("sex").keys
                found.setdefault(keys or number, []).append(table.take(populations=[position], years=known))
    return [tuple(each) for each in found.values()]


def _falls(data: Experience) -> Floats:
    """A population's least-squares fall of ln m [long or recent, band]. NaN where it has no data."""
    deaths, exposure = (each[0] for each in data.counts("blended-trend"))
    closed = np.arange(len(data.ages)) < len(data.ages) - data.open_ended
    bands = (np.digitize(data.mid_ages, EDGES) - 1 == np.arange(len(MIDDLES))[:, None]) & closed
    # Deaths are set against those on a fixed table, so that a band's own ageing is not taken for a trend.
    deaths, expected = bands @ deaths, bands @ (exposure * np.exp(usual_logs(data.mid_ages))[:, None])
    logs = np.log(ratio(deaths + 0.5, expected, 1.0))
    ago = data.years[-1] - data.years
    memory = 0.5 ** (ago / np.array([LONG_HALF_LIFE, RECENT_HALF_LIFE])[:, None, None])
    weights = memory * (expected > 0) * (deaths + 0.5) / (1 + deaths * LINE_SD**2)
    time = centred(ago, weights)
    return ratio((weights * time * logs).sum(-1), (weights * time**2).sum(-1))


def pace_of(countries: Sequence[Country]) -> Pace:
    """The panel's pace. A band that no country has is NaN.

    The recent pace is the median country's. In the long run the pace moves between ages, while its mean over
    them holds (Kannisto and others, 1994; Li, Lee and Gerland, 2013). So adults get one rate. It is that of
    the country at the upper quartile, since the laggards have tended to catch up (Oeppen and Vaupel, 2002).
    The very old keep that country's own pace, and children the median country's.
    """
    keys = [(number, each.populations[0].sex) for number, parts in enumerate(countries) for each in parts]
    falls = np.array([_falls(each) for parts in countries for each in parts])
    index = pd.MultiIndex.from_tuples([(number, sex or "") for number, sex in keys])
    long, recent = (pd.DataFrame(each, index) for each in falls.swapaxes(0, 1))
    long, sexes = long.groupby(level=0).mean(), recent.index.get_level_values(1)
    leaders = long.quantile(LEADERS)
    adult, by_age = (leaders / taper(MIDDLES))[ADULT].mean(), np.where(MIDDLES < 15, long.median(), leaders)
    own = np.maximum(np.clip((MIDDLES - 80) / 15, 0, 1), MIDDLES < 15)
    blended = (1 - own) * adult * taper(MIDDLES) + np.where(own > 0, own * by_age, 0)
    blended[MIDDLES > 85] = np.minimum.accumulate(blended[MIDDLES > 85])  # the oldest have few deaths
    by_sex = [(recent[sexes == sex] if sex in sexes else recent).median() for sex in ROWS[1:]]
    return Pace(np.array([np.maximum(blended, 0), *by_sex]))
