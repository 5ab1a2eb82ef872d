"""How several forecasts did, and the weights under which their mean on the log scale would have done best."""

from collections.abc import Sequence

import numpy as np
import scipy

from mortlab import Experience, NoResultError
from mortlab.toolkit import Floats

_FORECAST_SD = 0.05
"""A typical error of a forecast ln m. It keeps the largest cells from deciding alone."""

Trials = Sequence[tuple[Experience, Floats]]
"""Pairs of what happened, and the forecasts [model, …] of it."""


def _exposure(data: Experience) -> Floats:
    return np.full(data.shape, np.inf) if data.exposure is None else data.exposure


def _cells(trials: Trials) -> tuple[Floats, Floats, Floats]:
    """Log forecasts [model, cell] and observed rates, both over the median forecast, and weights."""
    logs = np.concatenate([np.log(forecasts[:, seen.present]) for seen, forecasts in trials], axis=1)
    observed = np.concatenate([seen.m[seen.present] for seen, _ in trials])
    exposure = np.concatenate([_exposure(seen)[seen.present] for seen, _ in trials])
    # The median, so that one wild member cannot set the scale.
    middle = np.median(logs, axis=0)
    weight = 1 / (1 / (exposure * np.exp(middle)) + _FORECAST_SD**2)
    weight /= weight.sum() * _FORECAST_SD**2
    return logs - middle, observed / np.exp(middle), weight


def yearly_losses(trials: Trials) -> Floats:
    """Each model's weighted Poisson deviance [model, forecast], for each year of each trial in turn."""
    logs, observed, weight = _cells(trials)
    firsts = np.cumsum([0, *(len(seen.years) for seen, _ in trials)])
    which = np.concatenate(
        [first + seen.present.nonzero()[2] for first, (seen, _) in zip(firsts, trials, strict=False)]
    )
    deviance = weight * (
        np.exp(np.minimum(logs, 50)) - observed * (1 + logs) + scipy.special.xlogy(observed, observed)
    )
    return np.array([np.bincount(which, each, firsts[-1]) for each in deviance])


def stack(trials: Trials) -> Floats:
    """Weights that are ≥ 0 and sum to 1.

    They minimise a Poisson deviance, which is convex in them and needs no logarithm of a zero.
    """
    from scipy.optimize import minimize

    logs, observed, weight = _cells(trials)

    def loss(shares: Floats) -> tuple[float, Floats]:
        mean = np.minimum(shares @ logs, 50)
        return float(weight @ (np.expm1(mean) - observed * mean)), logs @ (weight * (np.exp(mean) - observed))

    count = len(logs)
    found = minimize(
        loss,
        min([np.full(count, 1 / count), *np.eye(count)], key=lambda start: loss(start)[0]),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like},
        options={"ftol": 1e-9, "maxiter": 500},
    )
    if not found.success:
        raise NoResultError(f'ensemble: stacking failed ({found.message}). Set weights = "equal".')
    shares = np.where(found.x > 1e-6, found.x, 0.0)
    return np.asarray(shares / shares.sum())
