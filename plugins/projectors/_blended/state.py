"""A Kalman filter that splits today's log rates into a level, cohort effects and a passing trend."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy.linalg import block_diag, lapack

from mortlab.toolkit import Floats, Ints

from .ages import Ages, matern
from .evidence import Evidence
from .vintage import Constants

MEMORY = 20
"""The years that the filter reads. Earlier ones do not improve its forecasts."""
TREND_AGES = 120
COHORT_YEARS = 200
_TREND_SHAPES = 4
_SOLVED = 1e-6
"""The error left in a resample's state, in standard deviations."""

_Step = tuple[int, Floats, Floats]
"""For one year of data: the years since the last, the matrix that whitens its surprise, and the gain."""


@dataclass(frozen=True)
class State:
    """The last year, as arrays [population, age]. Its ln m is level + cohort, with the error `covariance`."""

    level: Floats
    cohort: Floats
    trend: Floats
    covariance: Floats


class Filter:
    """Year by year, for the vectors over age of one population:

        ln m   = level + cohort + the year's noise + each cell's noise
        level  ← level + drift + trend + a shift of all ages
        trend  ← φ trend + a smooth change
        cohort ← `ageing` × cohort + what is new

    `ageing` moves each cohort up a year of age. It is the best linear prediction of the effect at x − 1, so
    it also supplies the cohort that enters at the lowest age, and serves for age groups.
    """

    def __init__(self, ages: Ages, drift: Floats, c: Constants, cohorts: bool) -> None:
        x, self.drift = ages.x, drift

        def between(other: Floats) -> Floats:
            same: Floats = np.equal.outer(x, other).astype(float)
            return c.cohort_sd**2 * matern(x, c.cohort_ages, other) + c.single_cohort_sd**2 * same

        cohort = between(x)
        shift = np.linalg.solve(cohort, between(x - 1)).T
        cohort *= cohorts
        kept = np.exp(-1 / COHORT_YEARS)
        self.ageing = kept * shift
        values, vectors = np.linalg.eigh(matern(ages.stretched, TREND_AGES))
        shapes = (vectors * np.sqrt(np.abs(values)))[:, -_TREND_SHAPES:]
        self.shapes = c.trend_sd * (c.young_trend ** ((60 - x) / 40))[:, None] * shapes
        self.phi = np.exp(-1 / c.trend_years)
        unit = np.eye(shapes.shape[1])
        # A wide first trend lets a short history speak for itself.
        self.first = block_diag(ages.shape_covariance, cohort, 9 * unit)
        self.new = block_diag(
            np.full(cohort.shape, c.level_sd**2),
            cohort - self.ageing @ cohort @ self.ageing.T,
            (1 - self.phi**2) * unit,
        )
        self.noise = c.year_sd**2 + c.cell_sd**2 * np.eye(len(x))
        self.shock = 1 + matern(ages.stretched, 15)
        n = len(x)
        self.level, self.cohort, self.trend = slice(n), slice(n, 2 * n), slice(2 * n, None)

    @staticmethod
    def of(ages: Ages, drift: Floats, c: Constants, cohorts: bool) -> "Filter":
        """The same filter, with all but its drift shared between folds and refits."""
        made = copy(_without_drift(ages, c, cohorts))
        made.drift = drift
        return made

    def _advance(self, rows: Floats) -> Floats:
        """Apply the transition to the rows, in place."""
        rows[self.level] += self.shapes @ rows[self.trend]
        rows[self.cohort] = self.ageing @ rows[self.cohort]
        rows[self.trend] *= self.phi
        return rows

    def _gains(self, years: Ints, sampling: Floats, shocks: Floats) -> tuple[list[_Step], Floats]:
        """The costly half of the filter, which needs no rate. It ends in the covariance of the last ln m."""
        level, cohort, steps, covariance = self.level, self.cohort, [], self.first.copy()
        for gap, variance, shock in zip(np.diff(years, prepend=years[0]), sampling, shocks, strict=True):
            for _ in range(gap):
                covariance = self._advance(self._advance(covariance).T.copy())
                covariance += self.new
            cross = covariance[level] + covariance[cohort]
            total = cross[:, level] + cross[:, cohort] + self.noise + shock * self.shock
            total.flat[:: len(total) + 1] += variance
            whiten = _inverse_root(total)
            gain = whiten @ cross
            covariance -= gain.T @ gain
            steps.append((gap, whiten, gain))
        cross = covariance[level] + covariance[cohort]
        return steps, cross[:, level] + cross[:, cohort]

    def _forward(
        self, steps: list[_Step], logs: Floats, start: Floats | float = 0.0, drift: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """From ln m [year, age, sample]: the whitened surprises, and the last state."""
        mean, surprises = np.zeros((len(self.first), logs.shape[-1])), np.empty(logs.shape)
        mean[self.level] = start
        for year, (gap, whiten, gain) in enumerate(steps):
            for _ in range(gap):
                self._advance(mean)
                if drift is not None:
                    mean[self.level] += drift
            np.matmul(whiten, logs[year] - mean[self.level] - mean[self.cohort], out=surprises[year])
            mean += gain.T @ surprises[year]
        return surprises, mean

    def _backward(self, steps: list[_Step], surprises: Floats) -> Floats:
        """The transpose of the whitening: the disturbance smoother of Koopman (1993)."""
        later, found = np.zeros((len(self.first), surprises.shape[-1])), np.empty(surprises.shape)
        for year, (gap, whiten, gain) in reversed(list(enumerate(steps))):
            np.matmul(whiten.T, surprises[year] - gain @ later, out=found[year])
            later[self.level] += found[year]
            later[self.cohort] += found[year]
            for _ in range(gap):
                later[self.trend] = self.phi * later[self.trend] + self.shapes.T @ later[self.level]
                later[self.cohort] = self.ageing.T @ later[self.cohort]
        return found

    def _one(self, evidence: Evidence, position: int, shocks: Floats) -> tuple[Floats, ...]:
        """Resamples share the gains of their mean noise. What a sample's own noise adds to that is estimated
        and taken off its rates, which gives the very state that its own gains would.
        """
        logs, precision, pilot = (
            each.reshape(-1, *each.shape[-3:])[:, position, :, -MEMORY:].T.copy()
            for each in (evidence.logs, evidence.precision, evidence.pilot)
        )
        shock = shocks.reshape(-1, *shocks.shape[-2:])[:, position, -MEMORY:].T
        sampling, prior = 1 / np.maximum(precision, 1e-12), (pilot[0], np.atleast_2d(self.drift).T.copy())
        steps, covariance = self._gains(evidence.years[-MEMORY:], sampling.mean(-1), shock.mean(-1))
        surprises, mean = self._forward(steps, logs, *prior)
        if shocks.ndim > 2:
            sampling, shock = (each - each.mean(-1, keepdims=True) for each in (sampling, shock))

            def added(direction: Floats, live: Ints) -> tuple[Floats, Floats]:
                weights = self._backward(steps, direction)
                noise = sampling.take(live, -1) * weights + shock[:, None, live] * (self.shock @ weights)
                return noise, direction + self._forward(steps, noise)[0]

            mean = self._forward(steps, logs - _conjugate_gradients(added, surprises), *prior)[1]
        parts = mean[self.level], mean[self.cohort], self.shapes @ mean[self.trend]
        return *(each.T.reshape(*shocks.shape[:-2], -1) for each in parts), covariance

    def run(self, evidence: Evidence, shocks: Floats) -> State:
        """Filter each population by itself."""
        states = [self._one(evidence, position, shocks) for position in range(shocks.shape[-2])]
        *means, covariance = zip(*states, strict=True)
        level, cohort, trend = (np.stack(part, -2) for part in means)
        return State(level, cohort, trend, np.array(covariance))


def _conjugate_gradients(maps: Callable[[Floats, Ints], tuple[Floats, Floats]], left: Floats) -> Floats:
    """A z, where B z = `left` [year, age, sample]. `maps` gives A z and B z of any z of some samples."""
    dot = partial(np.einsum, "ijk,ijk->k")
    found, live, direction, size = np.empty(left.shape), np.arange(left.shape[-1]), left, dot(left, left)
    so_far = np.zeros(left.shape)
    for _ in range(10 * left[..., 0].size):
        if not (unsolved := size > _SOLVED**2).all():
            found[..., live[~unsolved]] = so_far[..., ~unsolved]
            if not unsolved.any():
                return found
            rest = live, so_far, direction, left, size
            live, so_far, direction, left, size = (each.compress(unsolved, -1) for each in rest)
        wanted, image = maps(direction, live)
        step = size / dot(direction, image)
        so_far += step * wanted
        left = left - step * image
        before, size = size, dot(left, left)
        direction = left + size / before * direction
    raise np.linalg.LinAlgError("The filter of the resamples did not converge")


@lru_cache(8)
def _without_drift(ages: Ages, c: Constants, cohorts: bool) -> Filter:
    return Filter(ages, np.zeros(len(ages.x)), c, cohorts)


def _inverse_root(matrix: Floats) -> Floats:
    """The inverse of the lower Cholesky factor. The matrix is overwritten."""
    root, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return np.asarray(lapack.dtrtri(root, overwrite_c=True)[0].T)
