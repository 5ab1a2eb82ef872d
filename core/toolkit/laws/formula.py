"""A law as a function of its indices, and the three ways of fitting it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints
from mortlab.core.base.memory import by_row
from mortlab.core.data.rates import CERTAIN, Conversion, to_m, to_q
from mortlab.core.interfaces.index import Index

from ..graduation import on_groups
from .parameters import Parameter, box, confined, natural
from .solver import Loss, Poisson, Squares, minimise

Estimation = Literal["poisson", "ols", "wls"]
Line = Literal["ln m", "logit m", "logit q"]

# Least squares weigh each cell as if its error were 1%, which puts the loss on a likelihood's scale.
_PRECISION = 1e4


@dataclass(frozen=True)
class Sample:
    """The cells of many separate fits, [row, age].

    `m` holds the crude rates, NaN without a weight, and `positive` the same with a stand-in for zero.
    """

    m: Floats
    positive: Floats
    exposure: Floats | None = None


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula for m or q, and the scale on which it is a line in age."""

    formula: Callable[..., Floats]
    parameters: Sequence[Parameter]
    gives: Literal["m", "q"]
    line: Line
    conversion: Conversion

    @cached_property
    def box(self) -> Floats:
        return box(self.parameters)

    def m(self, x: Floats, theta: Floats) -> Floats:
        """The rates [..., age] for the indices [..., parameter]."""
        rates = self.formula(x, **natural(self.parameters, theta[..., None, :]))
        return to_m(rates, self.conversion) if self.gives == "q" else rates

    def straighten(self, m: Floats) -> Floats:
        p = to_q(m, self.conversion) if self.line == "logit q" else m
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(p if self.line == "ln m" else p / (1 - p))

    def solve(
        self,
        x: Floats,
        sample: Sample,
        method: Estimation,
        start: Floats | None = None,
        held: Bools | None = None,
    ) -> tuple[Floats, Bools]:
        """Each row's indices, and whether they converged. Those that are `held` stay at their `start`."""
        declared, lower, upper = self.box
        present = ~np.isnan(sample.m)

        def log_m(theta: Floats) -> Floats:
            return np.log(self.m(x, theta))

        if start is None:
            # The log rates are nearly linear in the indices, so fitting them is safe from a rough start.
            weight = 1.0 if sample.exposure is None or method == "ols" else sample.exposure * sample.positive
            rough = Squares(np.log(np.where(present, sample.positive, 1)), np.where(present, weight, 0.0))
            start = minimise(log_m, rough, np.tile(declared, (len(present), 1)), lower, upper, steps=6)[0]
        if held is not None:
            lower, upper = np.where(held, start, lower), np.where(held, start, upper)
        loss: Loss
        scale: Callable[[Floats], Floats]
        if method == "ols" or sample.exposure is None:
            target = self.straighten(sample.positive)
            loss = Squares(np.where(present, target, 0.0), present * _PRECISION)
            scale = self.straighten
        elif method == "wls":
            q = to_q(sample.positive, self.conversion)
            weight = np.where(present, sample.exposure / np.where(present, q * (1 - q), 1), 0.0)
            loss = Squares(np.nan_to_num(to_q(sample.m, self.conversion)), weight)
            scale = self._q
        else:
            exposure = np.where(present, sample.exposure, 0.0)
            loss = Poisson(np.nan_to_num(sample.m) * exposure, exposure)
            scale = np.log
        theta, _, converged = minimise(lambda theta: scale(self.m(x, theta)), loss, start, lower, upper)
        return theta, converged

    def solve_once(self, x: Floats, sample: Sample, method: Estimation) -> tuple[Floats, Bools]:
        """`solve`, but for the rows that an earlier window of the same tournament had too."""
        tables = [each for each in (sample.m, sample.positive, sample.exposure) if each is not None]

        def problem() -> Hashable:
            # A formula may read its fitter's attributes, so its values are part of the key.
            near = self.box[0] + 0.001 * np.arange(1, len(self.parameters) + 1)
            law = getattr(self.formula, "__func__", self.formula), self.m(x, near).tobytes()
            return law, self.box.tobytes(), self.line, self.conversion, method, x.tobytes()

        def solve(rows: Ints) -> Floats:
            return np.column_stack(self.solve(x, Sample(*(each[rows] for each in tables)), method))

        solved = by_row(problem, np.hstack(tables), solve)
        return solved[:, :-1], solved[:, -1] == 1

    def _q(self, m: Floats) -> Floats:
        return to_q(m, self.conversion)

    def usable(self, m: Floats, method: Estimation) -> Bools:
        """The positive rates that the method can weigh: least squares need a logit, or a variance."""
        if method == "ols":
            return np.isfinite(self.straighten(m))
        return self._q(m) < 1 if method == "wls" else ~np.isnan(m)


@dataclass(frozen=True, eq=False)
class LawRates:
    """The map from a law's indices back to m. `fitted` [population, period, parameter] confines them."""

    curve: Formula
    x: Floats
    count: int
    fitted: Floats

    def __call__(self, indices: Sequence[Index]) -> Floats:
        series = np.stack(np.broadcast_arrays(*(index.values[..., 0, :] for index in indices)), axis=-1)
        series = np.stack(np.split(series, len(self.fitted), axis=-1), axis=-3)
        moving = [each.trend != "common" for each in self.curve.parameters]
        theta = np.zeros((*series.shape[:-1], len(moving)))
        theta[..., moving] = series
        with np.errstate(over="ignore"):
            m = self.curve.m(self.x, confined(self.curve.parameters, theta, self.fitted))
        return on_groups(np.minimum(m, CERTAIN).swapaxes(-1, -2), self.count)
