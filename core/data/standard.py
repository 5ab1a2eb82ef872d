"""A standard pattern of mortality by age, for the ages at which a table has no evidence of its own."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats

from .population import Population


@cache
def _logs() -> dict[str | None, Floats]:
    text = Path(__file__).with_name("standard.csv").read_text(encoding="utf-8")
    female, male = np.log(np.loadtxt(text.splitlines()[3:], delimiter=",", usecols=(1, 2)).T)
    return {"female": female, "male": male, None: (female + male) / 2}


def standard_rates(populations: Sequence[Population], ages: ArrayLike) -> Floats:
    """m [population, age] of eleven countries in 2000-2019, by sex. Without a sex it is the mean of the two.

    >>> toolkit.standard_rates([mortlab.Population.of(sex="male")], [90, 100]).round(1)
    array([[0.2, 0.5]])
    """
    logs = [_logs()[each.sex] for each in populations]
    return np.exp([np.interp(np.asarray(ages), np.arange(len(each)), each) for each in logs])
