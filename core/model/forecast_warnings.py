"""Warnings about a forecast that is finite, but on which no pension should rest unread."""

import numpy as np

from mortlab.core.base.arrays import ratio
from mortlab.core.base.notes import warning
from mortlab.core.data.surface import Surface

_OLD_AGES = (60, 100)
_LEAST_SPAN = 15
_SLOPE_LEFT = 0.25
RISE = 10.0
WORSENING = 1.5
YEARLY_FALL = 0.12
_LEAST_YEARS = 10


def forecast_warnings(forecast: Surface) -> tuple[str, ...]:
    """The notes on a forecast before its closer: near q = 1, a small change in q is a vast one in m."""
    return (*(_flattening(forecast) or runaway_note(forecast)), *_standing_still(forecast))


def _flattening(forecast: Surface) -> tuple[str, ...]:
    """A note where the trend of a noisy slope takes away the rise of mortality with age."""
    rows = np.flatnonzero((forecast.ages >= _OLD_AGES[0]) & (forecast.ages <= _OLD_AGES[1]))
    if len(rows) < 2 or np.ptp(forecast.ages[rows]) < _LEAST_SPAN:
        return ()
    logs = np.log(np.maximum(forecast.m[:, rows][..., [0, -1]], 1e-300))
    ages = forecast.ages[rows]
    first, last = ((ages - ages.mean()) @ logs).T
    return tuple(
        warning(
            f"the forecast runs away: by {forecast.years[-1]} the rates of {label} hardly rise from "
            f"age {ages[0]} to {ages[-1]}. Do not rely on it. "
            "Try other years, more ages, or a simpler fitter.",
            "improvement",
        )
        for label, before, after in zip(forecast.labels, first, last, strict=True)
        if before > 0 and after < _SLOPE_LEFT * before
    )


def stands_still(forecast: Surface) -> bool:
    """Whether its rates have stopped changing within ten years."""
    soon = min(_LEAST_YEARS, len(forecast.years) - 2)
    return soon >= 0 and np.allclose(forecast.m[..., -1], forecast.m[..., soon], rtol=1e-9, atol=0)


def _standing_still(forecast: Surface) -> tuple[str, ...]:
    text = (
        "the table has no improvement in mortality in the long term, so it is likely to understate "
        "pensions. The projectors reference, improvement-scale and expert-target can give it a trend."
    )
    return (warning(text, "no-improvement"),) if stands_still(forecast) else ()


def runaway_note(forecast: Surface) -> tuple[str, ...]:
    """A note if some rate rises by more than half, or falls by 12% a year over ten years or more."""
    first, last = forecast.years[[0, -1]]
    change = ratio(forecast.m[..., -1], forecast.m[..., 0], 1.0)
    verdict, advice = "runs away", "Do not rely on it"
    if change.max() > RISE:
        position, what = change.argmax(), f"rises {change.max():.3g}-fold"
    elif last - first >= _LEAST_YEARS and change.min() < (1 - YEARLY_FALL) ** (last - first):
        position, what = change.argmin(), f"falls by {1 - change.min() ** (1 / (last - first)):.0%} a year"
    elif change.max() > WORSENING:
        position, what = change.argmax(), f"rises by {change.max() - 1:.0%}"
        verdict, advice = "worsens", "That lowers the cost of pensions, so check it"
    else:
        return ()
    population, age = np.unravel_index(position, change.shape)
    rate = f"the rate of {forecast.labels[population]} at age {forecast.ages[age]}"
    text = f"the forecast {verdict}: {rate} {what} from {first} to {last}. {advice}."
    return (warning(f"{text} Try more years, other ages, or a smoother model.", "improvement"),)
