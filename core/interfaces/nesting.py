"""Parameters that are themselves methods, models or data, at any depth."""

import copy
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid

from .method import Estimator, Method, parameters

_PLAIN = frozenset((str, int, float, bool, type(None)))


def _own(estimator: Estimator) -> dict[str, Any]:
    return {name: getattr(estimator, name) for name in parameters(type(estimator))}


def _is_ours(value: Any) -> bool:
    return isinstance(value, Estimator) and hasattr(value, "kind")


def walk(value: Any) -> Iterator[Any]:
    """The value, and everything among its parameters."""
    yield value
    inner = _own(value) if _is_ours(value) else value
    if isinstance(inner, Mapping | list | tuple):
        for item in inner.values() if isinstance(inner, Mapping) else inner:
            yield from walk(item)


def cache_key(value: Any) -> object:
    """A key that two methods share only if they are sure to act alike. Tables and objects go by identity."""
    if type(value) in _PLAIN:
        return type(value), value
    inner = _own(value) if _is_ours(value) else value
    if isinstance(inner, Mapping):
        return type(value), *((key, cache_key(item)) for key, item in inner.items())
    return (type(value), *map(cache_key, value)) if isinstance(value, list | tuple) else id(value)


def map_data(value: Any, change: Callable[[Experience], Experience]) -> Any:
    """The value with every experience among its parameters changed. What holds none is not copied."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, Experience):
        return change(value)
    if isinstance(value, dict):
        return {key: map_data(item, change) for key, item in value.items()}
    if type(value) in (list, tuple):
        items = [map_data(item, change) for item in value]
        return value if all(map(operator.is_, items, value)) else type(value)(items)
    if _is_ours(value):
        own = {name: each for name, each in _own(value).items() if type(each) not in _PLAIN}
        changed = {name: new for name, each in own.items() if (new := map_data(each, change)) is not each}
        if changed:
            value = copy.copy(value)
            vars(value).update(changed)
    return value


def as_of(value: Any, year: int, exclude_years: tuple[int, ...] = ()) -> Any:
    """The value as it could have been known in `year`: each experience in it ends there."""

    def cut(data: Experience) -> Experience:
        known = (data.years <= year) & ~np.isin(data.years, exclude_years)
        if not known.any():
            raise UnsupportedError(
                f"The reference data starts in {data.years[0]}, after the last training year, {year}. "
                "Use a reference that covers the training years."
            )
        return data.take(years=known)

    return map_data(value, cut)


def describe(value: Any, tables: dict[str, Grid] | None = None) -> Any:
    """A model or method as plain values, defaults included, from which the registry builds it again.

    A table among the parameters stands as its fingerprint, and is put in `tables` under it. Any other
    object stands as `{"repr": …}`, which cannot be built.
    """
    if isinstance(value, Grid):
        fingerprint = value.fingerprint()
        if tables is not None:
            tables[fingerprint] = value
        return {"fingerprint": fingerprint}
    if _is_ours(value):
        name = {"name": value.name} if isinstance(value, Method) else {}
        return name | {key: describe(item, tables) for key, item in _own(value).items()}
    if isinstance(value, Mapping):
        return {str(key): describe(item, tables) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [describe(item, tables) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, str | int | float) else {"repr": repr(value)}
