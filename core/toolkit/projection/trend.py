"""A linear Gaussian forecast of several series, and the two that most indices follow."""

from dataclasses import dataclass

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.interfaces.noise import Noise, SharedNoise

from .history import History

PERSISTENCE = 0.98
"""The largest autoregressive coefficient of a series that must settle: a half-life of 34 years."""


@dataclass(frozen=True, eq=False)
class Errors:
    """The random variation of index series around their forecast.

    Attributes:
        shocks: [series, past step], whose product with its own transpose is the covariance of one year's
            shocks. NaN if the history is too short to tell.
        drift: the same for the error in the estimated drift.
        response: [series, lag], what is left of a shock after 0, 1, … years. None if all of it stays.
        drift_response: [series, year], the effect of a unit of drift. None if it acts as a shock each year.

    >>> shocks = toolkit.standardised(np.array([[0.1, -0.2, 0.1]]), freedom=2)
    >>> errors = toolkit.Errors(shocks, drift=shocks / np.sqrt(3))
    >>> (errors.shocks @ errors.shocks.T).round(2)
    array([[0.03]])
    """

    shocks: Floats
    drift: Floats
    response: Floats | None = None
    drift_response: Floats | None = None


@dataclass(frozen=True, eq=False)
class Trend:
    """The forecast of index series. `central` [series, 1 + horizon] starts in the history's last year.

    `errors` is None for a method without a stochastic model.

    >>> toolkit.Trend(central=np.array([[0.0, -1.0, -2.0]])).errors is None
    True
    """

    central: Floats
    errors: Errors | None = None
    notes: tuple[str, ...] = ()


def standardised(residuals: Floats, freedom: Floats | float) -> Floats:
    """Residuals [series, step] as `Errors.shocks`, given their degrees of freedom.

    >>> toolkit.standardised(np.array([[2.0, -2.0]]), freedom=4)
    array([[ 1., -1.]])
    """
    return residuals * ratio(1.0, np.sqrt(np.maximum(freedom, 0))).reshape(-1, 1)


def walk(history: History, horizon: int, drift: Floats | None = None) -> Trend:
    """A random walk, with each series' own drift unless one is given.

    The volatility is measured about the series' own drift. A change over g years has g times the variance.

    >>> fit = mortlab.model("lee-carter").fit(data).fits_[0]
    >>> toolkit.walk(toolkit.History.of(fit, fit.indices, np.arange(39)), horizon=10).central.shape
    (1, 11)
    """
    values, gaps, own = history.values, history.gaps, history.drift
    central = values[:, -1:] + (own if drift is None else drift)[:, None] * np.arange(horizon + 1)
    residuals = (values[:, 1:] - values[:, :-1] - own[:, None] * gaps) / np.sqrt(gaps)
    shocks = residuals * ((len(gaps) - 1) ** -0.5 if len(gaps) > 1 else np.nan)
    return Trend(central, Errors(shocks, shocks * (history.at[-1] - history.at[0]) ** -0.5))


def revert(history: History, horizon: int) -> Trend:
    """An AR(1) about each series' mean, by least squares on adjacent years."""
    mean, adjacent = history.values.mean(-1, keepdims=True), history.gaps == 1
    centred = history.values - mean
    before, after = centred[:, :-1] * adjacent, centred[:, 1:] * adjacent
    free = ratio((before * after).sum(-1), (before * before).sum(-1), 0.0)
    phi = np.clip(free, -PERSISTENCE, PERSISTENCE)[:, None]
    powers = phi ** np.arange(horizon + 1)
    shocks = standardised(after - phi * before, float(adjacent.sum() - 2))
    count = len(history.at)
    # The variance of an AR(1)'s sample mean is σ² / (n (1 − φ)²), and at most that of the series itself.
    error = np.minimum(1 / (np.sqrt(count) * (1 - phi)), 1 / np.sqrt(1 - phi**2))
    notes = [f"Reverting to the mean by an AR(1): {history.naming(np.ones(len(phi)))}."]
    if (held := np.abs(free) > PERSISTENCE).any():
        notes.append(
            f"The data shows no reversion in {history.naming(held)}: its AR(1) is held at {PERSISTENCE}."
        )
    if not adjacent.any():
        notes.append("No two years are adjacent, so those series are put at their means at once.")
    errors = Errors(shocks, shocks * error, powers[:, :-1], 1 - powers[:, 1:])
    return Trend(mean + centred[:, -1:] * powers, errors, tuple(notes))


class Shocks:
    """Draws the departures [path, series, year] of several trends together, with their correlation.

    Under `SharedNoise` a shock is a normal combination of the past ones. So the series of another pool,
    drawn from the same random numbers, are correlated with these as their past shocks were.
    """

    def __init__(self, parts: list[Errors], horizon: int, noise: Noise) -> None:
        self.horizon = horizon
        self.shocks = np.concatenate([part.shocks for part in parts])
        self.drift = np.concatenate([part.drift for part in parts])
        if not isinstance(noise, SharedNoise):
            self.shocks, self.drift = _compact(self.shocks), _compact(self.drift)
        self.shocks, self.drift = self.shocks * noise.process, self.drift * noise.drift
        responses = [
            np.ones((len(part.shocks), horizon)) if part.response is None else part.response for part in parts
        ]
        drifts = [
            response.cumsum(-1) if part.drift_response is None else part.drift_response
            for part, response in zip(parts, responses, strict=True)
        ]
        self.drift_response = np.concatenate(drifts)
        self.filter = None
        if any(part.response is not None for part in parts):
            lag = np.arange(horizon) - np.arange(horizon)[:, None]
            self.filter = np.concatenate(responses)[:, np.abs(lag)] * (lag >= 0)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        # Both sources are always drawn, so that switching one off leaves the other's paths as they were.
        drift = rng.standard_normal((n, self.drift.shape[1])) @ self.drift.T
        # Years are drawn in order, so that a longer horizon leaves the earlier years as they were.
        paths = rng.standard_normal((self.horizon * n, self.shocks.shape[1])) @ self.shocks.T
        paths = paths.reshape(self.horizon, n, len(self.shocks)).transpose(1, 2, 0).copy()
        paths = (
            paths.cumsum(-1) if self.filter is None else (paths.swapaxes(0, 1) @ self.filter).swapaxes(0, 1)
        )
        return np.asarray(paths + drift[..., None] * self.drift_response)


def _compact(loadings: Floats) -> Floats:
    """Loadings with the same covariance and no more columns than rows.

    The symmetric root is unique, so a seed gives the same paths whichever LAPACK computes it.
    """
    if loadings.shape[1] <= len(loadings):
        return loadings
    u, s, _ = np.linalg.svd(loadings, full_matrices=False)
    return np.asarray((u * s) @ u.T)
