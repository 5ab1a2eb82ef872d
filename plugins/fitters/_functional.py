"""What the functional models share: each year as a smooth curve, and the curves' principal components."""

import numpy as np

from mortlab import Experience, log_rates
from mortlab.toolkit import Floats, Smoother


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
