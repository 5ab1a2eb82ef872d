"""One set of parameters out of the many that give the same rates."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from mortlab.core.base.arrays import Floats, Ints

from .predictor import Parameters, Predictor, suffix


def constrain(predictor: Predictor, p: Parameters, ages: Ints, years: Ints) -> Parameters:
    """Move each table's `p` to the constraints that `describe` states, without changing a rate."""
    p = p.changed()
    b, k, c, gamma = p.b, p.k, p.c, p.gamma
    free, count = list(predictor.free), predictor.fixed_in_time
    fixed = [i for i in range(predictor.terms) if i not in free]
    # a and β, and what they are multiplied by
    static, line = p.by_age[..., 1 : 1 + count, :], p.by_year[0, :count].T
    patterns = b[0][:, fixed]
    onto_line, onto_fixed = _regression(line).T, _regression(patterns)
    if predictor.free_c:
        size = _size(c)
        c /= size
        gamma *= size
    if degrees := predictor.absorbed.shape[1]:
        first, last = predictor.cohorts[[0, -1]]
        trend = _regression(predictor.absorbed) @ gamma[..., None]
        gamma -= (predictor.absorbed @ trend)[..., 0]
        born = (years - ages[:, None] - (first + last) / 2) / max((last - first) / 2, 1)
        removed = trend[..., -1:, :] + np.zeros(born.shape)
        for degree in range(degrees - 2, -1, -1):
            removed = removed * born + trend[..., degree, None, :]
        removed = predictor.times_c(p, removed)
        if count:
            static += (shares := removed @ onto_line).mT
            removed -= shares @ line.T
        if fixed:
            k[..., fixed, :] += onto_fixed @ removed
    if count:
        static += (b @ (shares := k @ onto_line)).mT
        k -= shares @ line.T
    if free and fixed:
        shared = onto_fixed @ b[..., free]
        b[..., free] -= patterns @ shared
        k[..., fixed, :] += shared @ k[..., free, :]
    if (n := len(free)) > 1:
        u, s, vt = np.linalg.svd(b[..., free] @ k[..., free, :], full_matrices=False)
        b[..., free], k[..., free, :] = u[..., :n], s[..., :n, None] * vt[..., :n, :]
    for i in free:
        size = _size(b[..., i])
        b[..., i] /= size
        k[..., i, :] *= size
    return p


def describe(predictor: Predictor, p: Parameters) -> str:
    """The constraints that `p` meets after `constrain`; empty where the model needs none."""
    terms = predictor.terms
    parts = []
    for name, values in [(f"b{suffix(i, terms)}", p.b[:, i]) for i in predictor.free] + (
        [("b0", p.c)] if predictor.free_c else []
    ):
        parts.append(f"Σ{name} = 1" if abs(values.sum() - 1) < 1e-9 else f"Σ{name}² = 1")
    if predictor.free and terms > 1:
        parts.append("each estimated b is orthogonal to the others")
    for power in ("", "t")[: predictor.fixed_in_time]:
        parts += [f"Σ{power}k{suffix(i, terms)} = 0" for i in range(terms)]
    degrees = predictor.absorbed.shape[1]
    parts += [f"Σ{('', 'c', 'c²')[d] if d < 3 else f'c^{d} '}γ = 0" for d in range(degrees)]
    return ", ".join(parts) + (", over the years of birth c" if degrees > 1 else "")


def _regression(x: Floats) -> Floats:
    """The matrix that gives the coefficients of least squares on the columns of x."""
    return np.asarray(dposv(x.T @ x, x.T)[1]) if x.size else x.T


def _size(pattern: Floats) -> Floats:
    """The sum, or the signed length where the sum all but vanishes."""
    total, length = pattern.sum(axis=-1, keepdims=True), np.sqrt(np.vecdot(pattern, pattern))[..., None]
    sign = np.where(pattern.max(axis=-1, keepdims=True) >= -pattern.min(axis=-1, keepdims=True), 1, -1)
    return np.asarray(np.where(np.abs(total) > 1e-4 * length, total, sign * length))
