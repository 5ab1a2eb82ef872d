"""What a fitted model says of itself: the basis of its tables, and the reasons to doubt them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mortlab.core.base.arrays import ratio
from mortlab.core.base.notes import Note, as_notes, basis, warning
from mortlab.core.base.text import first_few
from mortlab.core.data.experience import Experience
from mortlab.core.data.shocks import pandemic_note
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit

from .closing import LEAST_OLD, young_end
from .idle import idle_choices
from .jump_off import jump_off_warnings

if TYPE_CHECKING:
    from .model import Model

_TREND_AGE = 70
_NEAR, _LONG_TERM = (1, 11), (20, 40)
"""The years ahead over which the improvement is stated."""


def statement(model: "Model", table: Surface) -> Iterator[Note]:
    """The data and the methods behind a table, since any of them may be a default."""
    if not model.fitter_.fits_data:  # it says itself what it is
        return
    data, spans = model.data_, []
    for fit in model.fits_:
        used = _weighed(fit)
        spans.append(f"ages {used.age_range}" + f" in {used.year_range}" * used.dated)
    counted = "rates alone"
    if data.has_counts:
        deaths = sum(fit.data.real_deaths[fit.cells].sum() for fit in model.fits_)
        counted = f"{deaths:,.0f} deaths, weighted by {data.weight}"
        if data.weight != "lives" and data.other_deaths is None:  # format 1 kept no count of the deaths
            counted = f"deaths weighted by {data.weight}"
    yield basis(f"{first_few(data.labels)}: {counted}.", "data")
    name = f"{model.fitter_.name}+{model.projector_.name}"
    yield basis(f"The model is {name}, on {' and '.join(dict.fromkeys(spans))}.", "base")
    yield from _pace(table, model.origin)


def as_given(table: Surface) -> Iterator[Note]:
    """The statement for a table that no model made."""
    years = f" in {table.year_range}" * table.dated
    yield basis(f"A table as given: {first_few(table.labels)}, ages {table.age_range}{years}.", "base")
    if table.closed or table.open_ended:
        yield basis(f"The table's own, to {table.last_age}{'+' * bool(table.open_ended)}.", "old-ages")
    if table.is_period:
        yield basis("None: the table is of one year.", "improvement")
    elif table.years[-1] - table.years[0] >= _LONG_TERM[1]:
        yield from _pace(table, int(table.years[0]))


def _weighed(fit: Fit) -> Experience:
    """The fit's data, from the first to the last age and year that had a weight."""
    ages, years = (np.flatnonzero(fit.cells.any((0, axis))) for axis in (2, 1))
    return fit.data.take(ages=slice(ages[0], ages[-1] + 1), years=slice(years[0], years[-1] + 1))


def with_young_end(model: "Model", table: Surface) -> Surface:
    """The table, with a warning if its old ages rest on no data, whatever it is that fills them."""
    if not model.fitter_.fits_data:
        return table
    fits = model.fits_
    last = min((fit.data if model.fitter_.borrows_ages else _weighed(fit)).last_age for fit in fits)
    if last >= LEAST_OLD or table.grouped or not (table.closed or table.last_age > last):
        return table
    notes = [note for note in as_notes(table.notes) if note.kind != "ends-young"]
    return table._with(closed_from=last + 1, notes=(*notes, young_end(last)))


def _pace(table: Surface, origin: int) -> Iterator[Note]:
    """The improvement in the table itself: in its first ten years, and over its long term if it has one."""
    row, end = np.abs(table.mid_ages - _TREND_AGE).argmin(), int(table.years[-1])
    for first, last in (origin + _NEAR[0], min(origin + _NEAR[1], end)), origin + np.array(_LONG_TERM):
        if table.years[0] <= first < last <= end:
            before, after = table.m[:, row, table.years.searchsorted([first, last])].T
            falls = 1 - ratio(after, before) ** (1 / (last - first))
            if (falls < -5e-5).any():  # a rise that shows in two decimals
                verb, figures = "changes", [f"{-x:+z.2%}" for x in falls]
            else:
                verb, figures = "falls", [f"{x:z.2%}" for x in falls]
            each = first_few([f"{x} ({label})" for x, label in zip(figures, table.labels, strict=True)])
            if np.isfinite(falls).all():
                text = f"In {first}-{last} the rate at age {table.ages[row]} {verb} by {each} a year."
                yield basis(text, "pace")


def fit_notes(model: "Model") -> tuple[Note, ...]:
    """The notes of its data and its fits, and the warnings about them."""
    notes = [note for fit in model.fits_ for note in (*fit.data.notes, *fit.notes)]
    if not model.fitter_.fits_data:
        return as_notes(notes)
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
    if undecided := pandemic_note(years, chosen):  # in place of a reference's
        notes = [note for note in as_notes(notes) if note.kind != "shock-choice"]
    return as_notes((*notes, *idle_choices(model), *undecided, *stuck))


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
