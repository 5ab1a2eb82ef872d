"""Pins what programs may rely on: names, arguments, defaults, attributes, hooks, flags and columns.

`public_api.txt` only grows. After adding to the API, append to it:

    uv run python tests/test_public_api.py
"""

import inspect
import sys
from functools import cached_property
from pathlib import Path

import pytest
import typer

import mortlab
from mortlab import toolkit
from mortlab.app.main import build
from mortlab.backtest import production
from mortlab.core.interfaces.method import parameters
from mortlab.core.interfaces.plugins import KINDS, Hooks
from mortlab.core.io.reading import Source
from mortlab.core.io.reading.files.column import Column
from mortlab.core.io.reading.files.table import Table
from mortlab.core.registry.bases import BasisEntry
from mortlab.core.registry.file import ModelEntry
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

PINNED = Path(__file__).with_name("public_api.txt")
GRID = "select take noted single_ages to_frame plot"
AXES = (
    "populations ages years widths m q labels shape mid_ages last_age age_range year_range open_ended notes"
)
MEMBERS = {
    "Experience": f"{GRID} {AXES} deaths exposure has_counts present to_surface counts with_rates",
    "Surface": f"{GRID} {AXES} closed origin n_paths expectancy like extend with_rates life_table "
    "improvement plot_improvement",
    "Fit": "linear rates surface summary plot parameters residuals m cells pooled_years index_years",
    "Index": "moved",
    "Population": "of label sex get",
    "Model": "fit summary project simulate simulation interval value capital table predict score closed "
    "findings weighted varied parameters residuals plot notes origin data_ fits_ fitter_ projector_ closer_",
    "Tournament": "forecasts by model plot leaderboard winner eligible winner_so_far notes champion folder "
    "rescored pairwise choices",
    "RollingOrigin": "split get_n_splits",
    "Version": "project value sensitivities model verify table data record label",
    # What authors override or declare
    "Fitter": "fit refit rates_keys default_projector crude nested hindsight trial_parameters variations",
    "SeparateFitter": "fit_one",
    "AgePeriodCohort": "terms link clip cohort_trend negative_binomial",
    "Law": "parameters rate gives line",
    "Projector": "project simulate sampler pinned uses_fit holds_rates needs_fitter exclude_years noise_ "
    "fitted_table long_term_moved",
    "Closer": "close omega",
    "CurveCloser": "curve size usual_ages default_oldest",
    "Valuer": "value last_year youngest year variations loaded",
    "Score": "cells needs_counts title unit in_words mean_power best_at",
    "Reader": "recognises read priority takes_window",
    "IndexProjector": "trend models_reversion",
    "History": "fit at values gaps drift rows names",
    "PathScore": "of",
    "ValueScore": "valuing relative",
    "Positioning": "link estimate named index_names",
    "Referenced": "link_on position",
    "Smoother": "basis",
    "Note": "kind level text",
    "Source": "head utf8 tables use note",
    "Table": "named note",
    "Column": "numbers texts sexes fail",
}
SMALL = ("--ages", "60-79", "--years", "2001-2012", "--sex", "male", "--model", "lee-carter")
COLUMNS = {
    ("list",): "kind name summary",
    ("data", *SMALL[:-2]): "population year age deaths exposure m",
    ("fit", *SMALL): "population loglik n_params n_cells deviance chi2 df aic bic converged",
    (
        "project",
        *SMALL,
        "--to",
        "2013",
        "--level",
        "0.5",
        "--paths",
        "20",
    ): "population year age m q lower upper improvement",
    ("scale", *SMALL, "--to", "2013"): "population year age improvement",
    ("value", *SMALL, "--valuer", "life-expectancy", "--age", "65"): "population age year value",
    ("table", *SMALL): "population year age q lx dx ex",
    ("tournament", *SMALL, "--by", "age", "--no-report"): (
        "rank model age amape chi2 deviance aic bic folds status reason gates in_set"
    ),
}


def default(parameter):
    """A default as text without the pinned file's separators."""
    return repr(parameter.default).replace(", ", " ").replace(": ", ":")


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}: {each.name}" + f" at {place}" * (each.kind <= each.POSITIONAL_OR_KEYWORD)
            if each.default is not each.empty:
                yield f"{name}: {each.name}={default(each)}"
            elif "VAR" not in each.kind.name:
                yield f"{name}: {each.name} required"


def members(owner, names):
    """Methods with their arguments, and attributes with any value that the class gives them."""
    places = (mortlab, toolkit, production, Table.__module__, Column.__module__, Source.__module__)
    modules = [sys.modules.get(each, each) for each in places]
    cls = next(getattr(module, owner) for module in modules if hasattr(module, owner))
    declared = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    for name in names.split():
        value = getattr(cls, name, ...)
        if inspect.isroutine(value) and not isinstance(value, cached_property):
            yield from arguments(f"{owner}.{name}", value)
        elif isinstance(value, str | int | float):
            yield from (f"{owner}: .{name}", f"{owner}: .{name}={value!r}")
        elif value is not ... or name in declared or f"self.{name}" in inspect.getsource(cls):
            yield f"{owner}: .{name}"


def surface():
    for prefix, module in (("", mortlab), ("toolkit.", toolkit)):
        for name in module.__all__:
            value = getattr(module, name)
            plain = inspect.isfunction(value) or (
                isinstance(value, type) and not issubclass(value, Exception)
            )
            called = plain and value is not mortlab.Tournament
            yield from arguments(prefix + name, value) if called else [prefix + name]
    for owner, names in MEMBERS.items():
        yield from members(owner, names)
    yield from (f"hook {name}" for name in vars(Hooks) if name.startswith("mortlab_"))
    registry = Registry.shipped()
    for kind in KINDS:
        for name, cls in registry.plugins.all(kind).items():
            if cls.__module__.startswith("mortlab."):
                yield from (f"{kind} {name}", *(f"{kind} {name}: {key}" for key in parameters(cls)))
                optional = {
                    key: each for key, each in parameters(cls).items() if each.default is not each.empty
                }
                yield from (f"{kind} {name}: {key}={default(each)}" for key, each in optional.items())
    yield from (f"model {name}" for name in registry.models)
    yield from (f"protocol {name}" for name in registry.protocols)
    yield from (f"key of a model: {key}" for key in ModelEntry.model_fields)
    yield from (f"key of a basis: {key}" for key in BasisEntry.model_fields)
    yield from (f"key of a protocol: {key}" for key in Protocol.model_fields)
    for name, command in typer.main.get_command(build()).commands.items():
        yield f"mortlab {name}"
        flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        yield from (f"mortlab {name}: {flag}" for flag in flags if flag.startswith("-"))


def pinned():
    """Each line is a thing, and then its arguments."""
    for line in PINNED.read_text(encoding="utf-8").splitlines():
        name, _, rest = line.partition(": ")
        yield from (f"{name}: {each}" for each in rest.split(", ")) if rest else ()
        yield name


def test_nothing_public_is_gone_or_has_moved():
    now = set(surface())
    kept = {each for each in pinned() if not each.endswith(" required")}  # an argument may become optional
    assert sorted(kept - now - {each.partition(": ")[0] for each in now}) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(surface()) - set(pinned())) == []


@pytest.mark.parametrize("command", COLUMNS, ids=lambda command: command[0])
def test_output_columns(cli, command):
    assert set(COLUMNS[command].split()) <= set(cli(*command, "--format", "csv").frame)


def test_the_api_page_describes_every_export(root):
    page = (root / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    names = [f"{module.__name__}.{name}" for module in (mortlab, toolkit) for name in module.__all__]
    assert [name for name in names if f"::: {name}\n" not in page] == []
    assert [owner for owner in MEMBERS if f".{owner}\n" not in page] == []


if __name__ == "__main__":
    known, new = set(pinned()), {}
    for entry in surface():
        name, _, rest = entry.partition(": ")
        if entry not in known:
            new.setdefault(name, []).extend([rest] * bool(rest))
    with PINNED.open("a", encoding="utf-8") as file:
        file.writelines(f"{name}: {', '.join(rest)}\n" if rest else f"{name}\n" for name, rest in new.items())
