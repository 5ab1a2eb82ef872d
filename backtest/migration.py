"""A stored model is refitted as it was made: an old specification is given the behaviour of its day."""

from typing import Any

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.interfaces.method import parameters
from mortlab.core.model.closing import OMEGA
from mortlab.core.registry.registry import PARTS, Registry


def migrated(spec: dict[str, Any], made: int, registry: Registry) -> dict[str, Any]:
    """A model's specification of the format `made`, with the old value of each parameter added since."""
    return spec | {kind: _method(spec[kind], kind, made, registry) for kind in PARTS if spec.get(kind)}


def with_old_closer(spec: dict[str, Any], made: int, last_age: int) -> dict[str, Any]:
    """The specification, with the default closer of its format if it names none."""
    if made > 1 or spec["closer"]:
        return spec
    return spec | {"closer": DEFAULTS["closer_in_format_1"] | {"omega": max(OMEGA, last_age + 1)}}


def _method(spec: Any, kind: str, made: int, registry: Registry) -> Any:
    if isinstance(spec, list):
        return [_method(each, kind, made, registry) for each in spec]
    if not isinstance(spec, dict) or kind in ("reference", "scale"):
        return spec
    if kind == "model":
        closes = registry.class_of("projector", spec["projector"]["name"]).closes_itself
        return migrated(with_old_closer(spec, made, 0) if closes else spec, made, registry)
    cls = registry.class_of(kind, spec["name"])
    inner = {key: _method(spec[key], each, made, registry) for key, each in cls.nested.items() if key in spec}
    old: dict[str, Any] = {}
    for number in sorted(cls.in_format, reverse=True):
        old |= cls.in_format[number] if number >= made else {}
    return {key: value for key, value in old.items() if key in parameters(cls)} | spec | inner
