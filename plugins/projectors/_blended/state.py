"""A Kalman filter that splits today's log rates into a level, cohort effects and a passing trend."""

from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag, lapack

from mortlab.toolkit import Floats

from .ages import Ages, matern
from .evidence import Evidence
from .vintage import Constants

MEMORY = 20
"""The years that the filter reads. Earlier ones do not improve its forecasts."""
TREND_AGES = 120
COHORT_YEARS = 200
_TREND_SHAPES = 4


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
        self.level, self.cohort, self.trend = (
            slice(len(x)),
            slice(len(x), 2 * len(x)),
            slice(2 * len(x), None),
        )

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

    def _one(
        self, evidence: Evidence, position: int, shocks: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        level, cohort, years = self.level, self.cohort, evidence.years
        columns = range(len(years))[-MEMORY:]
        mean, covariance = np.zeros(len(self.first)), self.first.copy()
        mean[level] = evidence.pilot[position, :, columns[0]]
        sampling = 1 / np.maximum(evidence.precision[position], 1e-12)
        for column in columns:
            for _ in range(years[column] - years[max(column - 1, columns[0])]):
                self._advance(mean)[level] += self.drift
                covariance = self._advance(self._advance(covariance).T.copy())
                covariance += self.new
            cross = covariance[level] + covariance[cohort]
            total = cross[:, level] + cross[:, cohort] + self.noise + shocks[column] * self.shock
            total.flat[:: len(total) + 1] += sampling[:, column]
            whiten = _inverse_root(total)
            gain = whiten @ cross
            mean += gain.T @ (whiten @ (evidence.logs[position, :, column] - mean[level] - mean[cohort]))
            covariance -= gain.T @ gain
        cross = covariance[level] + covariance[cohort]
        return mean[level], mean[cohort], self.shapes @ mean[self.trend], cross[:, level] + cross[:, cohort]

    def run(self, evidence: Evidence, shocks: Floats) -> State:
        """Filter each population by itself."""
        states = [self._one(evidence, position, variance) for position, variance in enumerate(shocks)]
        return State(*(np.array(part) for part in zip(*states, strict=True)))


@lru_cache(8)
def _without_drift(ages: Ages, c: Constants, cohorts: bool) -> Filter:
    return Filter(ages, np.zeros(len(ages.x)), c, cohorts)


def _inverse_root(matrix: Floats) -> Floats:
    """The inverse of the lower Cholesky factor. The matrix is overwritten."""
    root, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return np.asarray(lapack.dtrtri(root, overwrite_c=True)[0].T)
