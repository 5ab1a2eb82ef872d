"""Least-squares factors b k of log rates, which the Lee-Carter family shares."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np

from mortlab import Experience, Fit, Index, UnsupportedError, log_rates
from mortlab.toolkit import Floats, ratio

Estimation = Literal["svd", "sum"]
Role = Literal["level", "mean-reverting", "other"]
T = TypeVar("T")

ALONE = "The pool has one population, so this is plain Lee-Carter. Pool several with --set pool=all."


def factor(centred: Floats, method: Estimation) -> tuple[Floats, Floats]:
    """b [..., row] and k [..., year] of centred log rates [..., row, year], with Σb = 1 and Σk = 0."""
    if method == "sum":
        k = centred.sum(-2)
        squares = (k * k).sum(-1, keepdims=True)
        return ratio((centred @ k[..., None])[..., 0], squares, 1 / centred.shape[-2]), k
    u, s, vt = np.linalg.svd(centred, full_matrices=False)
    total = u[..., 0].sum(-1, keepdims=True)
    # Loadings that cancel cannot sum to 1. They keep unit length, which changes no rate.
    scale = np.where(np.abs(total) > 1e-6, total, 1.0)
    return u[..., 0] / scale, s[..., :1] * vt[..., 0, :] * scale


def check_two_years(name: str, data: Experience) -> None:
    if len(data.years) < 2:
        raise UnsupportedError(
            f"{name} needs two years or more, but the data has one ({data.year_range}). Select more years."
        )


def least_squares(
    name: str, data: Experience, solve: Callable[[Floats], tuple[Floats, T]]
) -> tuple[T, tuple[str, ...]]:
    """Run `solve`, from log rates to (fitted log rates, result), so that missing cells have no weight.

    Such cells are given their fitted values and the fit is repeated until they settle.
    """
    check_two_years(name, data)
    logs, notes = log_rates(data)
    fitted, result = solve(logs)
    missing = ~data.present
    if missing.any():
        # An age seen once or twice cannot fix its own a and b, and would drift without end.
        missing &= data.present.sum(-1, keepdims=True) > 2
        bounds = logs.min(-1, keepdims=True) - 1, logs.max(-1, keepdims=True) + 1
        for _ in range(200):
            previous, logs = logs, np.where(missing, np.clip(fitted, *bounds), logs)
            fitted, result = solve(logs)
            if np.abs(logs - previous).max() < 1e-9:
                break
    return result, notes


def lee_carter(name: str, data: Experience) -> tuple[tuple[Floats, Floats, Floats], tuple[str, ...]]:
    """One population's a, b and k by SVD, and notes, for the method `name` to build on."""

    def solve(logs: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        a = logs[0].mean(-1)
        b, k = factor(logs[0] - a[:, None], "svd")
        return a[None, :, None] + b[:, None] * k, (a, b, k)

    return least_squares(name, data, solve)


def one_factor(data: Experience, a: Floats, b: Floats, k: Floats, **fields: Any) -> Fit:
    """The fit ln m = a + b k of one population."""
    terms, params = [(b, Index("k", data.years, k, population=0))], {"a": a[None], "b": b[None], "k": k[None]}
    return Fit.linear(data, a, terms, n_params=2 * len(a) + len(k) - 2, params=params, **fields)
