"""Simulated errors of the forecast of ln m."""

import numpy as np

from mortlab import Noise
from mortlab.toolkit import Floats, Ints

from .ages import matern
from .outlook import Outlook

OWN_SHARE, OWN_YEARS = 0.3, 30
"""A population's own share of the variance; the rest is the pool's. It shrinks, to keep paths together."""
_EXPLAINED = 0.995


def _root(covariance: Floats) -> Floats:
    """The few rows whose random combination has almost this covariance."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.cumsum(values) > (1 - _EXPLAINED) * values.sum()
    rows = (vectors[:, kept] * np.sqrt(values[kept])).T
    # An eigenvector's sign is arbitrary, and a seed must give the same paths on any machine.
    return np.asarray(rows * np.where(rows[:, :1] < 0, -1, 1))


class PathErrors:
    """The jump-off's error, a random walk, and an error in the drift, each smooth over age."""

    def __init__(self, outlook: Outlook, noise: Noise) -> None:
        ages, self.constants, self.noise = outlook.ages, outlook.vintage.constants, noise
        self.last = outlook.data.years[-1]
        self.jump_off = [_root(covariance) for covariance in outlook.state.covariance]
        self.shapes = _root((1 + matern(ages.stretched, 25)) / 2) * ages.unsteadiness
        self.volatility = outlook.volatility()[:, None, None]

    def draw(self, n: int, years: Ints, rng: np.random.Generator) -> Floats:
        """[path, population, age, year]. A source draws the same numbers whichever others are on."""
        horizon = int(years[-1] - self.last)
        size = n, 1 + len(self.jump_off), len(self.shapes)
        starts = np.stack([rng.standard_normal((n, len(root))) @ root for root in self.jump_off], axis=1)
        steps = self.constants.drift_sd * self.noise.drift * rng.standard_normal((*size, 1))
        # Years are drawn last and outermost, so that a longer projection extends the same paths.
        yearly = np.moveaxis(rng.standard_normal((horizon, *size)), 0, -1)
        steps = steps + self.constants.walk_sd * self.noise.process * yearly
        walks = np.cumsum(steps, axis=-1)
        own = OWN_SHARE / (1 + (np.arange(horizon) / OWN_YEARS) ** 2)
        errors = self.shapes.T @ (np.sqrt(1 - own) * walks[:, :1] + np.sqrt(own) * walks[:, 1:])
        errors *= self.volatility
        errors += self.noise.fit * starts[..., None]
        return np.asarray(errors[..., years - self.last - 1])
