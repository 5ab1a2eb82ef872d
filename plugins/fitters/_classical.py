"""Whittaker-Henderson as actuaries first used it: least squares on ln q, weighted by exposure."""

import numpy as np
import scipy
from scipy.linalg import solveh_banded

from mortlab import Experience, Fit, Index, UnsupportedError, log_rates
from mortlab.toolkit import Floats

_LEAST_WEIGHT = 1e-8, 1e-4
"""At the graduated ages, and at the others, whose few lives could not fix a curve through the years."""
_MOST_Q = 0.99


def graduate(
    name: str, data: Experience, order: int, penalties: tuple[float, float], ages: tuple[int, int] | None
) -> Fit:
    """One population's fit, with a penalty along age inside `ages`, and one along the calendar years."""
    data.single_ages(name)
    exposure, inside = data.counts(name)[1][0], data.ages_within(ages)
    seen = data.present[0, inside]
    sizes = {"ages": seen.any(1).sum(), "years": seen.any(0).sum()}
    for (axis, count), penalty in zip(sizes.items(), penalties, strict=True):
        if penalty and count <= order:
            within = f" at ages {ages[0]}-{ages[1]}" if ages else ""
            raise UnsupportedError(
                f"{name} of order {order} needs at least {order + 1} {axis} with data, but {data.labels[0]} "
                f"has {count}{within}. Widen the {axis}, or lower the order."
            )
    logs, notes = log_rates(data)
    columns = data.years - data.years[0] if penalties[1] else np.arange(len(data.years))
    values, weights = np.zeros((2, len(data.ages), columns[-1] + 1))
    values[:, columns] = np.log(data.rules.q(np.exp(logs))[0])
    least = np.where(inside, *_LEAST_WEIGHT)[:, None]
    weights[:, columns] = np.maximum(exposure / exposure[inside][seen].mean(), least)

    along = np.eye(len(data.ages))[inside], np.eye(weights.shape[1])
    steps = [np.diff(each, order, axis=0) for each in along]
    by_age, by_year = (penalty * each.T @ each for penalty, each in zip(penalties, steps, strict=True))
    try:
        smooth = _solve(values, weights, by_age, by_year)[:, columns]
    except np.linalg.LinAlgError:
        raise UnsupportedError(f"{name}: the penalty is too large to be solved for. Lower it.") from None
    m = data.rules.m(np.minimum(np.exp(smooth), _MOST_Q)[None])
    if ages and not inside.all():
        notes += (f"{name} smooths over age at {ages[0]}-{ages[1]}, and at other ages over the years alone.",)
    terms = [(np.eye(len(data.ages)), Index("ln m", data.years, np.log(m[0]), population=0))]
    params = {"penalty": np.array([penalties])}
    size = _freedom(weights, by_age, by_year)
    return Fit.linear(data, 0.0, terms, n_params=size, params=params, notes=notes)


def _solve(values: Floats, weights: Floats, down: Floats, across: Floats) -> Floats:
    """(W + P) z = W y. The band is narrowest with the shorter axis running fastest."""
    rows, columns = values.shape
    if columns > rows:
        return _solve(values.T, weights.T, across, down).T
    matrix = scipy.sparse.diags(weights.ravel()) + scipy.sparse.kronsum(
        scipy.sparse.csr_array(across), scipy.sparse.csr_array(down)
    )
    lower = scipy.sparse.tril(matrix, format="coo")
    band = np.zeros(((lower.row - lower.col).max() + 1, values.size))
    band[lower.row - lower.col, lower.col] = lower.data
    return np.asarray(solveh_banded(band, (weights * values).ravel(), lower=True)).reshape(rows, columns)


def _freedom(weights: Floats, by_age: Floats, by_year: Floats) -> float:
    """Nearly the trace of the hat matrix: it is exact where an age has the same weight in every year."""
    scale = weights.mean(1) ** -0.5
    roughness = np.maximum(np.linalg.eigvalsh(by_year), 0)
    unit, scales = np.eye(len(scale)), np.outer(scale, scale)
    hats = (np.linalg.eigvalsh((by_age + each * unit) * scales) for each in roughness)
    return float(sum((1 / (1 + np.maximum(each, 0))).sum() for each in hats))
