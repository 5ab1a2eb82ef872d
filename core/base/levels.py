"""The levels of intervals, and the exact interval of a count."""

from numbers import Real

import numpy as np
import scipy

from .arrays import Floats
from .errors import InputError


def checked_level(level: float) -> float:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"The level {level!r} is not a probability. Give one between 0 and 1, as in 0.95.")
    return level


def tail_of(level: float) -> float:
    """The probability on each side of a central interval."""
    return (1 - checked_level(level)) / 2


def poisson_interval(deaths: Floats, level: float = 0.95, *, whole: bool = True) -> tuple[Floats, Floats]:
    """The exact interval for the mean of a Poisson count (Garwood, 1936).

    Weighted counts are not `whole`, and get Jeffreys's interval, which does not allow for steps of 1.

    >>> np.round(toolkit.poisson_interval(np.array(10.0)), 2)
    array([ 4.8 , 18.39])
    """
    tail = tail_of(level)
    step = 0.0 if whole else 0.5
    lower = scipy.special.gammaincinv(np.where(deaths == 0, 1.0, deaths + step), tail)
    return np.where(deaths == 0, 0.0, lower), scipy.special.gammaincinv(deaths + 1 - step, 1 - tail)
