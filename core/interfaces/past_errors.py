"""Paths for a projector without a stochastic model, from its own errors inside the training years.

The model is refitted at earlier origins. At each age its mean squared error in ln m after h years, less the
Poisson noise of the deaths that it was judged on, is matched by a + b (h + h² / T) + c h², with T the years
of history and a, b, c ≥ 0. That is the variance of an error in the starting level (a), a random walk (b) and
an error in the drift (b / T + c), which is how the paths are drawn, and why they reach beyond the horizons
that were seen. Ages and populations are correlated as their past errors were.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mortlab.core.base.arrays import Floats, Ints, nearness, ratio
from mortlab.core.base.errors import InputError, MortlabError, UnsupportedError, reason
from mortlab.core.base.spans import parse_years
from mortlab.core.data.log_rates import log_rates
from mortlab.core.data.surface import Surface
from mortlab.core.data.training import Training

from .fit import Fit
from .fitter import fit_pool
from .nesting import as_of
from .noise import SharedNoise
from .sampler import Close, Sampler

if TYPE_CHECKING:
    from .projector import Projector

ORIGINS = 12
_LEAST_ORIGINS = 2
_BANDWIDTH = 3.0  # years of age
_HALF_WEIGHT = 50.0  # deaths at which a cell's error counts half in the smoothing


@dataclass(frozen=True)
class _Record:
    """Errors in ln m [trial, population, age], each trial's horizon, and the deaths behind each error."""

    errors: Floats
    horizons: Ints
    deaths: Floats
    note: str


def past_errors(
    projector: "Projector",
    fit: Fit,
    years: Ints,
    close: Close,
    cause: str = "has no stochastic model of its own",
) -> Sampler:
    """The sampler of `projector` on `fit`. Its note gives the `cause` for using past errors."""
    central = projector.project(fit, years, close)
    usable = ~np.isin(fit.data.years, parse_years(projector.exclude_years))
    known = fit.data.years[usable]
    record = _record(projector, fit, np.flatnonzero(usable), close)
    smooth = _smoother(fit.data.mid_ages, record.deaths.mean(0))
    a, b, c = _variances(record, smooth, span := max(int(known[-1] - known[0]), 1))

    noise, shortest = projector.noise_, record.horizons == record.horizons.min()
    # Smoothing over age takes out the Poisson noise, which would hide how closely the trends move together.
    smoothed = (smooth @ record.errors[..., None])[..., 0]
    trend, trials = directions(smoothed / np.sqrt(record.horizons)[:, None, None])
    level, origins = directions(record.errors[shortest])
    if not isinstance(noise, SharedNoise):
        trials, origins = np.eye(trials.shape[1]), np.eye(origins.shape[1])
    # A projector that closes its own table has more ages than the data. They move with the nearest.
    rows = np.clip(np.searchsorted(fit.data.ages, central.ages, "right") - 1, 0, None)
    start, walk, drift = (
        (np.sqrt(variance * wanted)[..., None] * shapes)[:, rows].reshape(-1, shapes.shape[-1])
        for variance, shapes, wanted in (
            (a, level, noise.fit),
            (b, trend, noise.process),
            (b / span + c, trend, noise.drift),
        )
    )
    steps, loadings, noted = (
        years - known[-1],
        np.hstack([start, walk, drift]),
        central.noted(f"{projector.name} {cause}. {record.note}"),
    )

    def draw(n: int, rng: np.random.Generator) -> Surface:
        # Pools with shared noise draw a number for each past trial, and so are correlated as they erred.
        first = (rng.standard_normal((n, len(origins))) @ origins)[..., None] * np.ones(len(steps))
        last = (rng.standard_normal((n, len(trials))) @ trials)[..., None] * steps
        walks = rng.standard_normal((steps[-1], n, len(trials))) @ trials
        walks = walks.cumsum(0)[steps - 1].transpose(1, 2, 0)
        logs = loadings @ np.concatenate([first, walks, last], axis=1)
        return noted.with_rates(central.m * np.exp(logs, out=logs).reshape(n, *central.shape))

    return Sampler(draw, covers_fit=True, shared=True)


def _record(projector: "Projector", fit: Fit, usable: Ints, close: Close) -> _Record:
    if fit.fitter is None:
        raise InputError(f"{projector.name} simulates by refitting, so it needs a fit made by Model.fit.")
    data = fit.data.take(years=usable)
    logs, count = log_rates(data)[0], len(usable)
    deaths = np.where(data.present, np.inf, 0.0)
    if data.has_counts:
        deaths = data.counts(projector.name)[1] * np.exp(logs)
    errors, horizons, behind, origins, causes = [], [], [], [], []
    sizes = np.unique(np.linspace((count + 1) // 2, count - 1, ORIGINS).round().astype(int))
    for size in sizes[(sizes > 0) & (sizes < count)]:
        origin, later = int(data.years[size - 1]), data.take(years=slice(size, None))
        try:
            earlier = fit_pool(fit.fitter, fit.data.take(years=slice(usable[size - 1] + 1)), Training())
            if not earlier.converged:
                raise UnsupportedError(f"{fit.fitter.name} did not converge.")
            ahead = np.arange(earlier.data.years[-1] + 1, data.years[-1] + 1)
            rates = as_of(projector, origin).project(earlier, ahead, close).on(later).m
            if not (rates.min() > 0 and rates.max() < np.inf):
                raise UnsupportedError("Some of its rates were not positive and finite.")
        except MortlabError as error:
            causes.append(f"{origin}: {reason(error)}")
            continue
        origins.append(origin)
        errors.append((logs[..., size:] - np.log(rates)) * later.present)
        horizons.append(later.years - origin)
        behind.append(deaths[..., size:])
    if len(origins) < _LEAST_ORIGINS:
        raise UnsupportedError(
            f"{projector.name} takes its intervals from its past errors, and needs forecasts from "
            f"{_LEAST_ORIGINS} origins inside {data.year_range}, but has {len(origins)}."
            + (f" From {causes[-1]}" if causes else "")
            + " Select more years, or use a projector with a stochastic model, such as random-walk."
        )
    note = (
        f"Its paths follow the model's past errors inside the training years: from {len(origins)} origins "
        f"in {origins[0]}-{origins[-1]}, up to {horizons[0][-1]} years ahead, and extrapolated beyond that."
    )
    if causes:
        note += f" It gave no forecast from {len(causes)} other origins, such as {causes[-1]}"
    trials, counts = (np.concatenate(each, axis=-1).transpose(2, 0, 1) for each in (errors, behind))
    return _Record(trials, np.concatenate(horizons), counts, note)


def _smoother(ages: Floats, deaths: Floats) -> Floats:
    """Weights [population, age, neighbouring age] that sum to 1, and favour the ages with many deaths."""
    kernel = nearness(ages, _BANDWIDTH) + 1e-30
    weights = kernel * (1 - _HALF_WEIGHT / (deaths + _HALF_WEIGHT) + 1e-9)[:, None, :]
    return np.asarray(weights / weights.sum(-1, keepdims=True))


def _variances(record: _Record, smooth: Floats, span: int) -> Floats:
    """a, b and c [population, age], by least squares on the relative misfit at each horizon."""
    from scipy.optimize import nnls

    h, which = np.unique(record.horizons, return_inverse=True)
    member = (which[:, None] == np.arange(len(h))).astype(float)
    seen = record.deaths > 0

    def by_horizon(values: Floats) -> Floats:
        return np.asarray(smooth @ (values.transpose(1, 2, 0) @ member))

    trials = by_horizon(seen.astype(float))
    squares = ratio(by_horizon(record.errors**2), trials, 0.0)
    poisson = ratio(by_horizon(_poisson_variance(record.deaths) * seen), trials, 0.0)
    typical = ratio(squares, squares.mean(-1, keepdims=True), 1.0).mean((0, 1))
    # Forecasts h years ahead from neighbouring origins overlap, and count as about 1 / h as many. A long
    # horizon whose few errors happen to be small must not gain weight by it.
    weights = np.sqrt(member.sum(0) / h) / np.maximum.accumulate(np.maximum(typical, 1e-6))
    design = np.column_stack([np.ones(len(h)), h + h**2 / span, h**2]) * weights[:, None]
    # Under three horizons cannot tell the three apart. A random walk is the usual shape.
    free = [0, 1, 2] if len(h) >= 3 else [1]
    found = np.zeros((*squares.shape[:2], 3))
    for cell in np.ndindex(squares.shape[:2]):
        found[cell][free] = nnls(design[:, free], (squares - poisson)[cell] * weights)[0]
    return found.transpose(2, 0, 1)


def _poisson_variance(deaths: Floats) -> Floats:
    """Of a log rate: 1 / D. With a handful of deaths that fails, and the variance stays near 0.4."""
    return 1 / np.maximum(deaths, 2.5)


def directions(errors: Floats) -> tuple[Floats, Floats]:
    """Rows of unit length [population, age, factor], correlated like errors [trial, population, age].

    With them come the factors as orthonormal combinations of the trials, [trial, factor].
    """
    rows = errors.reshape(len(errors), -1).T
    rows = ratio(rows, np.linalg.norm(rows, axis=1, keepdims=True), len(errors) ** -0.5)
    u, s, vt = np.linalg.svd(rows, full_matrices=False)
    kept = (u * s)[:, :ORIGINS]
    # The sign of a singular vector is arbitrary, and a seed must give the same paths on any machine.
    signs = np.where(np.arange(1, len(kept) + 1) @ kept < 0, -1, 1)
    kept = ratio(kept * signs, np.linalg.norm(kept, axis=1, keepdims=True), 0.0)
    return kept.reshape(*errors.shape[1:], -1), vt[:ORIGINS].T * signs
