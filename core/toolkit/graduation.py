"""What the fitters of thin data share: which cells they weigh, and which ages their table covers."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid

Age = Annotated[int, Field(ge=0, le=200)]


def spanning(user: str, data: Experience, first: int | None, last: int | None) -> Experience:
    """The data, made to start at age `first` and to reach at least age `last`. Added ages have no rate.

    >>> toolkit.spanning("mine", data, 50, 100).age_range
    '50-100'
    """
    if first is not None and first > data.ages[0]:
        if first not in data.ages:
            raise UnsupportedError(
                f"{user}: from_age = {first} does not start an age of the data ({data.age_range}). Lower it."
            )
        data = data.take(ages=data.ages >= first)
    above = np.arange(0)
    if last is not None and last > data.last_age:
        data = data.take(ages=slice(-1)) if data.open_ended else data
        above = np.arange(data.last_age + 1, last + 1)
    below = np.arange(data.ages[0] if first is None else first, data.ages[0])
    if not (below.size or above.size):
        return data
    margins = (0, 0), (below.size, above.size), (0, 0)
    tables = {name: getattr(data, name) for name in data._tables}
    return data._with(
        ages=np.concatenate([below, data.ages, above]),
        widths=np.pad(data.widths, margins[1], constant_values=1),
        **{
            name: np.pad(each, margins, constant_values=np.nan)
            for name, each in tables.items()
            if each is not None
        },
    )


def middle_year(years: np.ndarray) -> Floats:
    """The one point at which a fit on these pooled years stands."""
    return np.array([years.mean()])


def open_rate(m: Floats) -> Floats:
    """The rate 1 / e of an open group, from its single ages' m [..., age, year]. The last goes on."""
    m = np.maximum(m, 1e-12)
    alive = np.exp(m - np.cumsum(m, axis=-2))
    lived = -np.expm1(-m) / m
    lived[..., -1, :] = 1 / m[..., -1, :]
    return np.asarray(1 / (alive * lived).sum(-2))


def table_ages(grid: Grid) -> Floats:
    """The ages at which to read a curve: each group's middle, and 30 single ages of an open group.

    >>> toolkit.table_ages(data)[:2]
    array([55., 56.])
    """
    if not grid.open_ended:
        return grid.mid_ages
    return np.append(grid.mid_ages[:-1], grid.ages[-1] + np.arange(30))


def on_groups(m: Floats, count: int) -> Floats:
    """Turn rates at `table_ages` into rates for the table's `count` ages. An open group gets one rate.

    >>> toolkit.on_groups(np.array([[0.1], [0.5], [0.5]]), 2).ravel()
    array([0.1, 0.5])
    """
    if m.shape[-2] == count:
        return m
    return np.concatenate([m[..., : count - 1, :], open_rate(m[..., count - 1 :, :])[..., None, :]], axis=-2)
