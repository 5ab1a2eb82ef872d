"""Mortality as a table for a regressor. A row's features use no year after that row's origin."""

import numpy as np

from mortlab import Experience, UnsupportedError, log_rates
from mortlab.toolkit import Floats, Ints, ratio

_LEAST_YEARS = 5
_FIRST_ORIGIN = 2
_LEVEL_YEARS, _RECENT_YEARS, _LONG_YEARS = 5, 10, 30
FORECAST_SD = 0.05


def _lines(years: Ints, window: int) -> Floats:
    """Weights [level or slope, year, origin] of a line through the years up to each origin."""
    weights = np.zeros((2, len(years), len(years)))
    for origin in range(1, len(years)):
        seen = slice(max(origin + 1 - window, 0), origin + 1)
        weights[:, seen, origin] = np.linalg.pinv(np.vander(years[seen] - years[origin], 2, increasing=True))
    return weights


def _over_age(ages: Floats, width: float) -> Floats:
    """Weights [age, neighbour] of a local linear smoother. It is narrower in childhood."""
    stretched = ages + 10 * np.log1p(ages)
    kernel = np.exp(-0.25 * ((stretched - stretched[:, None]) / width) ** 2)
    design = np.stack([kernel, kernel * (ages - ages[:, None])], axis=-1)
    return np.asarray(np.linalg.pinv(design, rcond=1e-8)[:, 0] * kernel)


def check_learnable(name: str, data: Experience) -> None:
    if len(data.years) < _LEAST_YEARS:
        raise UnsupportedError(
            f"{name} needs {_LEAST_YEARS} years to learn from, but the data has {data.year_range}. "
            "Select more years, or use the projector blended-trend."
        )


def sex_codes(data: Experience) -> Ints:
    return np.array([{"female": -1, "male": 1}.get(each.sex or "", 0) for each in data.populations])


def precision(data: Experience) -> Floats:
    """How much each cell says of a forecast: its expected deaths, capped so that large cells do not rule."""
    if not data.has_counts:
        return data.present.astype(float)
    deaths, exposure = data.counts("Weighing the cells")
    expected = exposure * ratio(deaths.sum(-1), exposure.sum(-1), 0.0)[..., None]
    return np.asarray(expected / (1 + expected * FORECAST_SD**2))


def lasting_pace(data: Experience, pace: Floats) -> Floats:
    """The part of a forecast pace [population, age], in percent, that is safe to extend."""
    return np.asarray(np.clip(_over_age(data.mid_ages, 5) @ pace.mean(0), -5, 0))


class Features:
    """The features and targets of one pool, for horizons up to `horizon` or half its years."""

    def __init__(self, data: Experience, horizon: int) -> None:
        self.data, (self.logs, self.notes) = data, log_rates(data)
        years, ages = data.years, data.mid_ages
        self.horizon = max(min(horizon, len(years) // 2), int(np.diff(years)[_FIRST_ORIGIN:].min()))
        self.level = _over_age(ages, 1.5) @ self.logs @ _lines(years, _LEVEL_YEARS)[0]
        broad = _over_age(ages, 5) @ self.logs
        self.recent, self.long = (broad @ _lines(years, size)[1] for size in (_RECENT_YEARS, _LONG_YEARS))
        self.departure = self.logs - self.level
        self.sex = sex_codes(data)

    def _rows(self, population: Ints, age: Ints, origin: Ints, h: Ints) -> Floats:
        data, cell = self.data, (population, age, origin)
        then = np.searchsorted(data.ages, data.mid_ages[age] - h, "right") - 1
        cohort = np.where(then >= 0, self.departure[population, then, origin], 0.0)
        drifts = self.recent[cell], self.long[cell], self.long.mean(0)[age, origin]
        return np.column_stack(
            [data.mid_ages[age], h, self.level[cell], *drifts, cohort / h, self.sex[population]]
        )

    def examples(self, most: int) -> tuple[Floats, Floats]:
        """Rows, and the yearly change in percent that followed each.

        They are drawn by their precision, because not every regressor takes weights.
        """
        data = self.data
        ahead = data.years - data.years[:, None]
        ahead[:_FIRST_ORIGIN] = 0
        origins, targets = np.nonzero((ahead > 0) & (ahead <= self.horizon))
        steps = ahead[origins, targets]
        # The error of a yearly change falls with the years that it spans.
        chance = (precision(data)[..., targets] * steps).ravel()
        count = min(most, 4 * chance.size)
        total = np.cumsum(chance)
        shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
        drawn = np.searchsorted(total, shares * total[-1])
        population, age, pair = np.unravel_index(drawn, (*data.shape[:2], len(steps)))
        change = self.logs[population, age, targets[pair]] - self.level[population, age, origins[pair]]
        return self._rows(population, age, origins[pair], steps[pair]), 100 * change / steps[pair]

    def latest(self) -> Floats:
        """The rows to forecast, in the order [population, age, horizon]."""
        population, age, step = np.indices((*self.data.shape[:2], self.horizon)).reshape(3, -1)
        return self._rows(population, age, np.full_like(age, -1), step + 1)
