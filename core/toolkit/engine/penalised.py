"""Penalised likelihood on a table, for the smoothers.

η = B₁ Θ B₂ᵀ, with a difference penalty along each axis of Θ. Each basis is local, so every matrix is banded.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import factorial, log10
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from mortlab.core.base.arrays import Floats
from mortlab.core.base.memory import once

from .likelihood import Counts, Point

Criterion = Literal["reml", "aic", "bic"]


@dataclass(frozen=True)
class Margin:
    """One axis of the table: its basis [point, coefficient], and the differences that are penalised."""

    basis: Floats = field(compare=False)
    differences: Floats = field(compare=False)
    key: tuple[int, bytes, bytes] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", (len(self.basis), self.basis.tobytes(), self.differences.tobytes()))

    @classmethod
    def unsmoothed(cls, n: int) -> Margin:
        return cls(np.eye(n), np.zeros((0, n)))


def differences(at: Floats, order: int) -> Floats:
    """The matrix of differences of that order, divided and weighted where the points are unevenly spaced."""
    matrix = np.eye(len(at))
    for step in range(1, order + 1):
        matrix = np.diff(matrix, axis=0) / (at[step:] - at[:-step])[:, None]
    return np.asarray(factorial(order) * matrix * np.sqrt((at[order:] - at[:-order]) / order)[:, None])


@dataclass(frozen=True)
class LogRates:
    """Rates without counts: least squares on ln m, in the same terms as `Counts`."""

    values: Floats
    weights: Floats

    def at(self, eta: Floats) -> Point:
        error = self.values - eta
        return Point(eta, self.weights * error**2 / 2, self.weights * error, self.weights)

    def gain(self, old: Point, new: Point) -> float:
        return float((old.cumulant - new.cumulant).sum())

    def crude(self) -> tuple[Floats, Floats]:
        return self.values, self.weights


class Smooth(NamedTuple):
    theta: Floats
    penalties: tuple[float, ...]
    point: Point
    roughness: float  # the penalty's value
    log_det: float  # of the penalised information
    converged: bool


class _Design(NamedTuple):
    """What follows from the margins alone, for each axis that is smoothed."""

    order: Literal["C", "F"]
    products: _Products
    bands: list[Floats]  # of the penalties, as wide as their sum with the data's
    spectra: Floats  # their eigenvalues [axis, coefficient], but for those that are zero on every axis
    bases: list[Floats | None]


@lru_cache(maxsize=2)
def _design(rows: Margin, columns: Margin) -> _Design:
    axes = [axis for axis, margin in enumerate((rows, columns)) if len(margin.differences)]
    shape = rows.basis.shape[1], columns.basis.shape[1]
    # The band is narrowest if the shorter of the smoothed axes runs fastest.
    order: Literal["C", "F"] = "C" if 1 in axes and shape[1] < shape[0] else "F"
    products = _Products(rows.basis, columns.basis, order)
    roots = (rows.differences, np.eye(shape[1])), (np.eye(shape[0]), columns.differences)
    penalties = [_Products(roots[axis][0], roots[axis][1], order) for axis in axes]
    width = max(each.width for each in (products, *penalties))
    spectra = np.zeros((len(axes), *shape))
    for own, axis in zip(spectra, axes, strict=True):
        values = np.linalg.svd(roots[axis][axis], compute_uv=False) ** 2
        (own if axis else own.T)[:, : len(values)] = values
    bands = [each.band(np.ones(each.points), width) for each in penalties]
    bases = [None if _is_identity(margin.basis) else margin.basis for margin in (rows, columns)]
    return _Design(order, products, bands, spectra[:, spectra.any(axis=0)], bases)


class Penalised:
    """A table to smooth. `penalties` has a number for each margin that has differences, in order."""

    def __init__(self, data: Counts | LogRates, rows: Margin, columns: Margin) -> None:
        self.data, self.margins = data, (rows, columns)
        self.axes = [axis for axis, margin in enumerate(self.margins) if len(margin.differences)]
        self.shape = rows.basis.shape[1], columns.basis.shape[1]
        self.order, self.products, self.bands, self.spectra, self.bases = _design(rows, columns)
        crude, self.crude_weight = data.crude()
        self.crude_score = self._score(self.crude_weight * crude)
        self.crude_band = self._band(self.crude_weight)
        self.unit = float(self.crude_weight.sum()) / self.crude_score.size
        self.n = np.count_nonzero(self.crude_weight)

    def _at(self, theta: Floats) -> Point:
        left, right = self.bases
        eta = theta if left is None else left.dot(theta)
        return self.data.at(eta if right is None else eta.dot(right.T))

    def _score(self, residual: Floats) -> Floats:
        left, right = self.bases
        score = residual if left is None else left.T.dot(residual)
        return score if right is None else score @ right

    def _band(self, weight: Floats) -> Floats:
        return self.products.band(weight, len(self.bands[0]))

    def _factor(self, band: Floats, penalties: Sequence[float]) -> Floats:
        for penalty, each in zip(penalties, self.bands, strict=True):
            band = band + penalty * each
        factor, failed = dpbtrf(band, 1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError
        return np.asarray(factor)

    def _step(self, factor: Floats, score: Floats) -> Floats:
        step: Floats = dpbtrs(factor, score.ravel(self.order), lower=1)[0]
        return step.reshape(self.shape, order=self.order)

    def _roughness(self, theta: Floats, penalties: Sequence[float]) -> tuple[float, Floats]:
        """The penalty's value, and half its slope."""
        value, slopes = 0.0, []
        for axis, penalty in zip(self.axes, penalties, strict=True):
            root = self.margins[axis].differences
            rough = theta.dot(root.T) if axis else root.dot(theta)
            value += penalty * float(np.vdot(rough, rough))
            slopes.append(penalty * (rough.dot(root) if axis else root.T.dot(rough)))
        return value, sum(slopes[1:], slopes[0])

    def _rough_cut(self, penalties: Sequence[float]) -> Smooth:
        """By least squares on the crude rates."""
        if max(penalties) > 1e11 * self.unit:  # the data would be lost in the penalty's rounding
            raise np.linalg.LinAlgError
        theta = self._step(factor := self._factor(self.crude_band, penalties), self.crude_score)
        return Smooth(
            theta,
            tuple(penalties),
            self._at(theta),
            self._roughness(theta, penalties)[0],
            _log_det(factor),
            False,
        )

    def solve(self, penalties: Sequence[float], start: Smooth | None = None) -> Smooth:
        """Newton's method, halving any step that does not gain."""
        theta, _, point, *_ = start or self._rough_cut(penalties)
        (rough, slope), converged = self._roughness(theta, penalties), False
        for _ in range(100):
            factor, score = (
                self._factor(self._band(point.weight), penalties),
                self._score(point.residual) - slope,
            )
            step = self._step(factor, score)
            converged = bool(np.vdot(step, score) < 1e-6)
            for _ in range(40):
                trial = theta + step
                reached, (rougher, steeper) = self._at(trial), self._roughness(trial, penalties)
                if converged or self.data.gain(point, reached) > (rougher - rough) / 2:
                    break
                step /= 2
            else:
                break
            theta, point, rough, slope = trial, reached, rougher, steeper
            if converged:
                break
        return Smooth(theta, tuple(penalties), point, rough, _log_det(factor), converged)

    def degrees_of_freedom(self, smooth: Smooth) -> float:
        """The trace of the hat matrix, (F + P)⁻¹ F.

        That is the slope of ln det(s F + P) in s, which two banded factorisations give without an inverse.
        """
        step, weight = 2e-3, smooth.point.weight
        up, down = (self._factor(self._band(weight * s), smooth.penalties) for s in (1 + step, 1 - step))
        return (_log_det(up) - _log_det(down)) / float(np.log((1 + step) / (1 - step)))

    def _deviance(self, smooth: Smooth) -> float:
        if isinstance(self.data, LogRates):
            return 2 * float(smooth.point.cumulant.sum())
        deaths, fitted = self.data.deaths, smooth.point.cumulant
        if not deaths.all():
            deaths, fitted = deaths[deaths > 0], fitted[deaths > 0]
        return 2 * float(np.vdot(deaths, np.log(deaths / fitted)) - smooth.point.residual.sum())

    def criterion(self, smooth: Smooth, name: Criterion) -> float:
        """Lower is better. `reml` is −2 × the marginal log-likelihood, by Laplace's approximation."""
        deviance = self._deviance(smooth)
        if name != "reml":
            return deviance + self.degrees_of_freedom(smooth) * (
                2 if name == "aic" else float(np.log(self.n))
            )
        misfit = deviance + smooth.roughness
        if isinstance(self.data, LogRates):  # the variance is unknown, and is profiled out
            misfit = (self.n - smooth.theta.size + self.spectra.shape[1]) * float(np.log(max(misfit, 1e-300)))
        return misfit + smooth.log_det - float(np.log(np.dot(smooth.penalties, self.spectra)).sum())

    def best(self, name: Criterion) -> Smooth:
        """The smooth at the best penalties. Entrants that smooth the same table share one search."""
        data = self.data
        tables = (data.values, data.weights) if isinstance(data, LogRates) else (data.deaths, data.exposure)
        key = (
            self.margins,
            name,
            type(self).__name__,
            type(data).__name__,
            tables[0].tobytes(),
            tables[1].tobytes(),
        )
        return once(key, lambda: self._search(name))

    def _search(self, name: Criterion) -> Smooth:
        """A criterion can have two dips, so a scan comes first."""
        from scipy.optimize import minimize, minimize_scalar

        # Powers of ten, from as good as no penalty to one that leaves the bare polynomial.
        lowest, highest = min(log10(self.unit) - 4, -2), log10(self.unit) + 7
        tried: list[tuple[float, list[float], Smooth]] = []

        def apart(these: Iterable[float], those: Iterable[float]) -> float:
            return sum(abs(this - that) for this, that in zip(these, those, strict=True))

        def judge(point: Any) -> float:
            asked = np.ravel(point).tolist()
            powers = [min(max(power, lowest), highest) for power in asked]
            nearest = min(tried, key=lambda each: apart(each[1], powers))[2] if tried else None
            smooth = self.solve([10**power for power in powers], nearest)
            tried.append((self.criterion(smooth, name), powers, smooth))
            # A slope leads the search back inside: a simplex that is clipped instead collapses on the edge.
            return tried[-1][0] + apart(asked, powers)

        scan, gap = np.linspace(highest, lowest, 9, retstep=True)
        for power in self._in_the_running(scan, name):
            judge([power] * len(self.axes))
        start = np.array(min(tried, key=lambda each: each[0])[1])
        if len(self.axes) == 1:
            bounds = max(start[0] + gap, lowest), min(start[0] - gap, highest)
            minimize_scalar(judge, bounds=bounds, method="bounded", options={"xatol": 0.01})
        else:
            simplex = start + np.array([[0, 0], [1, 0], [0, 1]]) * (-1 if start[0] > scan[4] else 1)
            options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.05}
            minimize(judge, start, method="Nelder-Mead", options=options)
        return min(tried, key=lambda each: each[0])[2]

    def _in_the_running(self, scan: Floats, name: Criterion) -> Floats:
        """The powers that a rough cut cannot rule out. It errs where deaths are few, or are fitted badly."""
        few = float((1 / self.crude_weight[self.crude_weight > 0]).sum())
        if len(self.axes) > 1 or few > 0.1 * self.n:
            return scan
        cuts = [self._rough_cut([10**power]) for power in scan.tolist()]
        values = np.array([self.criterion(each, name) for each in cuts])
        best = int(values.argmin())
        doubt = 20 + 4 * few + 0.1 * (self._deviance(cuts[best]) + cuts[best].roughness)
        return scan[values < values[best] + doubt] if 0 < best < len(scan) - 1 else scan


class _Products:
    """Xᵀ diag(w) X for any table w, where X is the Kronecker product of two local bases.

    It is made from each basis alone, never from X, in LAPACK's lower band storage.
    """

    def __init__(self, rows: Floats, columns: Floats, order: Literal["C", "F"]) -> None:
        self.points, self.order = (len(rows), len(columns)), order
        slow, fast = (rows, columns) if order == "C" else (columns, rows)
        self.shape = slow.shape[1], fast.shape[1]
        self.far, near = _reach(slow), _reach(fast)
        self.gaps = range(-near if self.far else 0, near + 1)
        self.slow = None if _is_identity(slow) else _pairs(slow, range(self.far + 1)).T
        self.fast = None if _is_identity(fast) and not self.far else _pairs(fast, self.gaps)
        self.width = self.far * self.shape[1] + near + 1

    def band(self, weight: Floats, width: int) -> Floats:
        totals = weight if self.order == "C" else weight.T
        totals = totals if self.fast is None else totals.dot(self.fast)
        totals = totals if self.slow is None else self.slow.dot(totals)
        totals = totals.reshape(self.shape[0], self.far + 1, self.shape[1], len(self.gaps))
        if not self.far and len(self.gaps) == width:
            return totals.reshape(-1, width).T
        band = np.zeros((*self.shape, width))
        band[..., : self.gaps.stop] = totals[:, 0, :, -self.gaps.start :]
        for far in range(1, self.far + 1):
            first = far * self.shape[1] + self.gaps.start
            band[..., first : first + len(self.gaps)] += totals[:, far]
        return band.reshape(-1, width).T


def _is_identity(basis: Floats) -> bool:
    return np.array_equal(basis, np.eye(len(basis)))


def _reach(basis: Floats) -> int:
    """How far apart two coefficients of one point can be."""
    used = basis != 0
    return int((basis.shape[1] - 1 - used[:, ::-1].argmax(1) - used.argmax(1))[used.any(1)].max())


def _pairs(basis: Floats, gaps: range) -> Floats:
    """Each column times the one that is each gap further on, [point, column × gap]."""
    size, margin = basis.shape[1], max(-gaps.start, gaps.stop)
    padded = np.zeros((len(basis), size + 2 * margin))
    padded[:, margin : margin + size] = basis
    further = np.arange(size)[:, None] + np.array(gaps) + margin
    return (basis[..., None] * padded[:, further]).reshape(len(basis), -1)


def _log_det(factor: Floats) -> float:
    return 2 * float(np.log(factor[0]).sum())
