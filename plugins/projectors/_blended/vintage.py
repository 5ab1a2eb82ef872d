"""What could be known by a given year: the countries' pace, and the constants that fitted their past.

scripts/vintages.py makes both tables. Stored models name their rows, so a released row never changes.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from mortlab import Experience
from mortlab.toolkit import Tables

from .pace import LEAST_COUNTRIES, ROWS, Pace, countries_of, pace_of

FIRST, NEWEST = 1880, 2023


@dataclass(frozen=True)
class Constants:
    """The fitted constants. The defaults are round guesses, from which the first fit starts.

    Attributes:
        level_sd, year_sd, cell_sd: of a lasting shift of all ages, a passing one, and one cell's own noise.
        trend_sd, trend_years, young_trend: the recent trend's size at 60, its memory, and its ratio at 20.
        cohort_sd, cohort_ages, single_cohort_sd: the size and width of broad cohort effects; one cohort's.
        trend_weight, tilt: the weights in the forecast of the recent trend, and of its slope over age.
        shared_weight, shared_years: the weight of the countries' recent pace, and the years that it lasts.
        shape_weight: the weight of the pool's own long-run shape over age.
        walk_sd, drift_sd: the yearly shocks and the error in the drift, in simulated paths.
    """

    level_sd: float = 0.02
    year_sd: float = 0.02
    cell_sd: float = 0.02
    trend_sd: float = 0.01
    trend_years: float = 10
    young_trend: float = 1
    cohort_sd: float = 0.1
    cohort_ages: float = 10
    single_cohort_sd: float = 0.01
    trend_weight: float = 1
    tilt: float = 0.5
    shared_weight: float = 0.5
    shared_years: float = 10
    shape_weight: float = 0.5
    walk_sd: float = 0.015
    drift_sd: float = 0.01


FIXED = Constants(
    level_sd=0.04,
    year_sd=0.03,
    trend_sd=0.018,
    trend_years=11,
    young_trend=1.4,
    cohort_sd=0.11,
    cohort_ages=18,
    single_cohort_sd=0.012,
    shape_weight=1,
    walk_sd=0.015,
    drift_sd=0.007,
)
"""The constants of `vintage="fixed"`. They were chosen on 1950-2019."""


@dataclass(frozen=True)
class Vintage:
    """A pace, the constants, words for where the pace came from, and whether that is the user's own panel.

    Only the fixed vintage has no pace.
    """

    pace: Pace | None
    constants: Constants
    source: str
    own: bool = False


@cache
def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(name), comment="#", index_col="year")


@cache
def built_in(year: int) -> Vintage:
    """The latest vintage that is not after `year`, or else the first."""
    paces, fitted = _table("pace.csv"), _table("constants.csv")
    years = paces.index.to_numpy()
    cut = int(years[years <= max(year, FIRST)][-1])
    rows = {row: falls for row, *falls in paces.to_numpy()[years == cut]}
    known = fitted.to_numpy()[fitted.index <= year]
    constants = Constants(*known[-1].tolist()) if len(known) else Constants()
    pace = Pace(np.array([rows[row] for row in ROWS], float) / 100)
    return Vintage(pace, constants, f"the pace of the built-in countries up to {cut}")


def known_in(year: int, latest: int | Literal["fixed"], reference: Tables | None) -> Vintage:
    """The vintage for data that ends in `year`, with the pace of the reference if that is a panel."""
    if latest == "fixed":
        return Vintage(None, FIXED, "a built-in rate")
    vintage = built_in(min(year, latest))
    tables = reference if isinstance(reference, list | tuple) else [reference]
    panel = countries_of([each for each in tables if isinstance(each, Experience) and each.has_counts], year)
    if len(panel) < LEAST_COUNTRIES or vintage.pace is None:
        return vintage
    falls = pace_of(panel).falls
    source = f"the pace of the reference's {len(panel)} countries"
    source += f" (at ages that they lack, {vintage.source})" * bool(np.isnan(falls).any())
    pace = Pace(np.where(np.isnan(falls), vintage.pace.falls, falls))
    return Vintage(pace, vintage.constants, source, True)
