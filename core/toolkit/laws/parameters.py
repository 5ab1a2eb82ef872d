"""A law's parameters, and the scale on which they are fitted and projected."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mortlab.core.base.arrays import Floats, ratio

PIVOT = 70.0


@dataclass(frozen=True)
class Parameter:
    """One parameter of a law, with its starting value and its range.

    Attributes:
        log: whether it is fitted and projected as its logarithm.
        trend: what a projection may do with it, within its range.
            `level`: follow its trend; it moves mortality as a whole, and comes first among the parameters.
            `free`: follow its trend.
            `seen`: stay between its lowest and highest fitted values. One year's data fixes a law's shape
                only loosely, and such a trend soon gives rates that no population has.
            `capped`: fall freely, but stay under its highest fitted value.
            `fading`: as `seen`, but fall below a positive lowest value along a hyperbola, towards zero.
            `background`: as `fading`, and stay under its highest fitted ratio to the level.
            `common`: have no index. It is fixed at its mean over the years, and the rest are fitted again.
        anchor: (another parameter, a weight): that multiple of the other's index is added to this one's.
            The start and the range are those of the sum.

    >>> mortlab.Parameter("A", start=0.001, lower=0, upper=1).name
    'A'
    """

    name: str
    start: float
    lower: float = -np.inf
    upper: float = np.inf
    log: bool = False
    trend: Literal["level", "free", "seen", "capped", "fading", "background", "common"] = "seen"
    anchor: tuple[str, float] | None = None

    @property
    def index_name(self) -> str:
        own = f"ln {self.name}" if self.log else self.name
        return f"{own} at {PIVOT:g}" if self.anchor else own


def ageing(level: str, slope: str, *, base: bool = True) -> tuple[Parameter, Parameter]:
    """The parameters of the term level × slope^x, or of level × exp(slope x) if the slope is not a `base`.

    The level's index is the log of the term at 70. Taken at age 0, it would mostly mirror the slope's noise.

    >>> [each.name for each in mortlab.ageing("B", "c")]
    ['B', 'c']
    """
    slopes = np.array([0.1, 1e-3, 0.5])
    start, lower, upper = np.exp(slopes) if base else slopes
    return (
        Parameter(level, 0.02, 1e-12, 1e6, log=True, trend="level", anchor=(slope, PIVOT)),
        Parameter(slope, start, lower, upper, log=base, trend="free"),
    )


def box(parameters: Sequence[Parameter]) -> Floats:
    """The starts, lower bounds and upper bounds of the indices, [3, parameter]."""
    ends = np.array([(each.start, each.lower, each.upper) for each in parameters], dtype=float).T
    with np.errstate(divide="ignore"):
        return np.where([each.log for each in parameters], np.log(np.maximum(ends, 0)), ends)


def natural(parameters: Sequence[Parameter], theta: Floats) -> dict[str, Floats]:
    """The parameters as the formula has them, from their indices on the last axis of `theta`."""
    indices = {each.name: theta[..., position] for position, each in enumerate(parameters)}
    values = {}
    for each in parameters:
        value = indices[each.name]
        if each.anchor:
            value = value - each.anchor[1] * indices[each.anchor[0]]
        values[each.name] = np.exp(value) if each.log else value
    return values


def confined(parameters: Sequence[Parameter], theta: Floats, fitted: Floats) -> Floats:
    """Indices [..., population, year, parameter] within what their `trend` allows, given those `fitted`."""
    _, lower, upper = box(parameters)
    theta = np.clip(theta, lower, upper)
    for position, each in enumerate(parameters):
        if each.trend in ("level", "free"):
            continue
        value, seen = theta[..., position], fitted[..., position]
        least, most = seen.min(-1, keepdims=True), seen.max(-1, keepdims=True)
        floor = value if each.trend == "capped" else least
        if each.trend in ("fading", "background"):
            floor = np.where(least > 0, ratio(least**2, 2 * least - np.minimum(value, least)), least)
        value = np.where(value < least, floor, np.minimum(value, most))
        if each.trend == "background" and seen.shape[-1] > 1:
            share = (seen / np.exp(fitted[..., 0])).max(-1, keepdims=True)
            value = np.minimum(value, share * np.exp(theta[..., 0]))
        theta[..., position] = value
    return theta
