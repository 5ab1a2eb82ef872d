"""Hierarchical Bühlmann-Straub credibility, as in Table 1 of Tsai and Wu (2018)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mortlab import Population
from mortlab.toolkit import Floats


@lru_cache(maxsize=256)
def tree(populations: tuple[Population, ...], levels: tuple[str, ...] | None) -> tuple[Floats, ...]:
    """Who belongs to whom: a 0-1 matrix [parent, member] for each level, from the populations upwards.

    `levels` are keys from the widest to the narrowest; those it omits come below them, with sex last. A level
    at which every parent has one member drops out.
    """
    keys = sorted(Population.key_names(populations), key="sex".__eq__)
    order = list(dict.fromkeys((*(levels or ()), *keys)))
    members = [tuple(each.get(key) for key in order) for each in populations]
    matrices = []
    for depth in reversed(range(len(order))):
        parents = list(dict.fromkeys(member[:depth] for member in members))
        if len(parents) < len(members):
            belongs = [[each[:depth] == parent for each in members] for parent in parents]
            matrices.append(np.array(belongs, float))
        members = parents
    return tuple(matrices)


@dataclass(frozen=True, eq=False)
class CredibilityEstimator:
    """The credibility estimate as a linear map of the means [population, age].

    It is `factor` × the age's own mean + (1 − `factor`) × its population's estimate. `shares` average ages
    into populations, and `between` takes those averages to the populations' estimates.
    """

    factor: Floats
    shares: Floats
    between: Floats

    def __call__(self, means: Floats) -> Floats:
        above = (self.between @ np.vecdot(self.shares, means))[:, None]
        return np.asarray(above + self.factor * (means - above))


def estimator(
    means: Floats, weights: Floats, within: float, levels: tuple[Floats, ...]
) -> CredibilityEstimator:
    """From each age's mean and weight [population, age], and the variance `within` an age."""
    if means.shape[1] == 1:
        between = _upwards(means[:, 0], weights[:, 0], within, levels)
        return CredibilityEstimator(0 * weights, weights / weights, between)
    variance, factor = _level(means, weights, within)
    if variance == 0:  # 0/0 = 0: the factors above are zero too, and all take the overall mean
        totals = weights.sum(-1)
        return CredibilityEstimator(factor, weights / totals[:, None], _overall(totals))
    totals = factor.sum(-1)
    shares = factor / totals[:, None]
    return CredibilityEstimator(factor, shares, _upwards(np.vecdot(shares, means), totals, variance, levels))


def _upwards(means: Floats, weights: Floats, within: float, levels: tuple[Floats, ...]) -> Floats:
    """The matrix from the means of one level's members to their estimates."""
    if not levels:
        return np.ones((1, 1))
    variance, factors = _level(means, levels[0] * weights, within)
    if variance == 0:
        return _overall(weights)
    totals, factor = factors.sum(-1), factors.sum(0)
    shares = factors / totals[:, None]
    above = levels[0].T @ _upwards(shares @ means, totals, variance, levels[1:]) @ shares
    return np.asarray(np.diag(factor) + (1 - factor)[:, None] * above)


def _overall(weights: Floats) -> Floats:
    return np.repeat(weights[None] / weights.sum(), len(weights), axis=0)


def _level(means: Floats, weights: Floats, within: float) -> tuple[float, Floats]:
    """The variance between the members of a parent, and their factors [parent, member].

    A weight of zero marks a non-member. A parent with one member says nothing of the variance.
    """
    others, total = (weights > 0).sum(-1) - 1, weights.sum(-1)
    centred = means - (np.vecdot(weights, means) / total)[:, None]
    excess = np.vecdot(weights, centred * centred) - others * within
    several = others > 0
    estimates = excess[several] / (total - np.vecdot(weights, weights) / total)[several]
    variance = float(np.maximum(estimates, 0).sum()) / max(len(estimates), 1)
    scaled = weights * variance
    return variance, scaled / (scaled + (within or np.finfo(float).tiny))
