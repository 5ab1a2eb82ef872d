"""The options that choose a registry, a model and an output format."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mortlab.core.base.errors import InputError
from mortlab.core.base.variants import parse_value

from . import output

if TYPE_CHECKING:
    from mortlab.core.model.model import Model
    from mortlab.core.registry.registry import Registry


def option(metavar: str, help: str, *names: str) -> Any:
    """An option that takes a value, which `metavar` stands for in the help."""
    return typer.Option(*names, metavar=metavar, help=help)


Format = Annotated[
    Literal["table", "csv", "json"],
    typer.Option("--format", help="csv and json print unrounded records alone."),
]
RegistryPath = Annotated[
    Path | None, option("FILE", "Your registry. By default ./registry.toml.", "--registry")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Print every note, the routine ones too.")]
KeepShockYears = Annotated[bool, typer.Option("--keep-shock-years", help="Use 2020-22 like any other years.")]
OverlayFlag = Annotated[
    bool, typer.Option("--overlay", help="Fit without the pandemic, and let its excess deaths decay.")
]
BasisName = Annotated[str | None, option("NAME", "A stated basis, in place of DATA and --model.", "--basis")]
Run = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a tournament.")]
ProductionName = Annotated[str, typer.Argument(metavar="NAME", help="A production model.")]
MODEL_HELP = "A registry name, or fitter[+projector[+closer]]."


@dataclass
class Catalogue:
    """Where names are looked up."""

    registry_path: RegistryPath = None
    plugin: Annotated[list[Path] | None, option("FILE", "Load a plugin file. Repeats.")] = None

    @cached_property
    def registry(self) -> "Registry":
        from mortlab.core.registry.registry import Registry

        return Registry(self.registry_path, self.plugin or ())

    def note_failures(self) -> None:
        """Name each plugin that did not load, or that takes a built-in's place."""
        failures = self.registry.plugins.failures
        output.notes(f"The plugin {name} did not load: {why}" for name, why in failures.items())
        output.notes(self.registry.notes)


@dataclass
class Setting(Catalogue):
    """Parameters by name."""

    set_: Annotated[
        list[str] | None, option("KEY=VALUE", "Set a parameter: fitter.clip=3, pool=all. Repeats.", "--set")
    ] = None

    def assignments(self) -> dict[str, Any]:
        pairs = [text.partition("=") for text in self.set_ or ()]
        for key, sign, _ in pairs:
            if not sign:
                raise InputError(f"--set {key}: there is no value. Write KEY=VALUE, as in fitter.clip=3.")
        return {key.strip(): parse_value(value.strip()) for key, _, value in pairs}

    def parameters(self, part: str, *, alone: bool = False) -> dict[str, Any]:
        """What `--set part.NAME=…` gives, by name. With `alone`, nothing else may be set."""
        for key in self.assignments():
            if alone and not key.startswith(f"{part}."):
                raise InputError(f"--set {key} would change nothing here. Only {part}.NAME can be set.")
        return {
            key[len(part) + 1 :]: value
            for key, value in self.assignments().items()
            if key.startswith(f"{part}.")
        }

    @property
    def of_scores(self) -> dict[str, Any]:
        """The settings of a tournament's scores, and of their valuers."""
        return {
            key: value for key, value in self.assignments().items() if key.startswith(("score.", "valuer."))
        }

    def warn_if_set(self, *parts: str) -> None:
        """For a command that has no such part: warn of each setting for one."""
        idle = [key for key in self.assignments() if key.partition(".")[0] in parts]
        output.no_effect(*(f"--set {key} has no effect in this command." for key in idle))


@dataclass
class Modelling(Setting):
    """What changes a model."""

    exclude_years: Annotated[
        str | None, option("YEARS", "Years to leave out of fitting and scoring: 2020-2022.")
    ] = None
    year_weights: Annotated[
        str | None, option("YEAR=W", "Years that count for less: 2020-2021=0,2022=0.5.")
    ] = None
    overlay: OverlayFlag = False
    keep_shock_years: KeepShockYears = False
    recalibrate: Annotated[
        bool, typer.Option("--recalibrate", help="Widen intervals to match the model's past errors.")
    ] = False
    reference: Annotated[
        list[str] | None,
        option("PATH", "A published table or national data, for methods that take one. Repeats."),
    ] = None
    reference_model: Annotated[str | None, option("MODEL", "The model of national reference data.")] = None

    @property
    def settings(self) -> dict[str, Any]:
        """The changes to the model, as `Registry.model` takes them, apart from the years' weights."""
        given = {
            key: value
            for key, value in self.assignments().items()
            if not key.startswith(("valuer.", "score."))
        }
        reference = self.reference[0] if self.reference and len(self.reference) == 1 else self.reference
        wide: dict[str, Any] = {"*.reference": reference or None, "*.reference_model": self.reference_model}
        wide |= {"overlay": self.overlay or None, "keep_shock_years": self.keep_shock_years or None}
        wide["recalibrate"] = self.recalibrate or None
        return {key: value for key, value in wide.items() if value is not None} | given

    def chosen(self, model: str | None, basis: str | None) -> str | None:
        """The name that --model or --basis gives."""
        if model and basis:
            raise InputError("--model and --basis both say where the rates come from. Give one of them.")
        return model if basis is None else self.registry.basis_name(basis)

    def model(self, spec: str) -> "Model":
        """The unfitted model."""
        model = self.registry.model(spec, self.settings).weighted(self.exclude_years, self.year_weights)
        self.note_failures()
        return model
