"""Mortality as a network's inputs: each cell's latest years, at its own age and the nearest ones."""

from collections.abc import Callable

import numpy as np

from mortlab import Experience, log_rates
from mortlab.toolkit import Floats, Ints

from ._calendar import bridge
from ._features import FORECAST_SD, lasting_pace, precision, sex_codes

_NEIGHBOURS = np.arange(-2, 3)
_LONG_YEARS = 30
_UNIT = 0.2
"""The change of ln m that the network sees as 1."""


class Windows:
    """The log rates of one pool in every calendar year. Those that were left out are bridged by a line."""

    def __init__(self, data: Experience, lookback: int) -> None:
        self.data, (logs, self.notes) = data, log_rates(data)
        self.columns = data.years - data.years[0]
        self.logs = logs @ bridge(data.years)
        self.lookback = min(lookback, len(data.years) // 2)
        stretched = data.mid_ages + 10 * np.log1p(data.mid_ages)
        self.age, self.sex = (stretched - stretched.mean()) / (stretched.std() or 1), sex_codes(data) / 2

    def _inputs(self, logs: Floats, population: Ints, age: Ints, year: Ints) -> tuple[Floats, Floats]:
        """A row for each cell, and the mean of ln m that its target is measured from."""
        near = np.clip(age[:, None] + _NEIGHBOURS, 0, len(self.age) - 1)
        before = year[:, None, None] + np.arange(-self.lookback, 0)
        window = logs[population[:, None, None], near[..., None], before]
        means = window.mean(-1, keepdims=True)
        shape = ((window - means) / _UNIT).reshape(len(age), -1)
        level = means[:, _NEIGHBOURS == 0].ravel()
        return np.column_stack([shape, self.age[age], self.sex[population]]), level

    def examples(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Inputs and targets, of observed cells alone."""
        chance = precision(self.data) * (self.columns >= self.lookback)
        if not self.data.has_counts:  # the roughness of an age's rates then stands for their Poisson noise
            chance /= np.mean(np.diff(self.logs, 2) ** 2, axis=-1, keepdims=True) / 6 + FORECAST_SD**2
        drawn = rng.choice(chance.size, count, p=chance.ravel() / chance.sum())
        population, age, column = np.unravel_index(drawn, chance.shape)
        inputs, level = self._inputs(self.logs, population, age, self.columns[column])
        return inputs, (self.logs[population, age, self.columns[column]] - level) / _UNIT

    def forecast(self, predict: Callable[[Floats], Floats], horizon: int) -> Floats:
        """ln m in each of the next `horizon` years."""
        logs = np.pad(self.logs[..., -self.lookback :], ((0, 0), (0, 0), (0, horizon)))
        population, age = np.indices(logs.shape[:2]).reshape(2, -1)
        for year in range(self.lookback, self.lookback + horizon):
            inputs, level = self._inputs(logs, population, age, np.full_like(age, year))
            logs[population, age, year] = level + _UNIT * predict(inputs)
        return logs[..., self.lookback :]

    def lasting(self, forecast: Floats) -> Floats:
        """The yearly change of ln m by age, from a line through the latest data and the forecast."""
        logs = np.concatenate([self.logs[..., -_LONG_YEARS:], forecast], axis=-1)
        slopes = logs @ np.linalg.pinv(np.vander(np.arange(logs.shape[-1]), 2))[0]
        return lasting_pace(self.data, 100 * slopes) / 100
