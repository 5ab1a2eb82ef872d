"""Penalised likelihood on a table, for the smoothers.

η = B₁ Θ B₂ᵀ, with a difference penalty along each axis of Θ. Each basis is local, so every matrix is banded.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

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
        self.design = self._kron(rows.basis, columns.basis)
        eyes = [np.eye(n) for n in self.shape]
        roots = [self._kron(rows.differences, eyes[1]), self._kron(eyes[0], columns.differences)]
        self.roots = [roots[axis] for axis in self.axes]
        self.size = self.design.shape[1]
        products = [_Products(matrix) for matrix in (self.design, *self.roots)]
        self.width = max(each.width for each in products)
        self.products = products[0]
        self.bands = [each.band(np.ones(each.rows), self.width) for each in products[1:]]
        self.spectra = [_spectrum(self.margins[axis].differences) for axis in self.axes]
        crude, self.crude_weight = data.crude()
        self.crude_score = self.design.T @ self._flat(self.crude_weight * crude)
        self.unit = float(self.crude_weight.sum()) / self.size
        self.n = int((self.crude_weight > 0).sum())

    def _kron(self, rows: Floats, columns: Floats) -> Any:
        pair = (rows, columns) if self.order == "C" else (columns, rows)
        return sparse.kron(*map(sparse.csr_array, pair), format="csr")

    def _flat(self, table: Floats) -> Floats:
        return table.ravel(self.order)

    def _at(self, theta: Floats) -> Point:
        return self.data.at((self.design @ theta).reshape(self.crude_weight.shape, order=self.order))

    def _factor(self, weight: Floats, penalties: Sequence[float]) -> Floats:
        band = self.products.band(self._flat(weight), self.width)
        for penalty, each in zip(penalties, self.bands, strict=True):
            band += penalty * each
        return np.asarray(cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False))

    def solve(self, penalties: Sequence[float], start: Smooth | None = None) -> Smooth:
        """Newton's method, halving any step that does not gain."""
        if max(penalties) > 1e11 * self.unit:  # the data would be lost in the penalty's rounding
            raise np.linalg.LinAlgError
        terms = list(zip(penalties, self.roots, strict=True))

        def roughness(theta: Floats) -> float:
            return float(sum(penalty * np.square(root @ theta).sum() for penalty, root in terms))

        if start is None:
            theta = cho_solve_banded((self._factor(self.crude_weight, penalties), True), self.crude_score)
        else:
            theta = self._flat(start.theta)
        point, rough, converged = self._at(theta), roughness(theta), False
        for _ in range(100):
            factor = self._factor(point.weight, penalties)
            score = self.design.T @ self._flat(point.residual)
            score -= sum(penalty * ((root @ theta) @ root) for penalty, root in terms)
            step = cho_solve_banded((factor, True), score, check_finite=False)
            converged = bool(step @ score < 1e-6)
            for _ in range(40):
                reached, rougher = self._at(theta + step), roughness(theta + step)
                if converged or self.data.gain(point, reached) > (rougher - rough) / 2:
                    break
                step /= 2
            else:
                break
            theta, point, rough = theta + step, reached, rougher
            if converged:
                break
        table = theta.reshape(self.shape, order=self.order)
        return Smooth(table, tuple(penalties), point, rough, _log_det(factor), converged)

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
    """Xᵀ diag(w) X for a sparse X and any w, in LAPACK's lower band storage."""

    def __init__(self, matrix: Any) -> None:
        matrix = matrix.sorted_indices()
        self.rows, self.size = matrix.shape
        counts = np.diff(matrix.indptr)
        row = np.repeat(np.arange(self.rows), counts)
        pairs = [np.flatnonzero(row[gap:] == row[: len(row) - gap]) for gap in range(counts.max())]
        left = np.concatenate(pairs)
        right = np.concatenate([first + gap for gap, first in enumerate(pairs)])
        self.row, self.value = row[left], matrix.data[left] * matrix.data[right]
        self.column = matrix.indices[left].astype(np.int64)
        self.offset = matrix.indices[right] - self.column
        self.width = int(self.offset.max()) + 1

    def band(self, weight: Floats, width: int) -> Floats:
        totals = np.bincount(
            self.column * width + self.offset, self.value * weight[self.row], self.size * width
        )
        return totals.reshape(self.size, width).T.astype(float, copy=False)


def _spectrum(matrix: Floats) -> Floats:
    """The eigenvalues of DᵀD, with exact zeros for the polynomials that D leaves alone."""
    values = np.linalg.svd(matrix, compute_uv=False) ** 2
    return np.concatenate([values, np.zeros(matrix.shape[1] - len(values))])


def _log_det(factor: Floats) -> float:
    return 2 * float(np.log(factor[0]).sum())
