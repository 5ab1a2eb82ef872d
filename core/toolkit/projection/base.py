"""The base class of the projectors that extend a fit's indices."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.base.spans import Years
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.index import Index
from mortlab.core.interfaces.method import Variation, parameters
from mortlab.core.interfaces.past_errors import past_errors
from mortlab.core.interfaces.projector import Projector
from mortlab.core.interfaces.sampler import Close, Sampler

from .cohort import cohort_trend
from .history import History, JumpOff, Window, jump_off_ratio, smooths_years, trend_years
from .trend import Errors, Shocks, Trend, revert


class IndexProjector(Projector):
    """Extends each index of a fit, and maps them back to rates.

    A subclass gives the `trend` of the period indices. Those marked as mean-reverting follow an
    AR(1) about their mean, and a cohort index follows ARIMA(1,1,0) with drift.

    Parameters:
        exclude_years: years left out of the trend and the jump-off.
        window: estimate on this many of the latest years. The fit is unchanged.
        jump_off: start from the last year's `fitted` rates or its `observed` ones.

    >>> class HalfPace(toolkit.IndexProjector):
    ...     def trend(self, history, horizon):
    ...         return toolkit.walk(history, horizon, history.drift / 2)
    >>> mortlab.Model("lee-carter", HalfPace).fit(data).simulate(2020, n=10).n_paths
    10
    """

    jump_off: JumpOff = "fitted"
    window: int | None = None
    models_reversion: ClassVar[bool] = False
    """True if its `trend` takes the mean-reverting indices too."""

    def __init__(
        self, exclude_years: Years = (), window: Window | None = None, jump_off: JumpOff = "fitted"
    ) -> None:
        self.exclude_years = exclude_years
        self.window = window
        self.jump_off = jump_off

    @abstractmethod
    def trend(self, history: History, horizon: int) -> Trend:
        """Every series of `history`, from its last year to `horizon` years after."""

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        return self._plan(fit, years).surface()

    def indices(self, fit: Fit, years: Ints) -> list[Index]:
        """The central forecast of each of the fit's indices."""
        return self._plan(fit, years).indices()

    def simulate_indices(self, fit: Fit, years: Ints, n: int, rng: np.random.Generator) -> list[Index]:
        """`n` paths of each of the fit's indices."""
        plan = self._plan(fit, years)
        shocks = self._shocks(plan)
        if shocks is None or smooths_years(fit):
            raise UnsupportedError(
                f"{self.name} has no stochastic model of these indices. Take intervals of the rates instead."
            )
        return plan.indices(_draw(shocks, n, rng))

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        plan = self._plan(fit, years)
        shocks = self._shocks(plan)
        if shocks is None:
            return super().sampler(fit, years, close)
        if smooths_years(fit):
            return past_errors(
                self, fit, years, close, "cannot take a volatility from a fit that smooths the years"
            )
        return Sampler(lambda n, rng: plan.surface(_draw(shocks, n, rng)), shared=True)

    def variations(self, model: Any) -> Iterable[Variation]:
        yield from super().variations(model)
        if "window" in parameters(type(self)):
            half = (self.window or int(np.ptp(model.data_.years)) + 1) // 2
            yield "trend's window", f"{half} years", {"window": half}

    def _shocks(self, plan: "_Plan") -> list[Shocks] | None:
        groups = []
        for group in plan.groups:
            errors: list[Errors] = [trend.errors for trend in group.trends if trend.errors is not None]
            if len(errors) < len(group.trends):
                return None
            if any(np.isnan(each.shocks).any() for each in errors):
                raise UnsupportedError(
                    f"{self.name} cannot measure the volatility of {plan.fit.label} from so few of the years "
                    f"{plan.fit.data.year_range}. Select more years, or widen the window."
                )
            groups.append(Shocks(errors, group.central.shape[1] - 1, self.noise_))
        return groups

    def _plan(self, fit: Fit, years: Ints) -> "_Plan":
        kept, notes = trend_years(self.name, fit, self.exclude_years, self.window)
        last = int(fit.data.years[kept[-1]])
        horizon = int(years[-1]) - last
        trending, reverting, cohorts = [], [], []
        for position, index in enumerate(fit.indices):
            if index.axis == "cohort":
                start, trend = cohort_trend(self.name, index, years[-1] - fit.data.ages[0])
                cohorts.append(_Group([position], [trend], trend.central, start))
            elif index.role == "mean-reverting" and not self.models_reversion:
                reverting.append(position)
            else:
                trending.append(position)
        trends = [
            extend(History.of(fit, [fit.indices[position] for position in positions], kept), horizon)
            for extend, positions in ((self.trend, trending), (revert, reverting))
            if positions
        ]
        period = _Group(trending + reverting, trends, np.concatenate([trend.central for trend in trends]))
        notes += tuple(note for group in (period, *cohorts) for trend in group.trends for note in trend.notes)
        plan = _Plan(fit, np.asarray(years), last, (period, *cohorts), notes)
        if self.jump_off == "observed":
            start_rates = fit.rates(plan.indices(years=np.array([last])))[..., 0]
            plan.scale, more = jump_off_ratio(fit, int(kept[-1]), start_rates)
            plan.notes += more
        return plan


def _draw(groups: list[Shocks], n: int, rng: np.random.Generator) -> list[Floats]:
    streams = rng.spawn(len(groups)) if len(groups) > 1 else [rng]
    return [each.draw(n, stream) for each, stream in zip(groups, streams, strict=True)]


@dataclass(eq=False)
class _Group:
    """Indices that move together: all the period ones, or one cohort index from the position `start`."""

    positions: list[int]
    trends: list[Trend]
    central: Floats
    start: int | None = None


@dataclass(eq=False)
class _Plan:
    """The estimated trends of one fit, from the year `last`."""

    fit: Fit
    years: Ints
    last: int
    groups: tuple[_Group, ...]
    notes: tuple[str, ...]
    scale: Floats | None = None

    def indices(self, departures: Sequence[Floats] = (), years: Ints | None = None) -> list[Index]:
        years = self.years if years is None else years
        moved = list(self.fit.indices)
        for number, group in enumerate(self.groups):
            values = group.central
            if departures:
                values = np.repeat(values[None], len(departures[number]), axis=0)
                values[..., 1:] += departures[number]
            if group.start is None:
                at, values = years.astype(float), values[..., years - self.last]
            else:
                index = moved[group.positions[0]]
                at = np.append(index.at[: group.start], index.at[group.start] + np.arange(values.shape[-1]))
                known = np.broadcast_to(index.values[:, : group.start], (*values.shape[:-1], group.start))
                values = np.concatenate([known, values], axis=-1)
            row = 0
            for position in group.positions:
                count = len(moved[position].values)
                moved[position] = moved[position].moved(at, values[..., row : row + count, :])
                row += count
        return moved

    def surface(self, departures: Sequence[Floats] = ()) -> Surface:
        rates = self.fit.rates(self.indices(departures))
        if self.scale is not None:
            rates = rates * self.scale[..., None]
        return Surface.like(self.fit.data, rates, self.years).noted(*self.notes)
