"""Parameters that are themselves methods, models or data, at any depth."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid

from .holders import PLAIN, counted_years, is_ours, mapped, own_parameters
from .method import Method


def walk(value: Any) -> Iterator[Any]:
    """The value, and everything among its parameters."""
    yield value
    inner = own_parameters(value) if is_ours(value) else value
    if isinstance(inner, Mapping | list | tuple):
        for item in inner.values() if isinstance(inner, Mapping) else inner:
            yield from walk(item)


def cache_key(value: Any) -> object:
    """A key that two methods share only if they are sure to act alike. Tables and objects go by identity."""
    if type(value) in PLAIN:
        return type(value), value
    inner = own_parameters(value) if is_ours(value) else value
    if isinstance(inner, Mapping):
        return type(value), *((key, cache_key(item)) for key, item in inner.items())
    return (type(value), *map(cache_key, value)) if isinstance(value, list | tuple) else id(value)


def as_of(value: Any, year: int, exclude_years: tuple[int, ...] = ()) -> Any:
    """The value as it could have been known in `year`: each experience, or frame of one, in it ends there."""

    def cut(data: Any) -> Any:
        if (years := counted_years(data)) is not None:
            later = (years > year) | years.isin(exclude_years)
            return data[~later].copy() if later.any() else data
        if not isinstance(data, Experience):
            return data
        known = (data.years <= year) & ~np.isin(data.years, exclude_years)
        if not known.any():
            raise UnsupportedError(
                f"The reference data starts in {data.years[0]}, after the last training year, {year}. "
                "Use a reference that covers the training years."
            )
        return data.take(years=known)

    return mapped(value, cut)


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
    if is_ours(value):
        name = {"name": value.name} if isinstance(value, Method) else {}
        return name | {key: describe(item, tables) for key, item in own_parameters(value).items()}
    if isinstance(value, Mapping):
        return {str(key): describe(item, tables) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [describe(item, tables) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, str | int | float) else {"repr": repr(value)}
