"""What the penalised smoothers share: all but their basis."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.log_rates import log_rates
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import SeparateFitter
from mortlab.core.interfaces.index import Index

from .likelihood import Counts
from .penalised import Criterion, LogRates, Margin, Penalised, Smooth, differences
from .thin import baseline


class Smoother(SeparateFitter):
    """ln m in a local basis, by Poisson likelihood less a penalty on the coefficients' differences.

    >>> class Whittaker(toolkit.Smoother):
    ...     penalty = 1000.0
    ...     def basis(self, x):
    ...         return np.eye(len(x)), x
    >>> mortlab.Model(Whittaker).fit(data).summary()["converged"].tolist()
    [True, True]
    """

    over: Literal["age", "age-and-year"] = "age"
    pooled: bool = False
    order: int = 2
    penalty: float | tuple[float, float] | None = None
    criterion: Criterion = "reml"
    solver: Literal["banded", "sparse"] = "banded"
    in_format: ClassVar = {1: {"solver": "sparse"}}

    @abstractmethod
    def basis(self, x: Floats) -> tuple[Floats, Floats]:
        """The basis [point, coefficient] at these ages or years, and where each coefficient stands."""

    def _margin(self, x: Floats) -> Margin:
        basis, at = self.basis(x)
        return Margin(basis, differences(at, self.order))

    @property
    def default_projector(self) -> str:
        return str(DEFAULTS["projector_without_trend" if self.pooled else "projector"])

    def fit_one(self, data: Experience) -> Fit:
        return self.validated()._fit(data)

    def _fit(self, data: Experience) -> Fit:
        self._check(data)
        years = np.array([(data.years[0] + data.years[-1]) / 2]) if self.pooled else data.years.astype(float)
        by_age = self._margin(data.mid_ages)
        by_year = Margin.unsmoothed(len(years)) if self.over == "age" else self._margin(years)
        table, notes = self._counts(data) if data.has_counts else self._rates(data)
        problem = self._solver()(table, by_age, by_year)
        smooth = self._smooth(problem)

        penalties = " and ".join(f"{penalty:.4g}" for penalty in smooth.penalties)
        if self.penalty is None:
            notes += (f"{data.labels[0]}: {self.criterion.upper()} chose the penalty {penalties}.",)
        if self.over != "age":
            notes += ("Smoothing over the years hides their noise, so projected intervals are too narrow.",)
        index = Index("theta", years, smooth.theta @ by_year.basis.T, population=0)
        return Fit.linear(
            data,
            0.0,
            [(by_age.basis, index)],
            n_params=problem.degrees_of_freedom(smooth),
            converged=smooth.converged,
            params={"theta": np.array([smooth.theta]), "penalty": np.array([smooth.penalties])},
            notes=notes,
        )

    def _solver(self) -> type[Penalised]:
        if self.solver == "banded":
            return Penalised
        from .sparse_penalised import SparsePenalised  # scipy.sparse is slow to import

        return SparsePenalised

    def _smooth(self, problem: Penalised) -> Smooth:
        try:
            if self.penalty is None:
                return problem.best(self.criterion)
            return problem.solve(np.broadcast_to(self.penalty, len(problem.axes)).tolist())
        except np.linalg.LinAlgError:
            raise UnsupportedError(
                f"{self.name}: the penalty is too far out of scale with the data to be solved for. "
                "Give a more moderate penalty, or a lower order."
            ) from None

    def _check(self, data: Experience) -> None:
        if self.pooled and self.over != "age":
            raise InputError(f"{self.name}: pooled years cannot be smoothed over. Set over = 'age'.")
        if isinstance(self.penalty, tuple) and self.over == "age":
            raise InputError(f"{self.name}: two penalties need over = 'age-and-year'. Set that, or give one.")
        if not data.has_counts and self.penalty is None and self.criterion in ("aic", "bic"):
            raise UnsupportedError(
                f"{self.name}: {self.criterion} needs deaths and exposure, but the data has rates alone. "
                "Set criterion to 'reml', or give a penalty."
            )
        present = data.present[0]
        sizes = {"ages": present.any(axis=1).sum()} | (
            {} if self.over == "age" else {"years": present.any(axis=0).sum()}
        )
        for axis, n in sizes.items():
            if n <= self.order:
                raise UnsupportedError(
                    f"{self.name} of order {self.order} needs at least {self.order + 1} {axis} with data, "
                    f"but {data.labels[0]} has {n}. Widen the {axis}, or lower the order."
                )
        if not (data.m > 0).any():
            raise UnsupportedError(
                f"{self.name}: {data.labels[0]} has no death at ages {data.age_range} in {data.year_range}. "
                "Widen the ages or years."
            )

    def _loose(self, firm: np.ndarray) -> np.ndarray:
        """The years in which too few cells are `firm` to fix the polynomial that the penalty leaves free."""
        loose = firm.sum(axis=0) < self.order
        if self.over == "age":
            return np.asarray(loose)
        return np.full(len(loose), (~loose).sum() < self.order)

    def _counts(self, data: Experience) -> tuple[Counts, tuple[str, ...]]:
        deaths, exposure = (table[0] for table in data.counts(self.name))
        if self.pooled:
            deaths, exposure = deaths.sum(axis=1, keepdims=True), exposure.sum(axis=1, keepdims=True)
        counts = Counts(deaths, exposure, logit=False)
        loose = self._loose(deaths > 0)
        if not loose.any():
            return counts, ()
        extra = (deaths == 0) * loose * 0.5 / len(deaths)
        note = (
            f"{data.labels[0]}: too few ages have a death to fix a curve in {loose.sum()} of {len(loose)} "
            "periods. Each of those was given a weak prior at the mean rates, worth half a death."
        )
        return Counts(deaths + extra, exposure + extra / baseline(counts, data.mid_ages), logit=False), (
            note,
        )

    def _rates(self, data: Experience) -> tuple[LogRates, tuple[str, ...]]:
        logs, notes = log_rates(data)
        values, weights = logs[0], data.present[0].astype(float)
        if self.pooled:
            mean = ratio((np.exp(values) * weights).sum(axis=1), weights.sum(axis=1), 1.0)
            values, weights = np.log(mean)[:, None], weights.max(axis=1, keepdims=True)
        weights = np.where(self._loose(weights > 0), 1.0, weights)
        return LogRates(values, weights), (*notes, "With rates alone, ln m is smoothed by least squares.")
