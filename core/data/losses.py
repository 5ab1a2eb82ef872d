"""Losses cell by cell, and the information criteria. A cell without a weight gives NaN."""

import numpy as np
import scipy

from mortlab.core.base.arrays import Bools, Floats, ratio

from .experience import Experience
from .rates import to_q


def _deaths(data: Experience, m: Floats, user: str) -> tuple[Floats, Floats]:
    """Observed and expected deaths, NaN where a cell has no weight."""
    deaths, exposure = data.deaths, data.exposure
    if deaths is None or exposure is None:
        deaths, exposure = data.counts(user)  # declines, by name
    return deaths, np.where(np.isnan(data.m), np.nan, exposure * m)


def chi_square(data: Experience, m: Floats) -> Floats:
    """Pearson's chi-square in each cell: (D − D̂)² / D̂.

    >>> round(float(toolkit.chi_square(data, data.m).sum()), 6)
    0.0
    """
    deaths, expected = _deaths(data, m, "chi2")
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(deaths == expected, 0.0, (deaths - expected) ** 2 / expected)


def deviance(data: Experience, m: Floats) -> Floats:
    """The Poisson deviance, 2 (D ln(D / D̂) − D + D̂).

    >>> toolkit.deviance(data, 1.1 * data.m).shape
    (2, 35, 39)
    """
    return np.asarray(2 * scipy.special.kl_div(*_deaths(data, m, "deviance")))


def log_likelihood(data: Experience, m: Floats) -> Floats:
    """The Poisson log-likelihood, constants included."""
    deaths, expected = _deaths(data, m, "The likelihood")
    return np.asarray(scipy.special.xlogy(deaths, expected) - expected - scipy.special.gammaln(deaths + 1))


def misfit(data: Experience, m: Floats, cells: Bools) -> tuple[float, int]:
    """The part of AIC and BIC that measures fit, and the number of cells behind it.

    That is −2 × the Poisson log-likelihood or, with rates alone, n ln(SSE / n) on ln q.
    """
    if data.has_counts:
        return -2 * float(log_likelihood(data, m)[cells].sum()), int(cells.sum())
    cells = cells & (data.m > 0)
    errors = np.log(to_q(m[cells], data.conversion) / to_q(data.m[cells], data.conversion))
    mean_square = float(ratio(errors @ errors, errors.size))
    # A fit through every point has an SSE of rounding errors, which measures nothing.
    return (errors.size * float(np.log(mean_square)) if mean_square > 1e-20 else np.nan), errors.size


def criteria(misfit: float, n_params: float, n_cells: int) -> dict[str, float]:
    """AIC and BIC."""
    return {"aic": misfit + 2 * n_params, "bic": misfit + n_params * float(np.log(max(n_cells, 1)))}


def average(loss: Floats, year_weights: Floats) -> float:
    """The mean over each population's scored cells, then over the populations that have any."""
    weights = ~np.isnan(loss) * year_weights
    means = ratio(np.nansum(loss * year_weights, axis=(1, 2)), weights.sum(axis=(1, 2)))
    return float(ratio(np.nansum(means), np.count_nonzero(~np.isnan(means))))


def residuals(data: Experience, m: Floats) -> Floats:
    """Signed deviance residuals or, with rates alone, the percentage by which the data lie above `m`."""
    if data.has_counts:
        return np.asarray(np.sign(data.m - m) * np.sqrt(np.maximum(deviance(data, m), 0)))
    return 100 * (ratio(data.m, m) - 1)
