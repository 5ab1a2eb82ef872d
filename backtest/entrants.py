"""Who takes part in a tournament."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mortlab.core.base.errors import InputError, reason
from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.nesting import describe, walk
from mortlab.core.interfaces.plugins import as_file, classes_in
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

Models = Any
"""One entrant, a list of them, or a mapping that names them. See `Registry.model` for what each may be."""


@dataclass(frozen=True)
class Entrant:
    """A named model, or the reason why a combination that a glob matched cannot be built."""

    name: str
    model: Model | None
    error: str = ""


def _named(models: Models, registry: Registry) -> dict[str, tuple[str | Model, bool]]:
    """By name: the specification, and whether a glob brought it in."""
    if isinstance(models, Mapping):
        return {
            name: (spec if isinstance(spec, str) else registry.model(spec), False)
            for name, spec in models.items()
        }
    named: dict[str, tuple[str | Model, bool]] = {}
    for spec in models:
        if isinstance(spec, str):
            named |= {name: (name, name != spec) for name in registry.expand([spec])}
            continue
        model = registry.model(spec)
        name = base = "+".join(part.name for part in (model.fitter, model.projector, model.closer) if part)
        while name in named:
            name = f"{base} #{len(named) + 1}"
        named[name] = model, False
    return named


def _given(models: Models) -> Models:
    """The caller's entrants as a list or a mapping. A plugin file stands for each model that it offers."""
    if isinstance(models, Mapping):
        return {name: as_file(spec) for name, spec in models.items()}
    specs = map(as_file, [models] if isinstance(models, str) or not isinstance(models, Iterable) else models)
    return [each for spec in specs for each in (_offered(spec) if isinstance(spec, Path) else [spec])]


def _offered(file: Path) -> list[Any]:
    classes = classes_in(file, "fitter", "projector")
    paired = [each.needs_fitter for each in classes if each.kind == "projector"]
    return [each for each in classes if each not in paired]


def _with_choice(spec: str, settings: Mapping[str, Any], registry: Registry) -> dict[str, Any]:
    """The specification, with the reference's model that the settings choose."""
    values = registry.specification(spec)
    for key in [key for key in settings if key.endswith(".reference_model")]:
        for kind in (target.partition(".")[0] for target in registry.targets(values, key)):
            values[kind] = values[kind] | {"reference_model": settings[key]}
    return values


def _takes(spec: str | Model, key: str, settings: Mapping[str, Any], registry: Registry) -> bool:
    return (
        key.replace(".", "__") in spec.get_params()
        if isinstance(spec, Model)
        else bool(registry.targets(_with_choice(spec, settings, registry), key))
    )


def _lacks_reference(spec: str, settings: Mapping[str, Any], registry: Registry) -> bool:
    if any(key.endswith(".reference") for key in settings):
        return False
    fitter = registry.specification(spec)["fitter"]
    return "fitter.reference" in registry.targets(spec, "*.reference") and fitter.get("reference") is None


def _without_repeats(entrants: list[Entrant]) -> list[Entrant]:
    """A protocol's entrants, but for those that differ from an earlier one in a model that nothing uses."""
    seen, kept = set(), []
    for entrant in entrants:
        spec = describe(entrant.model)
        if spec and not any(isinstance(each, Experience) for each in walk(entrant.model)):
            spec["fitter"].pop("reference_model", None)
        if (key := repr(spec)) not in seen or "reference" not in (spec or {}).get("fitter", ()):
            kept.append(entrant)
        seen.add(key)
    return kept


def gather(
    models: Models | None, protocol: Protocol, settings: Mapping[str, Any], registry: Registry
) -> tuple[list[Entrant], list[str]]:
    """The entrants, and notes. Each setting changes the models that have it."""
    named = _named(protocol.models if models is None else _given(models), registry)
    notes = []
    if models is None and (absent := [name for name in named if _lacks_reference(name, settings, registry)]):
        notes.append(f"Left out, as no --reference was given: {', '.join(absent)}.")
        named = {name: spec for name, spec in named.items() if name not in absent}
    if not named:
        raise InputError("The tournament has no models. Name some with --model, or in the protocol.")
    entrants, unused = [], set(settings)
    for name, (spec, matched) in named.items():
        own = {key: value for key, value in settings.items() if _takes(spec, key, settings, registry)}
        unused -= set(own)
        try:
            model = registry.model(spec, own).weighted(protocol.exclude_years, protocol.year_weights)
            entrants.append(Entrant(name, model))
        except InputError as error:
            if not matched:
                raise
            entrants.append(Entrant(name, None, reason(error)))
    if models is None:
        entrants = _without_repeats(entrants)
    if unused:
        key = min(unused).removeprefix("*.")
        raise InputError(f"No model in this tournament has the setting {key}. See `mortlab list NAME`.")
    return entrants, notes
