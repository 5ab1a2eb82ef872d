"""What is assumed about age before any data is seen."""

from functools import cached_property, lru_cache

import numpy as np

from mortlab.toolkit import Floats, Grid

HALVING_AGE = 95
SHAPE_SD = 0.45
SMOOTH_AGES = 25


def matern(x: Floats, length: float, other: Floats | None = None) -> Floats:
    """The Matérn 3/2 correlation between ages: that of a curve with a continuous slope."""
    distance = np.abs(x[:, None] - (x if other is None else other)) * np.sqrt(3) / length
    return np.asarray((1 + distance) * np.exp(-distance))


def smooth(covariance: Floats, values: Floats, precision: Floats) -> Floats:
    """The posterior mean of curves [population, age] with a prior mean of 0. A precision of 0 is no data."""
    system = precision[..., None] * covariance + np.eye(len(covariance))
    return np.asarray(np.linalg.solve(system, (precision * values)[..., None])[..., 0] @ covariance)


def taper(x: Floats) -> Floats:
    """The share of the adult rate of improvement that each age gets."""
    return np.asarray(1 / (1 + np.exp((x - HALVING_AGE) / 7)))


def usual_logs(x: Floats) -> Floats:
    """A generic human ln m. It only shows at ages with hardly a death."""
    senescent = 1 / (1 + np.exp(-0.11 * (x - 102)))
    return np.asarray(np.log(0.005 / (1 + x) ** 3 + 1.5e-4 + senescent))


class Ages:
    """The age that each row of a table stands for, and the priors that depend on it alone."""

    def __init__(self, grid: Grid) -> None:
        self.x = np.array(grid.mid_ages)
        # An open group has roughly the rate of an age so many years above its first.
        self._beyond = max(2.0, (100 - self.x[-1]) / 2.5) * grid.open_ended
        self.x[-1] += self._beyond
        self._key = self.x.tobytes(), self._beyond

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ages) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @lru_cache(8)  # noqa: B019
    def shared(self) -> "Ages":
        """The first of these same ages, so that folds and refits work out the priors once."""
        return self

    @cached_property
    def stretched(self) -> Floats:
        """Age on a scale that stretches childhood, where rates turn within a year or two."""
        return np.asarray(self.x + 30 * np.log((self.x + 0.5) / (self.x + 20)))

    @cached_property
    def unsteadiness(self) -> Floats:
        """The relative size of forecast errors. Young adults are the hardest to forecast."""
        return np.asarray(0.7 + 1.3 * np.exp(-(((self.x - 30) / 28) ** 2)))

    @cached_property
    def shape_covariance(self) -> Floats:
        """How a population's ln m departs from another's: by any level and slope, and by a smooth curve."""
        slope = (self.x - 60) / 20
        covariance = 4 + np.outer(slope, slope) + SHAPE_SD**2 * matern(self.stretched, 40)
        covariance[-1, -1] += (0.03 * self._beyond) ** 2
        return np.asarray(covariance)

    @cached_property
    def smoother(self) -> Floats:
        """The matrix that keeps the broad shape of a curve over age, and drops its ripples."""
        kernel = matern(self.x, SMOOTH_AGES)
        return np.asarray(np.linalg.solve(kernel + 0.1 * np.eye(len(kernel)), kernel))
