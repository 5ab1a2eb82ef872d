"""Warnings on the choices in a model that change nothing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mortlab.core.base.notes import Note, warning
from mortlab.core.base.spans import format_runs
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import absent_keys
from mortlab.core.data.shocks import PANDEMIC
from mortlab.core.data.training import Training
from mortlab.core.interfaces.method import parameters
from mortlab.core.interfaces.nesting import walk

if TYPE_CHECKING:
    from .model import Model


def idle_choices(model: "Model") -> Iterator[Note]:
    yield from absent_keys(model.data_.populations, model.pool)
    yield from (warning(text, "no-effect") for text in _methods(model))
    # A model that serves as a reference was given its years by another, which has checked them.
    yield from (warning(text, "idle-years") for text in _years(model))


def _methods(model: "Model") -> Iterator[str]:
    if not model.projector_.uses_fit and not model.fitter_.crude:
        yield (
            f"{model.projector_.name} models the data by itself, so {model.fitter_.name} gives the past "
            "years and plays no part in the forecast."
        )
    yield from _scale(model)
    for method in filter(None, (model.fitter_, model.projector_, model.closer_)):
        known = parameters(type(method))
        for stronger, others in method.overrules.items():
            if getattr(method, stronger) is not None:
                for name in (each for each in others if getattr(method, each) != known[each].default):
                    yield f"{method.name} has a {stronger}, so its {name} has no effect."


def _scale(model: "Model") -> Iterator[str]:
    """A fitter's scale carries a table of one year to the data's years. Other references have their own."""
    fitter = model.fitter_
    given = {kind: (key, getattr(fitter, key)) for key, kind in fitter.nested.items()}
    key, scale = given.get("scale", ("", None))
    tables = [each for each in walk(given.get("reference", ())) if isinstance(each, Grid)]
    if scale is not None and tables and all(isinstance(t, Experience) or len(t.years) > 1 for t in tables):
        yield (
            f"the reference has rates for each year, so fitter.{key} has no effect. It carries a published "
            "table of one year. To improve the future by a scale, use the projector improvement-scale."
        )


def _years(model: "Model") -> Iterator[str]:
    tables = (model.data_, *walk((model.fitter, model.projector)))
    years = {int(year) for each in tables if isinstance(each, Experience) for year in each.years}
    named, overlay = Training.of(model.exclude_years, model.year_weights).weights, model.steps.overlay
    # The pandemic's years are named as a block, also on data that ends among them.
    absent = set(named) - years - (set(PANDEMIC) if years & set(named) & set(PANDEMIC) else set())
    if absent and not model.data_.year_weights:
        yield f"the data has no year in {format_runs(sorted(absent))} to exclude or to weight."
    laid = set(overlay.years if overlay else ())
    if laid and not laid & years:
        yield f"the data has no year in {format_runs(sorted(laid))} for the overlay."
    if both := sorted(year for year in laid & years if named.get(year)):
        yield f"the overlay takes {format_runs(both)}, so their --year-weights have no effect."
    if model.keep_shock_years and not years.intersection(PANDEMIC) - laid - set(named):
        yield "no year of 2020-22 is in the data without another choice, so --keep-shock-years has no effect."
