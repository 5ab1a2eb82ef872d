"""Charts of observed and modelled rates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.data.grid import Grid

from .chart import INK, PALETTE, Lines, Series

RATE = "Deaths per 1,000 a year (log scale)"
AGE, YEAR = "Age (years)", "Calendar year"
MOST_POPULATIONS = 6


def spaced(count: int, most: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.int64))


def some_ages(ages: Ints) -> Ints:
    """Three ages to follow through time: 65, 75 and 85 where all are there."""
    usual = np.array([65, 75, 85])
    if np.isin(usual, ages).all():
        return usual
    return ages[spaced(len(ages), 7)[1::2] if len(ages) > 6 else spaced(len(ages), 3)]


def age_name(grid: Grid, age: int) -> str:
    """`age 65`, `ages 65-69` or `ages 99+`."""
    row = int(grid.ages.searchsorted(age))
    if grid.open_ended and age == grid.ages[-1]:
        return f"ages {age}+"
    wide = age in grid.ages and grid.widths[row] > 1
    return f"ages {age}-{age + grid.widths[row] - 1}" if wide else f"age {age}"


def left_out(labels: Sequence[str]) -> str:
    """What a title must add where there are too many populations to draw."""
    count = len(labels)
    return f" (the first {MOST_POPULATIONS} of {count} populations)" if count > MOST_POPULATIONS else ""


def _central(m: Floats) -> tuple[Floats, Floats | None, Floats | None]:
    """Rates per 1,000 as they are, or the median and the 95% band of paths."""
    if m.ndim == 1:
        return 1000 * m, None, None
    middle, lower, upper = 1000 * np.quantile(m, [0.5, 0.025, 0.975], axis=0)
    return middle, lower, upper


def grid_charts(grid: Grid) -> list[Lines]:
    """For each population, the rates by age in three years, and by year at three ages."""
    by_age, by_year = [], []
    # The rate that stands for q = 1 at a closed table's end is a convention.
    rows = slice(-1) if getattr(grid, "closed", False) and len(grid.ages) > 1 else slice(None)
    for position, label in enumerate(grid.labels[:MOST_POPULATIONS]):
        m, series = grid.m[..., position, :, :], []
        for colour, column in zip(PALETTE, spaced(len(grid.years), 3), strict=False):
            y, lower, upper = _central(m[..., rows, column])
            name = str(grid.years[column]) if grid.dated else ""
            series.append(Series(name, grid.mid_ages[rows], y, colour, "line", lower, upper))
        by_age.append(Lines(f"{label}, by age", AGE, RATE, series, log=True))
        series = []
        for colour, age in zip(PALETTE[3:], some_ages(grid.ages[rows]), strict=False):
            y, lower, upper = _central(m[..., grid.ages.searchsorted(age), :])
            series.append(Series(age_name(grid, age), grid.years, y, colour, "line", lower, upper))
        by_year.append(Lines(f"{label}, by year", YEAR, RATE, series, True, getattr(grid, "origin", None)))
    return by_age + by_year * (len(grid.years) > 1)


def observed(data: Grid, label: str, age: int) -> list[Series]:
    """The observed rates of one population at one age, if the data has them."""
    if label not in data.labels or age not in data.ages:
        return []
    m = data.m[data.labels.index(label), data.ages.searchsorted(age)]
    return [Series("observed", data.years, 1000 * m, INK, "dots")]


def forecast_charts(forecast: pd.DataFrame, data: Grid, name: str, colour: str = PALETTE[0]) -> list[Lines]:
    """A tidy forecast of m, with `lower` and `upper` if it has them, drawn after the data at three ages."""
    ages = np.unique(forecast["age"])
    tested = np.intersect1d(ages, data.ages[:-1] if data.open_ended else data.ages)
    charts = []
    for label in forecast["population"].unique()[:MOST_POPULATIONS]:
        for age in some_ages(tested if tested.size else ages):
            rows = forecast[(forecast["population"] == label) & (forecast["age"] == age)]
            band = [1000 * rows[end].to_numpy() for end in ("lower", "upper") if end in rows]
            line = Series(name, rows["year"].to_numpy(), 1000 * rows["m"].to_numpy(), colour, "line", *band)
            title, series = f"{label}, {age_name(data, age)}", [*observed(data, label, age), line]
            charts.append(Lines(title, YEAR, RATE, series, log=True, rule=int(data.years[-1]) + 0.5))
    return charts
