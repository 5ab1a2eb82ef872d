"""What the projectors share whose trend is an assumption, and does not come from the fit's indices."""

import numpy as np

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.index import Index, period_years
from mortlab.core.interfaces.sampler import Sampler

from .cohort import cohort_trend

FEW_YEARS = 10
"""With fewer years than this, past errors are sampling noise, and say nothing of a trend."""


def held(name: str, fit: Fit, years: Ints) -> list[Index]:
    """Each period index at its last value in all of `years`. Cohort indices are forecast as usual."""
    indices = []
    for index in fit.indices:
        if index.axis == "year":
            indices.append(index.moved(years, np.repeat(index.values[:, -1:], len(years), axis=-1)))
            continue
        start, trend = cohort_trend(name, index, years[-1] - fit.data.ages[0])
        at = np.append(index.at[:start], index.at[start] + np.arange(trend.central.shape[-1]))
        indices.append(index.moved(at, np.hstack([index.values[:, :start], trend.central])))
    return indices


def base(fit: Fit) -> tuple[float, Floats]:
    """The fit's latest table [population, age, 1] and its date: the middle year, if the years are pooled."""
    return float(period_years(fit.indices)[-1]), fit.rates(fit.indices)[..., -1:]


def fixed_trend(name: str, central: Surface) -> Sampler:
    """Paths that all follow the central forecast, for the bootstrap to spread."""
    table = central.noted(
        f"{name} has too few years to judge its trend, so the paths carry the fit's error alone. "
        "Try other assumptions to see what the trend is worth."
    )
    return Sampler(
        lambda n, _: table.with_rates(np.broadcast_to(table.m, (n, *table.shape))), random_trend=False
    )
