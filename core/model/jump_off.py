"""Warnings about the table that a forecast starts from. An error there stays in every later year."""

from collections.abc import Iterator

import numpy as np

from mortlab.core.base.notes import Note, warning
from mortlab.core.interfaces.fit import Fit

_AGES = 60, 99
_BAND = 10
_YEARS = 3
_MOST_MISFIT = 0.015
"""Of the years lived at pension ages."""
_MOST_SHIFT = 1.0


def jump_off_warnings(fit: Fit) -> tuple[Note, ...]:
    """Made once for a fit."""
    if "_jump_off" not in vars(fit):
        check = _misdated if fit.pooled_years else _misfit
        vars(fit)["_jump_off"] = tuple(check(fit)) if fit.data.has_counts and fit.data.dated else ()
    return tuple(vars(fit)["_jump_off"])


def _misfit(fit: Fit) -> Iterator[Note]:
    """Where the latest fitted rates miss the deaths of whole bands of age, by more than chance."""
    rows = fit.data.ages_within(_AGES)
    if not rows.any():
        return
    data = fit.data.take(ages=rows, years=slice(-_YEARS, None))
    bands = data.ages // _BAND
    for position, label in enumerate(data.labels):
        own, fitted = data.take(populations=[position]), fit.m[[position]][:, rows, -_YEARS:]
        seen = np.array(fitted)
        for band in np.unique(bands):
            found, lower, upper = own.ratio_interval(fitted, own.present & (bands == band)[:, None], 0.999)
            seen[:, bands == band] *= found if lower > 1 or upper < 1 else 1.0
        before, after = (
            np.exp(-np.cumsum(each.mean(-1) * data.widths)) @ data.widths for each in (fitted, seen)
        )
        if abs(gap := before / after - 1) > _MOST_MISFIT:
            yield warning(
                f"the fit misses the latest deaths of {label}: its life expectancy at {data.ages[0]} in "
                f"{data.year_range} is {abs(gap):.1%} {'above' if gap > 0 else 'below'} the data's. "
                "Select fewer years or ages, or pass --set projector.jump_off=observed.",
                "jump-off",
            )


def _misdated(fit: Fit) -> Iterator[Note]:
    """Where one table for several years stands at a date far from its deaths, as in a growing scheme."""
    deaths = (fit.data.counts("The date of a table")[0] * fit.cells).sum((0, 1))
    if not deaths.any() or not np.allclose(fit.m[..., 0], fit.m[..., -1]):
        return
    date, centre = fit.index_years[0], np.average(fit.data.years, weights=deaths)
    if abs(centre - date) > _MOST_SHIFT:
        yield warning(
            f"the pooled table of {fit.label} is dated {date:g}, but its deaths centre on {centre:.1f}. "
            "So a trend from it is out by those years. Pool fewer years, or use smr on national data.",
            "jump-off",
        )
