"""How restless a population's recent past was, which widens or narrows its intervals."""

import numpy as np

from mortlab import Experience
from mortlab.toolkit import Floats, ratio

from .ages import Ages
from .evidence import Evidence
from .shocks import same_but_sex

STEP, HALF_LIFE = 5, 10
USUAL = 0.022
"""The usual standard deviation of a year's step in ln m, where `Ages.unsteadiness` is 1."""
_BANDWIDTH = 2.0  # years of age
_PRIOR = 1.0
"""The usual size counts as much as this many recent steps."""


def volatility(data: Experience, ages: Ages, evidence: Evidence, drift: Floats, calm: Floats) -> Floats:
    """The factor on each population's errors: the square root of its own volatility over the usual one.

    That is measured on changes over five years, net of the drift and of Poisson noise. The sexes share it.
    `calm` [population, year] is each year's weight.
    """
    years = evidence.years
    near = np.exp(-0.5 * ((ages.x[:, None] - ages.x) / _BANDWIDTH) ** 2)
    total = near @ evidence.weights
    logs = evidence.logs - evidence.pilot
    logs = ratio(near @ (evidence.weights * logs), total, 0.0) + evidence.pilot - drift[:, None] * years
    noise = ratio(near**2 @ ratio(evidence.weights**2, evidence.precision, 0.0), total**2, 1e6)

    ends = np.flatnonzero(np.isin(years - STEP, years))
    starts, scale = years.searchsorted(years[ends] - STEP), STEP * (USUAL * ages.unsteadiness[:, None]) ** 2
    noise = (noise[..., ends] + noise[..., starts]) / scale
    excess = (logs[..., ends] - logs[..., starts]) ** 2 / scale - noise
    weights = (calm[:, ends] * calm[:, starts] * 0.5 ** ((years[-1] - years[ends]) / HALF_LIFE))[:, None]
    weights = weights / (1 + noise**2) / len(ages.x)
    kin = same_but_sex(data)
    found = (kin @ (weights * excess).sum((1, 2)) + _PRIOR) / (kin @ weights.sum((1, 2)) + _PRIOR)
    return np.asarray(np.clip(found, 1 / 4, 4) ** 0.25)
