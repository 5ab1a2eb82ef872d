"""Between central rates m and probabilities of death q."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from mortlab.core.base.arrays import Floats, Ints, ratio

Conversion = Literal["constant-force", "uniform"]

CERTAIN = 40.0
"""The finite m that stands for q = 1 under a constant force: 1 − exp(−40) rounds to 1."""

# Andreev and Kingkade (2015), as in HMD's protocol v6: (m below which, intercept, slope), then a constant.
_INFANT = {
    "male": ((0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), 0.29915),
    "female": ((0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), 0.31411),
}
_GREVILLE_SLOPE = 0.095


def to_q(m: Floats, conversion: Conversion = "constant-force") -> Floats:
    """Convert m to q over one year of age: 1 − exp(−m), or 2m / (2 + m) under uniform deaths.

    >>> toolkit.to_q(np.array([0.5]), "uniform")
    array([0.4])
    """
    return np.minimum(2 * m / (2 + m), 1.0) if conversion == "uniform" else -np.expm1(-m)


def to_m(q: Floats, conversion: Conversion = "constant-force") -> Floats:
    """Convert q to m. This is the inverse of `to_q`, but it is finite at q = 1.

    >>> toolkit.to_m(np.array([0.4]), "uniform")
    array([0.5])
    """
    if conversion == "uniform":
        return 2 * q / (2 - q)
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-q), CERTAIN)


def _infant_a(m: Floats, sex: str | None) -> Floats:
    if sex is None:
        return (_infant_a(m, "male") + _infant_a(m, "female")) / 2
    low, middle, high = _INFANT[sex]
    return np.select([m < low[0], m < middle[0]], [low[1] + low[2] * m, middle[1] + middle[2] * m], high)


def _group_a(m: Floats, n: Floats) -> Floats:
    # Greville's a turns negative at high rates; there a constant force, which keeps q below 1, takes over.
    x = np.clip(n * m, 1e-6, 700)
    return np.maximum(n / 2 - n**2 / 12 * (m - _GREVILLE_SLOPE), n * (1 / x - 1 / np.expm1(x)))


class AgeRules:
    """Converts whole tables [..., population, age, year], minding the infant year and age groups.

    There, and wherever a file states `a` (the years lived in the group by those who die in it),
    q = n m / (1 + (n − a) m). Other ages follow the conversion.
    """

    def __init__(
        self,
        ages: Ints,
        widths: Ints,
        sexes: Sequence[str | None],
        conversion: Conversion = "constant-force",
        a: Floats | None = None,
    ) -> None:
        self.conversion, self.sexes = conversion, sexes
        self.rows = np.flatnonzero((widths > 1) | (ages == 0) | (a is not None))
        self.n = widths[self.rows, None].astype(float)
        self.infant = bool(ages[0] == 0 and widths[0] == 1)
        self.stated = a

    def _a(self, m: Floats) -> Floats:
        a = np.where(self.n > 1, _group_a(m, self.n), np.nan)
        if self.infant:
            for position, sex in enumerate(self.sexes):
                a[..., position, 0, :] = _infant_a(m[..., position, 0, :], sex)
        return a if self.stated is None else np.where(np.isnan(self.stated), a, self.stated)

    def q(self, m: Floats) -> Floats:
        q = to_q(m, self.conversion)
        if self.rows.size:
            rates = m[..., self.rows, :]
            a = self._a(rates)
            special = np.minimum(self.n * rates / (1 + (self.n - a) * rates), 1.0)
            q[..., self.rows, :] = np.where(np.isnan(a), q[..., self.rows, :], special)
        return q

    def m(self, q: Floats) -> Floats:
        m = to_m(q, self.conversion)
        if self.rows.size:
            given, plain = q[..., self.rows, :], m[..., self.rows, :]
            rates = to_m(given) / self.n
            for _ in range(100):  # a depends on m, but so weakly that substitution settles
                a = self._a(rates)
                rates = np.where(np.isnan(a), plain, ratio(given, self.n - (self.n - a) * given, CERTAIN))
            m[..., self.rows, :] = rates
        return m
