"""One set of parameters out of the many that give the same rates."""

from __future__ import annotations

import numpy as np

from mortlab.core.base.arrays import Floats, Ints

from .predictor import Parameters, Predictor, polynomials, suffix


def constrain(predictor: Predictor, p: Parameters, ages: Ints, years: Ints) -> Parameters:
    """Move `p` to the constraints that `describe` states, without changing a rate."""
    a, b, k, c, gamma, beta = (value.copy() for value in p)
    free = list(predictor.free)
    fixed = [i for i in range(len(k)) if i not in free]
    if predictor.trend:
        line = np.column_stack([np.ones(len(years)), predictor.time(years)])
    if predictor.free_c:
        size = _size(c)
        c, gamma = c / size, gamma * size
    if degrees := predictor.absorbed.shape[1]:
        first, last = predictor.cohorts[[0, -1]]
        trend = _regress(predictor.absorbed, gamma)
        gamma -= predictor.absorbed @ trend
        born = (years - ages[:, None] - (first + last) / 2) / max((last - first) / 2, 1)
        removed = np.full(born.shape, trend[-1])
        for degree in range(degrees - 2, -1, -1):
            removed = removed * born + trend[degree]
        removed *= c[:, None]
        if predictor.trend:
            level, slope = shares = _regress(line, removed.T)
            a += level
            beta += slope
            removed -= (line @ shares).T
        elif predictor.static:
            level = removed.mean(axis=1)
            a += level
            removed -= level[:, None]
        if fixed:
            k[fixed] += _regress(b[:, fixed], removed)
    if predictor.trend:
        level, slope = shares = _regress(line, k.T)
        a += b @ level
        beta += b @ slope
        k -= (line @ shares).T
    elif predictor.static:
        centre = k.mean(axis=1)
        a += b @ centre
        k -= centre[:, None]
    if free and fixed:
        shared = _regress(b[:, fixed], b[:, free])
        b[:, free] -= b[:, fixed] @ shared
        k[fixed] += shared @ k[free]
    if len(free) > 1:
        u, s, vt = np.linalg.svd(b[:, free] @ k[free], full_matrices=False)
        b[:, free], k[free] = u[:, : len(free)], s[: len(free), None] * vt[: len(free)]
    for i in free:
        size = _size(b[:, i])
        b[:, i] /= size
        k[i] *= size
    return Parameters(a, b, k, c, gamma, beta)


def held_patterns(predictor: Predictor, ages: int) -> dict[str, Floats]:
    """The same constraints for a solver: by term, the columns along which a step must not move it."""
    numbers = [suffix(i, predictor.terms) for i in range(predictor.terms)]
    held = {f"k{number}": polynomials(predictor.years, predictor.fixed_in_time) for number in numbers}
    held |= {f"b{numbers[i]}": np.ones((ages, 1)) for i in predictor.free}
    if predictor.free_c:
        held["b0"] = np.ones((ages, 1))
    if predictor.cohorts.size:
        held["gamma"] = polynomials(predictor.cohorts, 2) if predictor.hold_trend else predictor.absorbed
    return held


def describe(predictor: Predictor, p: Parameters) -> str:
    """The constraints that `p` meets after `constrain`; empty where the model needs none."""
    terms = len(p.k)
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


def _regress(x: Floats, y: Floats) -> Floats:
    return np.linalg.solve(x.T @ x, x.T @ y).astype(float, copy=False)


def _size(pattern: Floats) -> float:
    """The sum, or the signed length where the sum all but vanishes."""
    total, length = float(pattern.sum()), float(np.sqrt(pattern @ pattern))
    if abs(total) > 1e-4 * length:
        return total
    return length if pattern[np.abs(pattern).argmax()] > 0 else -length
