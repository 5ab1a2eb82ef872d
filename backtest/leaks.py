"""Data that a user's method carries with it: cut at each origin where it has years, and else found out.

`Model.fit` cuts what is surely an observation. A tournament goes further, since all that has a year after
the origin is unknown at the origin. A method that declares its `hindsight` keeps the rest, and is flagged.
"""

import inspect
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from datetime import date
from functools import partial
from itertools import compress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.holders import counted_years, is_ours, mapped, parts, rebuilt
from mortlab.core.interfaces.method import Method
from mortlab.core.interfaces.nesting import as_of, walk
from mortlab.core.interfaces.plugins import is_built_in
from mortlab.core.model.model import Model

from .hindsight import declared

_YEAR = re.compile(r"(?i)_?(calendar_?)?(years?|periods?|times?|t|ann[ée]es?|jahre?|jaar|jaren)_?")
_BIRTH = re.compile(r"(?i)cohort|birth|born|generation")
_CALENDAR = 1700, 2300
_LEAST_YEARS = 5
"""Fewer years than this are a setting, such as years to leave out, and no series."""


class _Series(NamedTuple):
    """A holder's years, and how to make it with only some of them."""

    years: Floats
    keep: Callable[[Bools], Any]


def _as_years(labels: Any, least: int = _LEAST_YEARS) -> Floats | None:
    """The labels as calendar years, if that is what they are. R's `X1990` is one."""
    with suppress(TypeError, ValueError):
        index = pd.Index(labels)
        if index.inferred_type == "string":
            index = index.str.extract(r"^\D*(\d{4})(?:\D.*)?$", expand=False)
        years = np.asarray(getattr(index, "year", index), float)
        within = (years >= _CALENDAR[0]) & (years <= _CALENDAR[1])
        if years.ndim == 1 and within.all() and len(np.unique(years)) >= least:
            return years
    return None


def _unnamed(labels: Any) -> bool:
    """Whether figures that no name calls years are so all the same: whole, and in their range."""
    years = _as_years(labels)
    return years is not None and not (years % 1).any() and not _BIRTH.search(str(getattr(labels, "name", "")))


def _named(keys: Any) -> list[Any]:
    return [key for key in keys if isinstance(key, str) and _YEAR.fullmatch(key)]


def _along(value: Any, kept: Bools, axis: int) -> Any:
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.take(np.flatnonzero(kept), axis=1 if axis else 0).copy()
    part = np.compress(kept, np.asarray(value), axis)
    return part.tolist() if isinstance(value, list | tuple | range) else part


def _shape(value: Any) -> tuple[int, ...]:
    """Of an array of any library, or of nested lists of numbers."""
    if isinstance(value, list | tuple | range) and not hasattr(value, "_fields"):
        with suppress(TypeError, ValueError):
            return np.asarray(value, float).shape
    shape = None if isinstance(value, Grid | type) else getattr(value, "shape", None)
    return tuple(shape) if isinstance(shape, tuple) else ()


def _beside(holder: Any, inner: Mapping[Any, Any], kept: Bools) -> Any:
    """A holder of `years` and of arrays, with each array cut along the axis that is as long."""
    changed = {}
    for key, each in inner.items():
        shape = _shape(each)
        if isinstance(each, np.ndarray | list | tuple | range | pd.Series) and shape.count(len(kept)) == 1:
            changed[key] = _along(each, kept, shape.index(len(kept)))
    return rebuilt(holder, changed)


def _rows(value: Any) -> pd.DataFrame | None:
    """A list of records, or a matrix with few columns, as a frame."""
    if isinstance(value, np.ndarray):
        return pd.DataFrame(value) if value.ndim == 2 and value.shape[0] > value.shape[1] else None
    if isinstance(value, list | tuple) and len(value) >= _LEAST_YEARS:
        records = all(isinstance(each, Mapping) or is_dataclass(each) for each in value)
        if records or all(isinstance(each, list | tuple) and len(each) < len(value) for each in value):
            with suppress(TypeError, ValueError):
                return pd.DataFrame(list(value))
    return None


def _columns(frame: pd.DataFrame) -> Iterator[Any]:
    """The columns that could be years: first by their names, and then by their values."""
    yield from (frame[name] for name in _named(frame.columns))
    yield from (column for _, column in frame.items() if _unnamed(column))


def _levels(index: pd.Index) -> Iterator[pd.Index]:
    levels = map(index.get_level_values, range(index.nlevels))
    return (each for each in levels if not _BIRTH.search(str(each.name)))


def _items(value: Any, kept: Bools) -> Any:
    if isinstance(value, Mapping):
        return {key: value[key] for key in compress(value, kept)}
    return value[kept] if isinstance(value, np.ndarray) else list(compress(value, kept))


def _labels(value: Any) -> Iterator[tuple[Any, Callable[[Bools], Any]]]:
    """Each set of labels that could be the value's years, and how to cut along it."""
    if isinstance(value, pd.DataFrame | pd.Series):
        columns = _columns(value) if isinstance(value, pd.DataFrame) else ()
        yield from ((each, partial(_along, value, axis=0)) for each in columns)
        for axis, index in enumerate(value.axes):
            yield from ((each, partial(_along, value, axis=axis)) for each in _levels(index))
    elif (frame := _rows(value)) is not None:
        yield from ((each, partial(_items, value)) for each in _columns(frame))
    elif isinstance(value, np.ndarray):
        yield from ((value[name], partial(_items, value)) for name in _named(value.dtype.names or ()))
    elif hasattr(value, "isel"):  # xarray
        for name in _named(value.dims):
            yield value[name].to_numpy(), partial(lambda name, kept: value.isel({name: kept}), name)
    elif inner := _attributes(value):
        fields = dict(enumerate(getattr(value, "_fields", ()))) or {key: key for key in inner}
        shapes = {key: shape for key, each in inner.items() if (shape := _shape(each))}
        named = [key for key in shapes if _named([fields[key]])]
        beside = [  # years with no such name count only where they label a table
            key
            for key, shape in shapes.items()
            if any(len(other) > 1 and shape[0] in other for other in shapes.values())
            and len(shape) == 1
            and not _BIRTH.search(str(fields[key]))
            and _unnamed(inner[key])
        ]
        yield from ((inner[key], partial(_beside, value, inner)) for key in (*named, *beside))
        if isinstance(value, Mapping) and re.search(r"\d{4}", str(next(iter(value)))):
            yield from ((each, partial(_items, value)) for each in _levels(pd.Index(list(value))))


def _series(value: Any) -> _Series | None:
    if isinstance(value, Model) or (isinstance(value, Method) and not _examined(value)):
        return None
    table = isinstance(value, pd.DataFrame) and len(value) >= _LEAST_YEARS  # by age, for however few years
    found = (
        _Series(years, keep)
        for labels, keep in _labels(value)
        if (years := _as_years(labels, 1 if table else _LEAST_YEARS)) is not None
    )
    return next(found, None)


def _attributes(value: Any) -> Mapping[Any, Any]:
    return vars(value) if isinstance(value, Method) else parts(value)


def _examined(method: Method) -> bool:
    return not is_built_in(type(method)) and not declared(method)


def _projected(series: _Series) -> bool:
    """Years that are still to come were not observed: this is a published table, and is used whole."""
    return bool(series.years.max() > date.today().year)


def _cut(value: Any, year: int) -> Any:
    if isinstance(value, Model) and "data_" in vars(value) and value.origin > year:
        model = value.weighted()
        vars(model)["_refit_on"] = as_of(value.data_, year)
        return model
    if (series := _series(value)) is None or _projected(series) or series.years.max() <= year:
        return value
    return mapped(series.keep(series.years <= year), partial(_cut, year=year))


def known_at(model: Model, year: int) -> Model:
    """The model, with all that users' methods in it hold cut at `year`."""

    def cut_method(item: Any) -> Any:
        if not isinstance(item, Method) or not _examined(item):
            return item
        method = _cut(item, year)
        held = mapped(held_before := dict(vars(method)), cut_held)
        return method if held is held_before else rebuilt(method, held)

    def cut_held(item: Any) -> Any:
        if isinstance(item, Experience) or counted_years(item) is not None:
            return as_of(item, year) if _last_observed(item) > year else item
        if isinstance(item, Method):
            return cut_method(item)
        return _cut(item, year)

    known: Model = mapped(model, cut_method)
    return known


def _last_observed(value: Any) -> float:
    """The last year of what is surely an observation, or 0."""
    data = value.data if isinstance(value, Fit) else value
    if isinstance(data, Experience):
        return float(data.years[-1])
    return 0.0 if (years := counted_years(data)) is None else float(years.max())


def _enclosed(value: Any) -> list[Any]:
    """What a function carries with it."""
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if inspect.ismethod(value):
        return [value.__self__]
    if not inspect.isfunction(value):
        return []
    with suppress(ValueError):  # a cell that is still empty
        return [*(value.__defaults__ or ()), *(cell.cell_contents for cell in value.__closure__ or ())]
    return []


def _everything(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """The value and what it holds, but for other methods, which are examined by themselves."""
    if id(value) not in seen and not is_ours(value) and not isinstance(value, str | Real | None):
        seen[id(value)] = value
        yield value
        for each in () if _shape(value) else parts(value).values():
            yield from _everything(each, seen)


class Leaks(NamedTuple):
    """What a model's methods hold, each as `method.parameter`."""

    cut: list[str]
    projections: list[str]
    uncut: list[str]


def _has_later_years(value: Any, origin: int) -> bool:
    series = _series(value)
    later = series is not None and not _projected(series) and series.years.max() > origin
    return bool(later or _last_observed(value) > origin)


def _cannot_be_cut(value: Any, origin: int, spans: Collection[int], ages: int) -> bool:
    """Whether something that is left after the cut has later years, or looks as if it had."""
    inside = _enclosed(value)
    if hasattr(value, "to_pandas") and not isinstance(value, type):  # a table of Arrow's or Polars'
        inside.append(value.to_pandas())
    deeper = (each for item in inside for each in _everything(item, {}))
    if any(_has_later_years(each, origin) for each in (value, *deeper)):
        return True
    if hasattr(value, "get_params") and not isinstance(value, type):  # an estimator that was trained before
        return any(name.endswith("_") and name[0] != "_" for name in parts(value))
    if _series(value) is not None or not (shape := _shape(value)):
        return False
    return any(
        shape.count(span) > (span == ages) or shape[0] % (span * ages) == 0 < shape[0] for span in spans
    )


def find_leaks(model: Model, origin: int, spans: Collection[int], ages: int) -> Leaks:
    """`origin` is the first. `spans` are the numbers of years that an array of all the data would have."""
    found = Leaks([], [], [])
    for method in (each for each in walk(model) if isinstance(each, Method) and _examined(each)):
        after = vars(known_at(Model(method), origin).fitter)
        for key, value in vars(method).items():
            name, left = f"{method.name}.{key}", list(_everything(after[key], {}))
            if any(_cannot_be_cut(each, origin, spans, ages) for each in left):
                found.uncut.append(name)
            elif any((series := _series(each)) and _projected(series) for each in left):
                found.projections.append(name)
            elif after[key] is not value:
                found.cut.append(name)
    return found
