"""The smoothers' arithmetic as it was in format 1, so that its production versions refit to the same rates.

Under a heavy penalty, the search for the best one magnifies rounding. So keep every operation in its order.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mortlab.core.base.arrays import Floats

from .likelihood import Counts, Point
from .penalised import Criterion, LogRates, Margin, Penalised


class SparsePenalised(Penalised):
    """Works with the whole Kronecker product of the bases, as a sparse matrix."""

    def __init__(self, data: Counts | LogRates, rows: Margin, columns: Margin) -> None:
        super().__init__(data, rows, columns)
        self.bands = [_band(root, np.ones(root.shape[0]), len(self.bands[0])) for root in self.roots]
        self.crude_band = self._band(self.crude_weight)

    def _kron(self, rows: Floats, columns: Floats) -> Any:
        pair = (rows, columns) if self.order == "C" else (columns, rows)
        return sparse.kron(*map(sparse.csr_array, pair), format="csr")

    @cached_property
    def design(self) -> Any:
        return self._kron(*(margin.basis for margin in self.margins))

    @cached_property
    def roots(self) -> list[Any]:
        rows, columns = (margin.differences for margin in self.margins)
        both = self._kron(rows, np.eye(self.shape[1])), self._kron(np.eye(self.shape[0]), columns)
        return [both[axis] for axis in self.axes]

    def _at(self, theta: Floats) -> Point:
        eta = self.design @ theta.ravel(self.order)
        return self.data.at(eta.reshape(self.crude_weight.shape, order=self.order))

    def _score(self, residual: Floats) -> Floats:
        return np.reshape(self.design.T @ residual.ravel(self.order), self.shape, order=self.order)

    def _band(self, weight: Floats) -> Floats:
        return _band(self.design, weight.ravel(self.order), len(self.bands[0]))

    def _roughness(self, theta: Floats, penalties: Sequence[float]) -> tuple[float, Floats]:
        terms = [
            (each, root, root @ theta.ravel(self.order))
            for each, root in zip(penalties, self.roots, strict=True)
        ]
        value = sum(penalty * np.square(rough).sum() for penalty, _, rough in terms)
        slope = sum(penalty * (rough @ root) for penalty, root, rough in terms)
        return float(value), np.reshape(slope, self.shape, order=self.order)

    def _in_the_running(self, scan: Floats, name: Criterion) -> Floats:
        return scan


def _band(matrix: Any, weight: Floats, width: int) -> Floats:
    """Xᵀ diag(w) X for a sparse X, in LAPACK's lower band storage."""
    matrix = matrix.sorted_indices()
    counts, size = np.diff(matrix.indptr), matrix.shape[1]
    row = np.repeat(np.arange(len(counts)), counts)
    pairs = [np.flatnonzero(row[gap:] == row[: len(row) - gap]) for gap in range(counts.max())]
    left, right = np.concatenate(pairs), np.concatenate([first + gap for gap, first in enumerate(pairs)])
    column = matrix.indices[left].astype(np.int64)
    products = matrix.data[left] * matrix.data[right] * weight[row[left]]
    totals = np.bincount(column * width + matrix.indices[right] - column, products, size * width)
    return totals.reshape(size, width).T.astype(float, copy=False)
