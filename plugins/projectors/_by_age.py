"""Assumptions that are one figure for all ages, or a table by age such as `{85=0.01,95=0.0085,115=0}`."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from mortlab.toolkit import Age, Floats

Rate = Annotated[float, Field(ge=-0.1, le=0.1)]
RateByAge = Rate | Annotated[dict[Age, Rate], Field(min_length=1)]
"""The type of a yearly improvement, such as `long_term`."""


def by_age(given: float | Mapping[int, float], ages: Floats, taper: Floats | float = 1.0) -> Floats:
    """The assumption at `ages`.

    A table is linear between its ages, and flat beyond them. A single figure is multiplied by `taper`.
    """
    if not isinstance(given, Mapping):
        return np.asarray(given * taper * np.ones(np.shape(ages)))
    at, values = zip(*sorted((int(age), value) for age, value in given.items()), strict=True)
    return np.asarray(np.interp(ages, at, values))


def rates_in_words(table: Mapping[int, float]) -> str:
    """A table of rates as `1.00% to age 85, 0.85% at 95 and 0.00% from 115`."""
    (age, first), *rest = sorted((int(age), rate) for age, rate in table.items())
    if not rest:
        return f"{first:.2%} at all ages"
    middle = "".join(f", {rate:.2%} at {at}" for at, rate in rest[:-1])
    return f"{first:.2%} to age {age}{middle} and {rest[-1][1]:.2%} from {rest[-1][0]}"
