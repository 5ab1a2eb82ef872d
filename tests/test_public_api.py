"""Pins what programs may rely on: names, arguments, hooks, methods, flags and output columns.

`public_api.txt` only grows. After adding to the API, append to it:

    uv run python tests/test_public_api.py
"""

import inspect
from pathlib import Path

import pytest
import typer

import mortlab
from mortlab.app.main import build
from mortlab.backtest.production import Version
from mortlab.core.interfaces.method import parameters
from mortlab.core.interfaces.plugins import KINDS, Hooks
from mortlab.core.registry.file import ModelEntry
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

PINNED = Path(__file__).with_name("public_api.txt")
GRID = "select to_frame plot"
MEMBERS = {
    mortlab.Experience: f"{GRID} to_surface counts",
    mortlab.Surface: f"{GRID} like extend with_rates life_table",
    mortlab.Fit: "linear rates surface summary plot",
    mortlab.Index: "moved",
    mortlab.Model: "fit summary project simulate interval value capital table predict score",
    mortlab.Tournament: "by model plot",
    mortlab.RollingOrigin: "split get_n_splits",
    mortlab.Fitter: "fit refit",
    mortlab.SeparateFitter: "fit_one",
    mortlab.Projector: "project simulate",
    mortlab.Closer: "close",
    mortlab.Valuer: "value",
    mortlab.Score: "cells",
    Version: "project value model verify",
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
    ): "population year age m q lower upper",
    ("value", *SMALL, "--valuer", "life-expectancy", "--age", "65"): "population age year value",
    ("table", *SMALL): "population year age q lx dx ex",
    ("tournament", *SMALL, "--by", "age", "--no-report"): (
        "rank model age amape chi2 deviance aic bic folds status reason gates in_set"
    ),
}


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            position = f" at {place}" if each.kind <= each.POSITIONAL_OR_KEYWORD else ""
            required = " required" if each.default is each.empty and "VAR" not in each.kind.name else ""
            yield f"{name}: {each.name}{position}{required}"


def surface():
    for name in mortlab.__all__:
        value = getattr(mortlab, name)
        plain = inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception))
        yield from arguments(name, value) if plain and value is not mortlab.Tournament else [name]
    for cls, names in MEMBERS.items():
        for name in names.split():
            yield from arguments(f"{cls.__name__}.{name}", getattr(cls, name))
    yield from (f"hook {name}" for name in vars(Hooks) if name.startswith("mortlab_"))
    registry = Registry.shipped()
    for kind in KINDS:
        for name, cls in registry.plugins.all(kind).items():
            if cls.__module__.startswith("mortlab."):
                yield from (f"{kind} {name}", *(f"{kind} {name}: {key}" for key in parameters(cls)))
    yield from (f"model {name}" for name in registry.models)
    yield from (f"protocol {name}" for name in registry.protocols)
    yield from (f"key of a model: {key}" for key in ModelEntry.model_fields)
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
    assert sorted(set(pinned()) - now - {each.partition(": ")[0] for each in now}) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(surface()) - set(pinned())) == []


@pytest.mark.parametrize("command", COLUMNS, ids=lambda command: command[0])
def test_output_columns(cli, command):
    assert set(COLUMNS[command].split()) <= set(cli(*command, "--format", "csv").frame)


def test_the_reference_page_names_every_export(root):
    page = (root / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in mortlab.__all__ if f"`{name}`" not in page] == []


if __name__ == "__main__":
    known, new = set(pinned()), {}
    for entry in surface():
        name, _, rest = entry.partition(": ")
        if entry not in known:
            new.setdefault(name, []).extend([rest] * bool(rest))
    with PINNED.open("a", encoding="utf-8") as file:
        file.writelines(f"{name}: {', '.join(rest)}\n" if rest else f"{name}\n" for name, rest in new.items())
