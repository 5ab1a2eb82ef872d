"""Simulated errors of the forecast of ln m."""

import numpy as np

from mortlab import Noise
from mortlab.toolkit import Floats

from .ages import Ages, matern

WALK_SD = 0.015
DRIFT_SD = 0.007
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

    def __init__(self, ages: Ages, jump_off: Floats, noise: Noise) -> None:
        self.noise = noise
        self.jump_off = [_root(covariance) for covariance in jump_off]
        size = 0.7 + 1.3 * np.exp(-(((ages.x - 30) / 28) ** 2))  # young adults are the hardest to forecast
        self.shapes = _root((1 + matern(ages.stretched, 25)) / 2) * size

    def draw(self, n: int, horizon: int, rng: np.random.Generator) -> Floats:
        """[path, population, age, year]. A source draws the same numbers whichever others are on."""
        size = n, 1 + len(self.jump_off), len(self.shapes)
        starts = np.stack([rng.standard_normal((n, len(root))) @ root for root in self.jump_off], axis=1)
        steps = DRIFT_SD * self.noise.drift * rng.standard_normal((*size, 1))
        # Years are drawn last and outermost, so that a longer projection extends the same paths.
        steps = steps + WALK_SD * self.noise.process * np.moveaxis(
            rng.standard_normal((horizon, *size)), 0, -1
        )
        walks = np.cumsum(steps, axis=-1)
        own = OWN_SHARE / (1 + (np.arange(horizon) / OWN_YEARS) ** 2)
        errors = self.shapes.T @ (np.sqrt(1 - own) * walks[:, :1] + np.sqrt(own) * walks[:, 1:])
        errors += self.noise.fit * starts[..., None]
        return np.asarray(errors)
