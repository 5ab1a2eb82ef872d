"""Penalised likelihood on a table, for the smoothers.

η = B₁ Θ B₂ᵀ, with a difference penalty along each axis of Θ. Each basis is local, so every matrix is banded.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from mortlab.core.base.arrays import Floats

from .likelihood import Counts, Point

Criterion = Literal["reml", "aic", "bic"]


class Margin(NamedTuple):
    """One axis of the table: its basis [point, coefficient], and the differences that are penalised."""

    basis: Floats
    differences: Floats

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


class Penalised:
    """A table to smooth. `penalties` has a number for each margin that has differences, in order."""

    def __init__(self, data: Counts | LogRates, rows: Margin, columns: Margin) -> None:
        self.data, self.margins = data, (rows, columns)
        self.axes = [axis for axis, margin in enumerate(self.margins) if len(margin.differences)]
        self.shape = rows.basis.shape[1], columns.basis.shape[1]
        # The band is narrowest if the shorter of the smoothed axes runs fastest.
        self.order: Literal["C", "F"] = "C" if 1 in self.axes and self.shape[1] < self.shape[0] else "F"
        self.size = self.shape[0] * self.shape[1]
        self.products = _Products(rows.basis, columns.basis, self.order)
        eyes = [np.eye(n) for n in self.shape]
        roots = (rows.differences, eyes[1]), (eyes[0], columns.differences)
        penalties = [_Products(roots[axis][0], roots[axis][1], self.order) for axis in self.axes]
        self.width = max(each.width for each in (self.products, *penalties))
        self.bands = [each.band(np.ones(each.points), self.width) for each in penalties]
        self.spectra = [_spectrum(self.margins[axis].differences) for axis in self.axes]
        self.bases = [None if _is_identity(margin.basis) else margin.basis for margin in self.margins]
        crude, self.crude_weight = data.crude()
        self.crude_score = self._score(self.crude_weight * crude)
        self.unit = float(self.crude_weight.sum()) / self.size
        self.n = int((self.crude_weight > 0).sum())

    def _at(self, theta: Floats) -> Point:
        left, right = self.bases
        eta = theta if left is None else left @ theta
        return self.data.at(eta if right is None else eta @ right.T)

    def _score(self, residual: Floats) -> Floats:
        left, right = self.bases
        score = residual if left is None else left.T @ residual
        return score if right is None else score @ right

    def _factor(self, weight: Floats, penalties: Sequence[float]) -> Floats:
        band = self.products.band(weight, self.width)
        for penalty, each in zip(penalties, self.bands, strict=True):
            band += penalty * each
        factor, failed = dpbtrf(band, lower=1, overwrite_ab=1)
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
            rough = theta @ root.T if axis else root @ theta
            value += penalty * float(np.vdot(rough, rough))
            slopes.append(penalty * (rough @ root if axis else root.T @ rough))
        return value, sum(slopes[1:], slopes[0])

    def solve(self, penalties: Sequence[float], start: Smooth | None = None) -> Smooth:
        """Newton's method, halving any step that does not gain."""
        if max(penalties) > 1e11 * self.unit:  # the data would be lost in the penalty's rounding
            raise np.linalg.LinAlgError
        if start is None:
            theta = self._step(self._factor(self.crude_weight, penalties), self.crude_score)
            point = self._at(theta)
        else:
            theta, point = start.theta, start.point
        (rough, slope), converged = self._roughness(theta, penalties), False
        for _ in range(100):
            factor, score = self._factor(point.weight, penalties), self._score(point.residual) - slope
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
        step = 2e-3
        up, down = (self._factor(smooth.point.weight * s, smooth.penalties) for s in (1 + step, 1 - step))
        return (_log_det(up) - _log_det(down)) / float(np.log((1 + step) / (1 - step)))

    def _deviance(self, smooth: Smooth) -> float:
        if isinstance(self.data, LogRates):
            return 2 * float(smooth.point.cumulant.sum())
        deaths, fitted = self.data.deaths, smooth.point.cumulant
        some = deaths > 0
        return 2 * float(deaths[some] @ np.log(deaths[some] / fitted[some]) - smooth.point.residual.sum())

    def criterion(self, smooth: Smooth, name: Criterion) -> float:
        """Lower is better. `reml` is −2 × the marginal log-likelihood, by Laplace's approximation."""
        deviance = self._deviance(smooth)
        if name != "reml":
            return deviance + self.degrees_of_freedom(smooth) * (
                2 if name == "aic" else float(np.log(self.n))
            )
        spectrum = np.zeros(self.shape)
        for axis, penalty, values in zip(self.axes, smooth.penalties, self.spectra, strict=True):
            spectrum += penalty * np.expand_dims(values, 1 - axis)
        misfit = deviance + smooth.roughness
        if isinstance(self.data, LogRates):  # the variance is unknown, and is profiled out
            misfit = (self.n - int((spectrum == 0).sum())) * float(np.log(max(misfit, 1e-300)))
        return misfit + smooth.log_det - float(np.log(spectrum[spectrum > 0]).sum())

    def best(self, name: Criterion) -> Smooth:
        """The smooth at the best penalties. A criterion can have two dips, so a scan comes first."""
        from scipy.optimize import minimize, minimize_scalar

        # Powers of ten, from as good as no penalty to one that leaves the bare polynomial.
        lowest, highest = min(np.log10(self.unit) - 4, -2), np.log10(self.unit) + 7
        tried: list[tuple[float, Floats, Smooth]] = []

        def judge(asked: Any) -> float:
            powers = np.clip(np.atleast_1d(asked), lowest, highest)
            nearest = min(tried, key=lambda each: np.abs(each[1] - powers).sum())[2] if tried else None
            smooth = self.solve((10**powers).tolist(), nearest)
            tried.append((self.criterion(smooth, name), powers, smooth))
            # A slope leads the search back inside: a simplex that is clipped instead collapses on the edge.
            return tried[-1][0] + float(np.abs(asked - powers).sum())

        scan, gap = np.linspace(highest, lowest, 9, retstep=True)
        for power in scan:
            judge([power] * len(self.axes))
        start = min(tried, key=lambda each: each[0])[1]
        if len(self.axes) == 1:
            bounds = max(start[0] + gap, lowest), min(start[0] - gap, highest)
            minimize_scalar(judge, bounds=bounds, method="bounded", options={"xatol": 0.01})
        else:
            simplex = start + np.array([[0, 0], [1, 0], [0, 1]]) * (-1 if start[0] > scan[4] else 1)
            options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.05}
            minimize(judge, start, method="Nelder-Mead", options=options)
        return min(tried, key=lambda each: each[0])[2]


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
        totals = totals if self.fast is None else totals @ self.fast
        totals = totals if self.slow is None else self.slow @ totals
        totals = totals.reshape(self.shape[0], self.far + 1, self.shape[1], len(self.gaps))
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


def _spectrum(matrix: Floats) -> Floats:
    """The eigenvalues of DᵀD, with exact zeros for the polynomials that D leaves alone."""
    values = np.linalg.svd(matrix, compute_uv=False) ** 2
    return np.concatenate([values, np.zeros(matrix.shape[1] - len(values))])


def _log_det(factor: Floats) -> float:
    return 2 * float(np.log(factor[0]).sum())
