"""The range and the ticks of an axis. matplotlib has the same, but takes half a second to import."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats

_MOST_TICKS = 6


def _round_ticks(low: float, high: float, least_step: float = 0.0) -> tuple[float, ...]:
    rough = (high - low) / _MOST_TICKS
    power = 10.0 ** np.floor(np.log10(rough))
    step = max(next(power * each for each in (1, 2, 5, 10) if power * each >= rough), least_step)
    counts = np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return tuple(float(f"{count * step:.12g}") + 0.0 for count in counts)


def _log_ticks(low: float, high: float) -> tuple[float, ...]:
    first, last = int(np.floor(np.log10(low))), int(np.ceil(np.log10(high)))
    for multiples in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [float(f"{each}e{power}") for power, each in product(range(first, last + 1), multiples)]
        ticks = [each for each in ticks if low <= each <= high]
        if len(ticks) <= _MOST_TICKS + 1:
            break
    return tuple(ticks[:: 1 + len(ticks) // (_MOST_TICKS + 2)]) if len(ticks) > 3 else _round_ticks(low, high)


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[float, ...]
    log: bool = False

    @classmethod
    def whole(cls, values: Floats) -> "Axis":
        """From the least of the values to the greatest, ticked at whole numbers."""
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
        low, high = (low, high) if high > low else (low - 1, high + 1)
        return cls(low, high, _round_ticks(low, high, 1.0))

    @classmethod
    def around(cls, values: Floats, log: bool = False) -> "Axis":
        """With a margin around the values that can be drawn."""
        values = values[(np.abs(values) < 1e100) & ((values > 1e-100) | (not log))]
        values = values if values.size else np.ones(1)
        ends = np.array([values.min(), values.max()])
        low, high = np.log(ends) if log else ends
        size = max(abs(low), abs(high))
        margin = (high - low if high - low > max(1e-6 * size, 1e-100) else max(size, 1e-3)) / 20
        low, high = low - margin, high + margin
        if log:
            low, high = np.exp(low), np.exp(high)
        return cls(float(low), float(high), (_log_ticks if log else _round_ticks)(low, high), log)

    @property
    def labels(self) -> list[str]:
        texts = [f"{tick:.7g}" for tick in self.ticks]
        if not self.log and not any("e" in text for text in texts):
            positions = max((len(text.partition(".")[2]) for text in texts), default=0)
            texts = [f"{tick:.{positions}f}" for tick in self.ticks]
        return [text.replace("-", "−") for text in texts]

    def share(self, values: ArrayLike) -> Floats:
        """How far along the axis each value lies, from 0 to 1. NaN where it cannot be drawn."""
        at = np.asarray(values, float)
        at = np.where(np.isfinite(at) & ((at > 0) | (not self.log)), at, np.nan)
        if self.log:
            return np.asarray((np.log(at) - np.log(self.low)) / np.log(self.high / self.low))
        return np.asarray((at - self.low) / (self.high - self.low))
