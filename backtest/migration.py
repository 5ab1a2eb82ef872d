"""A stored model is refitted as it was made: an old specification is given the behaviour of its day."""

from collections.abc import Iterator, Mapping
from typing import Any

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.notes import Note, warning
from mortlab.core.interfaces.method import Method, parameters
from mortlab.core.interfaces.nesting import walk
from mortlab.core.model.closing import OMEGA
from mortlab.core.model.model import Model
from mortlab.core.registry.registry import Registry
from mortlab.core.registry.settings import PARTS


def migrated(spec: dict[str, Any], made: int, registry: Registry) -> dict[str, Any]:
    """A model's specification of the format `made`, with the old value of each parameter added since."""
    return spec | {
        kind: migrated_method(spec[kind], kind, made, registry) for kind in PARTS if spec.get(kind)
    }


def with_old_closer(spec: dict[str, Any], made: int, last_age: int) -> dict[str, Any]:
    """The specification, with the default closer of its format if it names none."""
    if made > 1 or spec["closer"]:
        return spec
    return spec | {"closer": DEFAULTS["closer_in_format_1"] | {"omega": max(OMEGA, last_age + 1)}}


def migrated_method(spec: Any, kind: str, made: int, registry: Registry) -> Any:
    """The same for one method, and for those inside it."""
    if isinstance(spec, list):
        return [migrated_method(each, kind, made, registry) for each in spec]
    if not isinstance(spec, dict) or kind in ("reference", "scale", "part"):
        return spec
    if kind == "model":
        closes = registry.class_of("projector", spec["projector"]["name"]).closes_itself
        return migrated(with_old_closer(spec, made, 0) if closes else spec, made, registry)
    cls = registry.class_of(kind, spec["name"])
    inner = {
        key: migrated_method(spec[key], each, made, registry)
        for key, each in cls.nested.items()
        if key in spec
    }
    old: dict[str, Any] = {}
    for number in sorted(cls.in_format, reverse=True):
        old |= cls.in_format[number] if number >= made else {}
    return {key: value for key, value in old.items() if key in parameters(cls)} | spec | inner


def outdated(model: Model) -> Iterator[Note]:
    """A warning if a model that is about to be stored acts as an earlier format's did."""
    found = []
    for method in (each for each in walk(model) if isinstance(each, Method)):
        given, known = method.get_params(deep=False), parameters(type(method))
        for old in method.in_format.values():
            found += [
                f"{method.name} has {key} = {value}"
                for key, value in old.items()
                if key in known
                and not isinstance(value, Mapping)
                and given[key] == value != known[key].default
            ]
        if (old_closer := DEFAULTS["closer_in_format_1"]).items() <= (given | {"name": method.name}).items():
            found.append(f"it closes with {old_closer['name']}")
    if found:
        yield warning(
            f"the model acts as it did in an earlier release: {', '.join(dict.fromkeys(found))}. For today's "
            "defaults, enter it by its name in a new tournament. See docs/reference/upgrading.md.",
            "base",
        )
