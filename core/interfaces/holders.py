"""What a parameter holds: the items of a container, or the attributes of an object."""

import copy
import inspect
from collections import deque
from collections.abc import Callable, Mapping, MutableMapping
from typing import Any

import pandas as pd

from .method import Estimator, parameters

PLAIN = frozenset((str, int, float, bool, type(None)))
_DEEPEST = 24
_SEQUENCES = list, tuple, set, frozenset, deque


def is_ours(value: Any) -> bool:
    """Whether it is a method or a model."""
    return isinstance(value, Estimator) and hasattr(value, "kind")


def own_parameters(estimator: Estimator) -> dict[str, Any]:
    return {name: getattr(estimator, name) for name in parameters(type(estimator))}


def parts(value: Any) -> Mapping[Any, Any]:
    """By key, position or name. Code, arrays and mortlab's tables and fits are not taken apart."""
    if is_ours(value):
        return own_parameters(value)
    if isinstance(value, Mapping):
        return value
    if isinstance(value, _SEQUENCES):
        return dict(enumerate(value))
    code = isinstance(value, type) or inspect.isroutine(value) or inspect.ismodule(value)
    if code or hasattr(type(value), "shape") or type(value).__module__.startswith("mortlab.core."):
        return {}
    slots = (name for cls in type(value).__mro__ for name in vars(cls).get("__slots__", ()))
    held = {name: getattr(value, name) for name in slots if name[:2] != "__" and hasattr(value, name)}
    return held | dict(getattr(value, "__dict__", {}))


def rebuilt(value: Any, changed: Mapping[Any, Any]) -> Any:
    """A copy of the holder with some of its parts changed."""
    if isinstance(value, _SEQUENCES):
        items = [changed.get(position, item) for position, item in enumerate(value)]
        return getattr(value, "_make", type(value))(items)
    if isinstance(value, Mapping) and not isinstance(value, MutableMapping):
        return {**value, **changed}
    twin = copy.copy(value)
    for key, item in changed.items():
        if isinstance(twin, MutableMapping):
            twin[key] = item
        else:
            object.__setattr__(twin, key, item)  # a frozen dataclass too
    return twin


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """The value with `change` applied to it, or else to what it holds. What stays the same is not copied."""
    done: dict[int, tuple[Any, Any]] = {}

    def visit(item: Any, depth: int) -> Any:
        if id(item) not in done:
            done[id(item)] = item, item  # which also ends a cycle
            if (new := change(item)) is item and depth < _DEEPEST:
                inner = ((key, each) for key, each in parts(item).items() if type(each) not in PLAIN)
                changed = {key: made for key, each in inner if (made := visit(each, depth + 1)) is not each}
                new = rebuilt(item, changed) if changed else item
            done[id(item)] = item, new
        return done[id(item)][1]

    return visit(value, 0)


def counted_years(value: Any) -> "pd.Series[Any] | None":
    """The column `year` of a frame of deaths, which can only be an observation."""
    if not isinstance(value, pd.DataFrame):
        return None
    names = {str(name).lower(): name for name in value.columns}
    if "year" not in names or "deaths" not in names:
        return None
    return pd.to_numeric(value[names["year"]], errors="coerce")
