"""What the key of a setting means for a model: `pool`, `fitter.clip`, `*.reference` or a bare `window`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mortlab.core.base.errors import InputError, unknown
from mortlab.core.interfaces.method import parameters
from mortlab.core.model.model import Model

from .file import ModelEntry

if TYPE_CHECKING:
    from .registry import Registry

PARTS = ("fitter", "projector", "closer")


def _keys(registry: "Registry", spec: Any, key: str) -> list[str]:
    def has(key: str) -> bool:
        if isinstance(spec, Model):
            return key.replace(".", "__") in spec.get_params()
        return bool(targets(registry, spec, key))

    return [key] if has(key) else [f"{part}.{key}" for part in PARTS if has(f"{part}.{key}")]


def full_key(registry: "Registry", spec: Any, key: str) -> str | None:
    """The model's setting that `key` means, if it has one: `window` may be `projector.window`."""
    if len(found := _keys(registry, spec, key)) > 1:
        raise InputError(f"{key} could mean {' or '.join(found)}. Write the one that you mean.")
    return next(iter(found), None)


def short_key(registry: "Registry", spec: Any, key: str) -> str:
    """The inverse of `full_key`."""
    short = key.partition(".")[2]
    return short if short and _keys(registry, spec, short) == [key] else key


def in_full(registry: "Registry", spec: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    if lacking := [key for key in values if full_key(registry, spec, key) is None]:
        raise InputError(f"{spec} has no setting {lacking[0]}. See `mortlab list NAME` for its methods.")
    return {str(full_key(registry, spec, key)): value for key, value in values.items()}


def targets(registry: "Registry", spec: str | Mapping[str, Any], key: str) -> list[str]:
    """The settings of a model that `key` names: `pool`, `fitter.clip`, or `*.reference` in any part."""
    values = registry.specification(spec)
    part, _, parameter = key.partition(".")
    if not parameter or part == "overlay":
        return [key] if part in values else []
    if (inner := _of_reference(registry, values, key)) is not None:
        return [f"{kind}.reference_model.{inner}" for kind in _with_reference(registry, values, inner)]
    kinds = [kind for kind in PARTS if values[kind] and part in (kind, "*")]
    classes = {kind: registry.class_of(kind, values[kind]["name"]) for kind in kinds}
    return [f"{kind}.{parameter}" for kind, cls in classes.items() if parameter in parameters(cls)]


def _of_reference(registry: "Registry", values: Mapping[str, Any], key: str) -> str | None:
    """The setting of the reference's model that `key` means, if it means one.

    That is `reference_model.KEY`, or a projector's parameter that only the reference's projector has.
    """
    _, found, inner = key.partition("reference_model.")
    if found:
        return inner if "." in inner or inner in ModelEntry.model_fields else f"projector.{inner}"
    part, _, parameter = key.partition(".")
    if part != "projector" or parameter in ("", *parameters(registry.class_of(part, values[part]["name"]))):
        return None
    return key if _with_reference(registry, values, key) else None


def _reference_model(registry: "Registry", values: Mapping[str, Any], kind: str) -> Any:
    known = parameters(registry.class_of(kind, values[kind]["name"]))
    if "reference_model" not in known:
        return None
    return values[kind].get("reference_model", known["reference_model"].default)


def _with_reference(registry: "Registry", values: Mapping[str, Any], setting: str) -> list[str]:
    """The parts whose reference's model has this setting."""
    models = {kind: _reference_model(registry, values, kind) for kind in PARTS[:2]}
    name = setting.replace(".", "__")
    return [kind for kind, model in models.items() if model and name in registry.model(model).get_params()]


def changed(registry: "Registry", values: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The specification with these settings: whole parts first, then the reference's model, then the rest."""
    for key in sorted(settings, key=lambda key: ("." in key, not key.endswith(".reference_model"))):
        values = _set(registry, values, key, settings[key])
    return values


def _set(registry: "Registry", values: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    part, _, parameter = key.partition(".")
    if part == "overlay" and parameter:
        given = values["overlay"] if isinstance(values["overlay"], dict) else {}
        return registry.specification(values | {"overlay": given | {parameter: value}})
    if (inner := _of_reference(registry, values, key)) is not None:
        if not (kinds := _with_reference(registry, values, inner)):
            raise InputError(
                f"{key}: this model has no reference's model with that setting. Name one that has with "
                "--reference-model."
            )
        for kind in kinds:
            model = registry.model(_reference_model(registry, values, kind), {inner: value})
            values = values | {kind: values[kind] | {"reference_model": model}}
        return values
    if part == "*":
        if not (found := targets(registry, values, key)):
            raise InputError(
                f"No part of this model takes a {parameter}. Leave it out, or see `mortlab list`."
            )
        for target in found:
            values = _set(registry, values, target, value)
        return values
    if part not in values or (parameter and part not in PARTS):
        raise unknown("setting", key, [*values], "Write fitter.NAME, projector.NAME, closer.NAME or pool.")
    if parameter and not values[part]:
        raise InputError(f"{key}: the model has no {part}. Name one, as in fitter+projector+closer.")
    return registry.specification(values | {part: values[part] | {parameter: value} if parameter else value})
