"""Δk(t) = d1 + d2 k(t − 1) + d3 Δk(t − 1) by least squares: Flici's (2016) four index models in one."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from mortlab import UnsupportedError
from mortlab.toolkit import (
    Bools,
    Errors,
    Floats,
    History,
    IndexProjector,
    JumpOff,
    Trend,
    Window,
    Years,
    format_runs,
    ratio,
    standardised,
)

PERSISTENCE = 0.98
"""The largest autoregressive coefficient of a series that must settle: a half-life of 34 years."""

Explosive = Literal["hold", "keep", "refuse"]
LISTED = 6
"""The most series whose figures a note gives one by one."""


class Regressors(NamedTuple):
    """Which regressors stand beside the constant: the level k(t − 1), and the lagged change Δk(t − 1)."""

    level: bool
    lag: bool

    @property
    def size(self) -> int:
        return 1 + self.level + self.lag


MODELS = {
    "random-walk": Regressors(level=False, lag=False),
    "ar1": Regressors(level=True, lag=False),
    "arima-110": Regressors(level=False, lag=True),
    "arima-110-ar1": Regressors(level=True, lag=True),
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """`d` [3, series], the residuals [series, step] (zero off the `steps` used), and who was explosive."""

    terms: Regressors
    d: Floats
    residuals: Floats
    steps: Bools
    explosive: Bools


class Regression:
    """The series of a history, ready for any of the four models.

    If `pooled`, the populations' indices of one name share their coefficients. Levels are measured from each
    index's mean, so that the result does not depend on how the fitter centres them.
    """

    def __init__(self, name: str, history: History, pooled: bool, hold: bool) -> None:
        self.name, self.history, self.hold = name, history, hold
        self.centre = np.concatenate([index.values.mean(-1, keepdims=True) for index in history.indices])
        self.k = history.values - self.centre
        self.changes = np.diff(self.k) / history.gaps
        keys = [(index.name, row) for index in history.indices for row in range(len(index.values))]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        self.group = np.array([numbers[key] for key in keys]) if pooled else np.arange(len(keys))
        self.members = np.bincount(self.group)[self.group]

    def shared(self, values: Floats) -> Floats:
        """The mean of [series, …] over the series that share coefficients, for each series."""
        sums = np.zeros((self.group.max() + 1, *values.shape[1:]))
        np.add.at(sums, self.group, values)
        return np.asarray((sums[self.group].T / self.members).T)

    def steps(self, terms: Regressors) -> Bools:
        """The changes that can be explained. Years on either side of a gap are not neighbours."""
        single = self.history.gaps == 1
        steps: Bools = single & np.append(False, single[:-1]) if terms.lag else single
        if steps.sum() * self.members.min() <= terms.size:
            run = "three successive years" if terms.lag else "two successive years"
            raise UnsupportedError(
                f"{self.name} needs more than {terms.size} runs of {run}, but {format_runs(self.history.at)} "
                f"give {steps.sum()}. Select more years, widen the window, or use random-walk."
            )
        return steps

    def estimate(self, terms: Regressors, steps: Bools | None = None) -> Estimate:
        steps = self.steps(terms) if steps is None else steps
        columns = np.stack([self.k[:, :-1], np.roll(self.changes, 1, -1), self.changes], axis=1)
        means = self.shared(columns[..., steps].mean(-1))
        centred = (columns - means[..., None]) * steps
        (kk, kc, ky), (_, cc, cy), _ = self.shared(centred @ centred.swapaxes(1, 2)).transpose(1, 2, 0)
        # A regressor that moves by rounding alone explains nothing.
        rounding = 1e-24 * self.shared((self.history.values**2).sum(-1))
        kk, cc = kk * (terms.level & (kk > rounding)), cc * (terms.lag & (cc > rounding))

        spare = cc - ratio(kc * kc, kk, 0.0)
        d3 = ratio(cy - ratio(kc * ky, kk, 0.0), spare * (spare > 1e-12 * cc), 0.0)
        d2 = ratio(ky - d3 * kc, kk, 0.0)
        explosive = (d2 > 1e-10) | (np.abs(d3) >= 1) | (d2 + 2 * d3 <= -2)
        if self.hold:
            lag = np.clip(np.where(d2 > 0, ratio(cy, cc, 0.0), d3), -PERSISTENCE, PERSISTENCE)
            level = np.clip(ratio(ky - lag * kc, kk, 0.0), -1 - PERSISTENCE - 2 * lag, 0)
            d2, d3 = np.where(explosive, level, d2), np.where(explosive, lag, d3)
        d1 = means[:, 2] - d2 * means[:, 0] - d3 * means[:, 1]
        residuals = centred[:, 2] - d2[:, None] * centred[:, 0] - d3[:, None] * centred[:, 1]
        return Estimate(terms, np.array([d1, d2, d3]), residuals, steps, explosive)

    def extend(self, estimate: Estimate, horizon: int) -> tuple[Floats, Errors]:
        """The forecast, and its errors given d2 and d3."""
        d1, d2, d3 = estimate.d
        # Row 0 is the index, and row 1 the response to a unit shock.
        ones = np.ones_like(d1)
        level, change = np.array([self.k[:, -1], ones]), np.array([self.changes[:, -1], ones])
        constant, levels = np.array([d1, 0 * d1]), [level]
        with np.errstate(over="ignore", invalid="ignore"):  # `explosive = keep`: the model checks its rates
            for _ in range(horizon):
                change = constant + d2 * levels[-1] + d3 * change
                levels.append(levels[-1] + change)
        central, response = np.stack(levels, axis=-1)
        count = int(estimate.steps.sum())
        shocks = standardised(estimate.residuals, count - estimate.terms.size / self.members)
        return central + self.centre, Errors(shocks, self.shared(shocks) / np.sqrt(count), response[:, :-1])


@dataclass(eq=False, repr=False)
class Autoregression(IndexProjector):
    """The parameters and the notes that Flici's models share.

    Parameters:
        pooled: one set of coefficients for the populations of the pool, as Flici takes for the two sexes.
        explosive: where least squares give a model that moves ever faster: `hold` it at the edge of
            stability, `keep` it, or `refuse`. A note names the series.
        exclude_years: years left out. Only successive years enter the regression.
    """

    terms: ClassVar[Regressors]

    pooled: bool = False
    explosive: Explosive = "hold"
    exclude_years: Years = ()
    window: Window | None = None
    jump_off: JumpOff = "fitted"

    def printed(self, d: Floats) -> tuple[float, ...]:
        """One series' coefficients as the method's formula numbers them."""
        return tuple(d)

    def regression(self, history: History) -> Regression:
        return Regression(self.name, history, self.pooled, self.explosive == "hold")

    def trend(self, history: History, horizon: int) -> Trend:
        regression = self.regression(history)
        estimate = regression.estimate(self.terms)
        notes = []
        if len(history.values) <= LISTED:
            # The constant is shown for the index as the fitter gives it, not as centred here.
            d = estimate.d.copy()
            d[0] -= d[1] * regression.centre[:, 0]
            for name, each in zip(history.names, d.T, strict=True):
                values = ", ".join(f"d{i} = {value:.4g}" for i, value in enumerate(self.printed(each), 1))
                notes.append(f"{self.name}, {name}: {values}.")
        notes += self.warnings(regression, estimate.explosive)
        return Trend(*regression.extend(estimate, horizon), tuple(notes))

    def warnings(self, regression: Regression, explosive: Bools) -> tuple[str, ...]:
        notes = []
        if self.pooled and regression.members.max() == 1:
            notes.append(f"{self.name}: no other population shares the coefficients. Set pool=all.")
        if explosive.any():
            series = regression.history.naming(explosive)
            found = f"{self.name}: the least-squares model of {series} is explosive"
            if self.explosive == "refuse":
                raise UnsupportedError(f"{found}. Set projector.explosive=hold, or use random-walk.")
            notes.append(
                f"{found}, so it is fitted at the edge of stability instead. To keep it as it is, set "
                "projector.explosive=keep."
                if self.explosive == "hold"
                else f"{found}, and is kept so: its forecast moves ever faster. Do not use it far ahead."
            )
        return tuple(notes)
