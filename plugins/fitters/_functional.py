"""What the functional models share: each year as a smooth curve, and the curves' principal components."""

import numpy as np

from mortlab import Experience, Index, log_rates
from mortlab.toolkit import Floats, Smoother

from ._bilinear import Role


class OverAge(Smoother):
    """Whittaker-Henderson on a scale of age that stretches childhood, where rates turn within a year."""

    name = "hyndman-ullah"

    def basis(self, x: Floats) -> tuple[Floats, Floats]:
        return np.eye(len(x)), 30 * x**0.4


def curves(data: Experience, smoother: Smoother | None) -> tuple[Floats, tuple[str, ...], bool]:
    """ln m, notes, and whether the smoother converged. Two ages or fewer have nothing to smooth."""
    if smoother is not None and data.present.any(axis=-1).sum(axis=-1).min() > 2:
        graduated = smoother.fit(data)
        return np.log(graduated.m), graduated.notes, graduated.converged
    return *log_rates(data), True


def components(centred: Floats, count: int) -> tuple[Floats, Floats]:
    """Loadings [age, factor], each with a positive sum, and indices [factor, year]."""
    u, s, vt = np.linalg.svd(centred, full_matrices=False)
    count = min(count, len(centred), centred.shape[1] - 1)
    sign = np.where(u[:, :count].sum(axis=0) < 0, -1, 1)
    return u[:, :count] * sign, (s[:count] * sign)[:, None] * vt[:count]


def numbered(
    name: str, data: Experience, k: Floats, population: int | None, revert: bool = False
) -> list[Index]:
    """The components' indices as `k1`, `k2`, … Unless they `revert`, the first is the level."""
    indices = []
    for j, each in enumerate(k):
        role: Role = "mean-reverting" if revert else "other" if j else "level"
        indices.append(Index(f"{name}{j + 1}", data.years, each, population=population, role=role))
    return indices
