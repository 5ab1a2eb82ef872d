"""The data on which methods are tried."""

import io
import pickle
from functools import cache
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.io.reading import read

_T = TypeVar("_T")
_PACE = 0.03


@cache
def national() -> Experience:
    """Denmark whole, which also serves as a reference."""
    return read("denmark")


def pensioners() -> Experience:
    return national().select(ages=(60, 89), years=(1997, 2012))


def table(data: Experience, years: int = 3) -> Surface:
    """Each age's mean rate, improving from the year after the data."""
    origin, ahead = int(data.years[-1]), np.arange(years)
    m = np.nanmean(data.m, axis=-1, keepdims=True) * np.exp(-0.01 * ahead)
    return Surface.like(data, m, origin + 1 + ahead).with_origin(origin)


def _scattered(data: Experience) -> Bools:
    """One cell in 23, and the youngest age in the first and the last year."""
    cells: Bools = np.arange(data.m.size).reshape(data.shape) % 23 == 11
    cells[:, 0, [0, -1]] = True
    return cells


def without_deaths(data: Experience) -> Experience:
    return data.with_rates(np.where(_scattered(data), 0.0, data.m))


def with_holes(data: Experience) -> Experience:
    return data.with_rates(np.where(_scattered(data), np.nan, data.m))


def steady(data: Experience) -> Experience:
    """Rates that fall by 3% a year, with a ripple so that no regression on them is singular."""
    ripple = np.random.default_rng(0).normal(0, 0.002, data.shape)
    fall = -_PACE * (data.years - data.years.mean())
    return data.with_rates(np.nanmean(data.m, axis=-1, keepdims=True) * np.exp(fall + ripple))


def closed_up(data: Experience) -> Experience:
    """The same columns, relabelled as adjacent years that end in the same one."""
    return data._with(years=data.years[-1] - np.arange(len(data.years))[::-1])


def nonsense_after(value: _T, origin: int, scale: float = 3.0) -> _T:
    """A deep copy in which every observation after `origin` is nonsense, however it is wrapped.

    The copy goes through pickle, and not through the walk by which a model cuts its references, so that it
    reaches what that walk would miss. A scale of 0 copies without a change.
    """
    kept: list[Any] = []

    class Saver(pickle.Pickler):
        def persistent_id(self, item: Any) -> int | None:
            if isinstance(item, Experience):
                item = _spoil(item, origin, scale)
            elif isinstance(item, pd.DataFrame) and {"year", "deaths"} <= set(item.columns):
                item = item.assign(deaths=item["deaths"] * (1 + scale * (item["year"] > origin)))
            elif not isinstance(item, type | FunctionType | ModuleType):
                return None
            kept.append(item)
            return len(kept) - 1

    class Loader(pickle.Unpickler):
        def persistent_load(self, position: Any) -> Any:
            return kept[position]

    stream = io.BytesIO()
    Saver(stream).dump(value)
    copy: _T = Loader(io.BytesIO(stream.getvalue())).load()
    return copy


def _spoil(data: Experience, origin: int, scale: float) -> Experience:
    rates, lives = 1 + scale * np.random.default_rng(1).random((2, *data.shape)) * (data.years > origin)
    if data.deaths is None or data.exposure is None:
        return data._with(m=data.m * rates)
    return data._with(m=data.m * rates, deaths=data.deaths * rates * lives, exposure=data.exposure * lives)
