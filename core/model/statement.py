"""What a fitted model says of itself: the basis of its tables, and the reasons to doubt them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mortlab.core.base.arrays import ratio
from mortlab.core.base.notes import Note, as_notes, basis, warning
from mortlab.core.base.spans import format_runs
from mortlab.core.data.population import misspelt_keys
from mortlab.core.data.shocks import pandemic_note
from mortlab.core.data.surface import Surface
from mortlab.core.data.training import Training
from mortlab.core.interfaces.fit import Fit

from .jump_off import jump_off_warnings

if TYPE_CHECKING:
    from .model import Model

_TREND_AGE = 70
_LONG_TERM = 20, 40
"""The years ahead over which the long-term improvement is stated."""


def _some(texts: Sequence[str], most: int = 4) -> str:
    return ", ".join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)


def statement(model: "Model", table: Surface) -> Iterator[Note]:
    """The data and the methods behind a table, since any of them may be a default."""
    data, spans = model.data_, []
    for fit in model.fits_:
        ages = "-".join(map(str, fit.data.own_ages)) if fit.data.own_ages else fit.data.age_range
        spans.append(f"ages {ages}" + f" in {fit.data.year_range}" * fit.data.dated)
    counted = "rates alone"
    if data.has_counts:
        deaths = sum(fit.data.real_deaths[fit.cells].sum() for fit in model.fits_)
        counted = f"{deaths:,.0f} deaths, weighted by {data.weight}"
    yield basis(f"{_some(data.labels)}: {counted}.", "data")
    name = f"{model.fitter_.name}+{model.projector_.name}"
    yield basis(f"The model is {name}, on {' and '.join(dict.fromkeys(spans))}.", "base")
    yield from _pace(table, model.origin)


def _pace(table: Surface, origin: int) -> Iterator[Note]:
    """The improvement in the table itself: over its long term, or else over what it has of the future."""
    first, last = (origin + each for each in _LONG_TERM)
    if table.years[-1] < last:
        first, last = origin + 1, int(table.years[-1])
    if table.years[0] <= first < last:
        row = np.abs(table.mid_ages - _TREND_AGE).argmin()
        before, after = table.m[:, row, table.years.searchsorted([first, last])].T
        falls = 1 - ratio(after, before, 1.0) ** (1 / (last - first))
        listed = _some([f"{fall:.2%} ({label})" for fall, label in zip(falls, table.labels, strict=True)])
        yield basis(f"In {first}-{last} the rate at age {table.ages[row]} falls by {listed} a year.", "pace")


def fit_notes(model: "Model") -> tuple[Note, ...]:
    """The notes of its data and its fits, and the warnings about them."""
    notes = [note for fit in model.fits_ for note in (*fit.data.notes, *fit.notes)]
    years = {year for fit in model.fits_ for year in fit.data.years}
    chosen = {*model.training.weights, *dict(model.data_.year_weights)}
    stuck = [
        warning(
            f"{model.fitter_.name} did NOT converge on {fit.label}: do not rely on its rates. "
            "Try other ages or years, or a simpler fitter.",
            "convergence",
        )
        for fit in model.fits_
        if not fit.converged
    ]
    projector = model.projector_
    if projector.uses_fit and projector.jump_off != "observed" and not model.fitter_.crude:
        notes += [note for fit in model.fits_ for note in jump_off_warnings(fit)]
    return as_notes((*notes, *_idle(model), *pandemic_note(years, chosen), *stuck))


def _idle(model: "Model") -> Iterator[Note]:
    """A warning on each choice that changes nothing."""
    yield from misspelt_keys(model.data_.populations, model.pool)
    if not model.projector_.uses_fit and not model.fitter_.crude:
        yield warning(
            f"{model.projector_.name} models the data by itself, so {model.fitter_.name} gives the past "
            "years and plays no part in the forecast.",
            "no-effect",
        )
    named, years = list(Training.of(model.exclude_years, model.year_weights).weights), model.data_.years
    if named and not np.isin(named, years).any() and not model.data_.year_weights:
        yield warning(f"the data has no year in {format_runs(named)} to exclude or to weight.", "no-effect")
    if (overlay := model.steps.overlay) and not np.isin(overlay.years, years).any():
        yield warning(f"the data has no year in {format_runs(overlay.years)} for the overlay.", "no-effect")


def amounts_level(fits: Sequence[Fit]) -> dict[str, float] | None:
    """For fits by lives to members with pensions: actual over expected by amounts, over that by lives."""
    levels: dict[str, float] = {}
    for fit in fits:
        data = fit.data
        if data.weight != "lives" or data.other_deaths is None or data.other_exposure is None:
            return None
        deaths, exposure = data.counts("The level by amounts")
        tables = deaths, exposure * fit.m, data.other_deaths, data.other_exposure * fit.m
        actual, expected, paid, due = (np.where(fit.cells, each, 0.0).sum((1, 2)) for each in tables)
        levels |= dict(zip(data.labels, ratio(paid * expected, due * actual, 1.0).tolist(), strict=True))
    return levels
