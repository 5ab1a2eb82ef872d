"""Exact Gaussian likelihood of ARIMA models, for many series at once and with gaps in the years.

statsmodels takes one series and one order at a time, which is too slow for a series per age in every fold
of a backtest. The tests hold this to its results.

With w the d-th yearly differences, an ARMA process, the data gives z = A w: A is the identity unless a gap
merges some of them. So z is normal with covariance σ² A Γ Aᵀ, where Γ holds the ARMA's autocovariances.
"""

from dataclasses import dataclass

import numpy as np

from mortlab.toolkit import Bools, Floats, ratio

from ._autoregression import PERSISTENCE

_FREQUENCIES = 1024  # beyond the longest lag: what wraps round is under PERSISTENCE ** 1024
_ITERATIONS = 200
_TOLERANCE = 1e-5  # on −2 log-likelihood
_CLEARLY_BETTER = 1e-3  # than the first start, so that rounding never chooses
_BOUND = 6.0  # tanh is flat beyond it
_CELLS = 2_000_000  # of covariance matrices in memory at once


@dataclass(frozen=True, eq=False)
class Arma:
    """An order fitted to each series. `free` [series, p + q] are unconstrained, and `misfit` is −2 ln L."""

    p: int
    free: Floats
    misfit: Floats
    converged: Bools


def _polynomial(free: Floats, radius: float) -> Floats:
    """1, −c1, −c2, … from partial autocorrelations tanh(free), so that the roots lie beyond 1 / radius."""
    c = np.tanh(free)
    for k in range(1, c.shape[1]):  # Durbin-Levinson
        c[:, :k] -= c[:, k, None] * c[:, k - 1 :: -1]
    return np.hstack([np.ones((len(c), 1)), -c * radius ** np.arange(1, c.shape[1] + 1)])


def _other_starts(p: int, q: int) -> Floats:
    """[start, p + q]: both polynomials with the same roots, real or at frequencies from low to high."""
    shared = [[-1.5], [1.5]] if p and q else []
    if min(p, q) > 1:
        shared += [[first, -1.2] for first in np.arctanh(np.cos(np.linspace(0.05, 0.95, 12) * np.pi))]
    starts = np.zeros((len(shared), p + q))
    for start, values in zip(starts, shared, strict=True):
        start[: len(values)] = start[p : p + len(values)] = values
    return starts


def _transfer(free: Floats, p: int, lags: int) -> np.ndarray:
    """θ / φ on the unit circle."""
    size = 256 * -(-(lags + _FREQUENCIES) // 256) if p else 2 * (lags + free.shape[1])
    moving = np.fft.rfft(_polynomial(free[:, p:], 1.0), size)
    return moving / np.fft.rfft(_polynomial(free[:, :p], PERSISTENCE), size) if p else moving


def _autocovariances(free: Floats, p: int, lags: int) -> Floats:
    transfer = _transfer(free, p, lags)
    return np.fft.irfft(transfer.real**2 + transfer.imag**2)[:, :lags]


def _integration(length: int, d: int) -> Floats:
    """Levels [year, difference] from d-th differences, up to a polynomial of degree below d."""
    matrix = np.eye(length)[:, d:]
    for _ in range(d):
        matrix = matrix.cumsum(0)
    return matrix


class Differenced:
    """Series `values` [series, year] in the years `at`, differenced `d` times, with or without `constant`."""

    def __init__(self, at: Floats, values: Floats, d: int, constant: bool, restarts: bool) -> None:
        self.t, self.values, self.d, self.constant = (at - at[0]).astype(int), values, d, constant
        contrasts = np.eye(len(at))
        for order in range(1, d + 1):  # divided differences, which ignore that polynomial
            contrasts = order * np.diff(contrasts, axis=0) / (self.t[order:] - self.t[:-order])[:, None]
        self.merge = contrasts @ _integration(self.t[-1] + 1, d)[self.t]
        self.n, self.length = self.merge.shape
        z = values @ contrasts.T
        self.scale = np.maximum(np.abs(z).max(-1, keepdims=True), 1e-150)
        self.z, self.x = z / self.scale, self.merge.sum(-1) * constant
        self.lag = np.abs(np.arange(self.length) - np.arange(self.length)[:, None])
        self.restarts = restarts
        self._fitted: dict[tuple[int, int], Arma] = {}

    def _covariance(self, gamma: Floats) -> Floats:
        matrix = gamma.take(self.lag, axis=1)
        return np.asarray(matrix if self.n == self.length else self.merge @ matrix @ self.merge.T)

    def whitened(self, free: Floats, p: int, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The residuals, ln det of the covariance, and the estimate of the constant with its precision."""
        n = self.n
        # numpy has no batched triangular solve, but this matrix's Cholesky factor ends in L⁻¹z and L⁻¹x.
        bordered = np.zeros((len(z), n + 2, n + 2))
        bordered[:, :n, :n] = self._covariance(_autocovariances(free, p, self.length)) + 1e-10 * np.eye(n)
        bordered[:, n, :n], bordered[:, n + 1, :n] = z, self.x
        bordered[:, n, n] = bordered[:, n + 1, n + 1] = 1e30
        factor = np.linalg.cholesky(bordered)
        z, x = factor[:, n, :n], factor[:, n + 1, :n]
        precision = np.vecdot(x, x)
        mean = ratio(np.vecdot(x, z), precision, 0.0)
        logs = 2 * np.log(factor.diagonal(axis1=1, axis2=2)[:, :n]).sum(-1)
        return z - mean[:, None] * x, logs, mean, precision

    def _residuals(self, free: Floats, p: int, z: Floats) -> Floats:
        """Scaled so that least squares on them maximises the likelihood (Ansley, 1979)."""
        batch, parts = max(_CELLS // self.length**2, 1), []
        for start in range(0, len(z), batch):
            residuals, logs, *_ = self.whitened(free[start : start + batch], p, z[start : start + batch])
            parts.append(residuals * np.exp(logs / (2 * self.n))[:, None])
        return np.concatenate(parts)

    def _misfit(self, residuals: Floats) -> Floats:
        return np.asarray(self.n * np.log(np.vecdot(residuals, residuals) / self.n + 1e-24))

    def fit(self, p: int, q: int) -> Arma:
        """Levenberg-Marquardt on all series together, from the better of the orders just below.

        Where the two polynomials can nearly cancel, the likelihood has several peaks. The `restarts` find
        them.
        """
        if (p, q) not in self._fitted:
            free, best = np.zeros((len(self.z), p + q)), np.full(len(self.z), np.inf)
            for lower, position in (((p - 1, q), p - 1), ((p, q - 1), p + q - 1)):
                if min(lower) >= 0:
                    nested = self.fit(*lower)
                    better = nested.misfit < best
                    free[better] = np.insert(nested.free, position, 0.0, axis=1)[better]
                    best = np.minimum(best, nested.misfit)
            others = _other_starts(p, q) if self.restarts else np.empty((0, p + q))
            starts = np.concatenate([np.clip(free, -2, 2), others.repeat(len(free), 0)])
            found = self._descend(p, starts, np.tile(self.z, (1 + len(others), 1)))
            misfit = np.where(found.converged, found.misfit, np.inf).reshape(-1, len(free))
            misfit[1:] += _CLEARLY_BETTER
            top = misfit.argmin(0) * len(free) + np.arange(len(free))
            self._fitted[p, q] = Arma(p, found.free[top], found.misfit[top], found.converged[top])
        return self._fitted[p, q]

    def _descend(self, p: int, free: Floats, series: Floats) -> Arma:
        size, step = free.shape[1], 1e-6
        residuals = self._residuals(free, p, series)
        misfit, damping = self._misfit(residuals), np.full(len(free), 1e-2)
        active = np.arange(len(free) if size else 0)
        for _ in range(_ITERATIONS):
            if not active.size:
                break
            now, z = residuals[active], series[active]
            nudged = (free[active, None] + step * np.eye(size)).reshape(-1, size)
            moved = self._residuals(nudged, p, z.repeat(size, 0)).reshape(len(z), size, -1)
            slopes = (moved - now[:, None]) / step
            ridge = damping[active] * (np.vecdot(now, now) + 1e-24)
            normal = slopes @ slopes.swapaxes(1, 2) + ridge[:, None, None] * np.eye(size)
            trial = np.clip(
                free[active] - np.linalg.solve(normal, slopes @ now[..., None])[..., 0], -_BOUND, _BOUND
            )
            reached = self._residuals(trial, p, z)
            gain = misfit[active] - self._misfit(reached)
            better = active[gain > 0]
            free[better], residuals[better] = trial[gain > 0], reached[gain > 0]
            misfit[better] -= gain[gain > 0]
            damping[active] = np.maximum(damping[active] * np.where(gain > 0, 0.2, 10), 1e-9)
            active = active[np.abs(gain) > _TOLERANCE]
        return Arma(p, free, misfit, ~np.isin(np.arange(len(free)), active))

    def forecast(self, arma: Arma, rows: Bools, horizon: int) -> tuple[Floats, Floats, Floats]:
        """For the series `rows`: the forecast, and its responses to a shock and to the constant."""
        free, z, d, lags = arma.free[rows], self.z[rows], self.d, self.length + horizon
        gamma, mean = _autocovariances(free, arma.p, lags), self.whitened(free, arma.p, z)[2]
        sides = np.stack([z - mean[:, None] * self.x, np.broadcast_to(self.x, z.shape)], axis=-1)
        weights = self.merge.T @ np.linalg.solve(self._covariance(gamma) + 1e-10 * np.eye(self.n), sides)
        expected = gamma.take(np.abs(np.arange(lags)[:, None] - np.arange(self.length)), axis=1) @ weights
        # A future level is the polynomial through the last d known levels, plus a sum of differences.
        anchors, ahead = self.t[len(self.t) - d :], np.arange(1, horizon + 1)
        through = np.vander(ahead, d) @ np.linalg.inv(np.vander(anchors - self.t[-1], d))
        levels = _integration(lags + d, d)
        sums = levels[self.t[-1] + ahead] - through @ levels[anchors]
        differences = (mean[:, None] + expected[..., 0]) * self.scale[rows]
        central = self.values[rows, len(self.t) - d :] @ through.T + differences @ sums.T
        response = np.fft.irfft(_transfer(free, arma.p, horizon))[:, :horizon]
        for _ in range(d):
            response = response.cumsum(-1)
        return central, response, (1 - expected[..., 1]) @ sums.T
