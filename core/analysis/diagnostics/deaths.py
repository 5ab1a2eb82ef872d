"""Observed deaths against expected ones, with exact Poisson intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Ints, ratio
from mortlab.core.base.levels import poisson_interval
from mortlab.core.model.model import Model

from .cells import Cells, band_starts, fitted_cells

_YEAR_BAND = 5


def actual_expected(model: Model, band: int = 10, level: float = 0.95) -> pd.DataFrame:
    """Actual over expected deaths in all, and by band of age, of year and of year of birth.

    Columns: population, by, band, actual, expected, ratio, lower, upper, and `outside` if 1 is not between
    those two.
    """
    rows = [(cells.label, *row) for cells in fitted_cells(model) for row in _bands(cells, band)]
    frame = pd.DataFrame(rows, columns=["population", "by", "band", "actual", "expected"])
    actual, expected = frame["actual"].to_numpy(), frame["expected"].to_numpy()
    lower, upper = poisson_interval(actual, level)
    for name, count in {"ratio": actual, "lower": lower, "upper": upper}.items():
        frame[name] = ratio(count, expected)
    return frame.assign(outside=(expected < lower) | (expected > upper))


def _bands(cells: Cells, band: int) -> Iterator[tuple[str, str, float, float]]:
    data = cells.fit.data
    rows, columns = np.nonzero(cells.used)
    if not rows.size:
        return
    age, year = data.ages[rows], data.years[columns]
    actual, expected = cells.actual[cells.used], cells.expected[cells.used]
    yield "all", "all", actual.sum(), expected.sum()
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
            yield by, name, actual[part].sum(), expected[part].sum()


def crude_rates(model: Model, level: float = 0.95) -> pd.DataFrame:
    """Each fitted cell's crude m with its exact interval, and whether the fitted rate lies outside it.

    Columns: population, year, age, deaths, exposure, m, lower, upper, fitted, outside.
    """
    frames = []
    for fit in model.fits_:
        data, cells = fit.data, np.nonzero(fit.cells.swapaxes(1, 2))
        position, year, age = cells
        deaths, exposure, fitted = (
            each[position, age, year] for each in (*data.counts("An interval"), fit.m)
        )
        lower, upper = (end / exposure for end in poisson_interval(deaths, level))
        columns = {
            "population": np.array(data.labels)[position],
            "year": data.years[year],
            "age": data.ages[age],
        }
        columns |= {
            "deaths": deaths,
            "exposure": exposure,
            "m": deaths / exposure,
            "lower": lower,
            "upper": upper,
        }
        frames.append(
            pd.DataFrame(columns | {"fitted": fitted, "outside": (fitted < lower) | (fitted > upper)})
        )
    return pd.concat(frames, ignore_index=True)
