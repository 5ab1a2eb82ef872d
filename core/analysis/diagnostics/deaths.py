"""Observed deaths against expected ones, with exact Poisson intervals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Ints
from mortlab.core.base.levels import poisson_interval
from mortlab.core.model.model import Model

from .cells import Cells, band_starts, fitted_cells, tested_rates

_YEAR_BAND = 5


def actual_expected(model: Model, band: int = 10, level: float = 0.95) -> pd.DataFrame:
    """Actual over expected deaths in all, and by band of age, of year and of year of birth.

    Columns: population, by, band, actual, expected, ratio, lower, upper, and `outside` if 1 is not between
    those two. By amounts, actual and expected are in units of pension, and `deaths` counts the people.
    """
    rows = [(cells.label, *row) for cells in fitted_cells(model) for row in _bands(cells, band, level)]
    frame = pd.DataFrame(
        rows, columns=["population", "by", "band", "actual", "expected", "ratio", "lower", "upper", "deaths"]
    )
    frame.insert(8, "outside", (frame["lower"] > 1) | (frame["upper"] < 1))
    return frame.drop(columns="deaths") if model.data_.weight == "lives" else frame


def _bands(cells: Cells, band: int, level: float) -> Iterator[tuple[Any, ...]]:
    data = cells.data
    rows, columns = np.nonzero(cells.used)
    age, year = data.ages[rows], data.years[columns]

    def figures(part: Any) -> tuple[float, ...]:
        chosen = np.zeros_like(cells.used)
        chosen[rows[part], columns[part]] = True
        totals = cells.actual[chosen].sum(), cells.expected[chosen].sum()
        interval = data.ratio_interval(cells.rates[None], chosen[None], level)
        return *totals, *interval, data.real_deaths[0, chosen].sum()

    yield "all", "all", *figures(slice(None))
    axes: dict[str, tuple[Ints, Ints, int]] = {"age": (age, age + data.widths[rows] - 1, band)}
    if np.ptp(year):
        axes["year"] = year, year, 1 if np.ptp(year) < 2 * _YEAR_BAND else _YEAR_BAND
        if not data.grouped:
            axes["cohort"] = year - age, year - age, band
    for by, (first, last, width) in axes.items():
        order = np.argsort(first, kind="stable")
        for part in np.split(order, band_starts(first[order], width)[1:]):
            low, high = first[part[0]], last[part[-1]]
            name = f"{low}-{high}" if high > low else f"{low}"
            if by == "age" and data.open_ended and high == data.last_age:
                name = f"{low}+"
            yield by, name, *figures(part)


def crude_rates(model: Model, level: float = 0.95) -> pd.DataFrame:
    """Each fitted cell's crude m with its exact interval, and whether the fitted rate lies outside it.

    Columns: population, year, age, deaths, exposure, m, lower, upper, fitted, outside.
    """
    frames = []
    for fit in model.fits_:
        data, (position, year, age) = fit.data, np.nonzero(fit.cells.swapaxes(1, 2))
        tables = *data.counts("An interval"), tested_rates(model, fit), data.dispersion
        deaths, exposure, fitted, unit = (each[position, age, year] for each in tables)
        lower, upper = (unit * end / exposure for end in poisson_interval(deaths / unit, level))
        labels = np.array(data.labels)[position]
        frame = pd.DataFrame({"population": labels, "year": data.years[year], "age": data.ages[age]})
        frame = frame.assign(deaths=deaths, exposure=exposure, m=deaths / exposure, lower=lower, upper=upper)
        frames.append(frame.assign(fitted=fitted, outside=(fitted < lower) | (fitted > upper)))
    return pd.concat(frames, ignore_index=True)
