"""A fitter's result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Bools, Floats, Ints, frozen
from mortlab.core.base.notes import as_notes
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.data.surface import Surface

from .fit_frames import parameter_frame, residual_frame
from .index import Index, Linear, RateMap, Stacked, period_years

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .fitter import Fitter


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A model fitted to one pool.

    Attributes:
        data: the training data.
        indices: the series to project.
        rate_map: from indices back to m; see `rates`.
        n_params: the number of free parameters, or a smoother's effective number.
        params: the parameters by name. Arrays over age or year have the population first.
        used: the cells that had a weight, where that is not every cell with a rate.
        statistics: figures that the fitter reports itself, such as a binomial `loglik` with its `aic` and
            `bic`. They replace or add to those of `summary`. A tournament does not read them.
        level_errors: the standard error of each population's ln m, where it rests on other populations too.
        findings: a function that gives the fitter's own tables by name, such as effects with their errors.
            Each may have a `title` and `digits` in its `attrs`. It must pickle: no lambda.
        notes: constraints, and whatever was assumed, for the user to read.
        fitter: the fitter that made this, for projectors that refit. `Model` sets it.

    >>> fit = mortlab.fitter("lee-carter").fit(data.select(sex="male"))
    >>> fit.parameters()["parameter"].unique().tolist()
    ['a', 'b', 'k']
    """

    data: Experience
    indices: Sequence[Index]
    rate_map: RateMap
    n_params: float
    converged: bool = True
    params: Mapping[str, Any] = field(default_factory=dict)
    used: Bools | None = None
    statistics: Mapping[str, float] = field(default_factory=dict)
    level_errors: Floats | None = None
    findings: Callable[[], Mapping[str, pd.DataFrame]] | None = None
    notes: tuple[str, ...] = ()
    fitter: "Fitter | None" = None

    def __post_init__(self) -> None:
        if self.notes:
            object.__setattr__(self, "notes", as_notes(self.notes))

    @classmethod
    def linear(
        cls,
        data: Experience,
        level: ArrayLike,
        terms: Sequence[tuple[ArrayLike, Index]],
        *,
        inverse: Callable[[Floats], Floats] = np.exp,
        **fields: Any,
    ) -> "Fit":
        """The fit m = inverse(level + Σ loading × index), from (loading, index) pairs.

        `level` broadcasts to [population, age]. A loading is a number, [age] or [population, age] for an
        index of one series, and has a last axis of series for an index of several.
        """
        loadings = [np.asarray(loading, dtype=float) for loading, _ in terms]
        level, shape = frozen(level), data.shape[:2]
        rate_map = Linear(
            level=level if level.shape == shape else np.broadcast_to(level, shape),
            loadings=tuple(
                loading[..., None] if index.values.shape[-2] == 1 else loading
                for loading, (_, index) in zip(loadings, terms, strict=True)
            ),
            owners=tuple(index.population for _, index in terms),
            ages=data.ages.astype(float),
            inverse=inverse,
        )
        return cls(data=data, indices=tuple(index for _, index in terms), rate_map=rate_map, **fields)

    @classmethod
    def stack(cls, data: Experience, fits: Sequence["Fit"]) -> "Fit":
        """The fits of each population of `data` alone, as one fit of the pool."""
        first, notes = fits[0], [note for fit in fits for note in fit.notes]
        if any(len(fit.data.years) < len(data.years) for fit in fits):  # the fitter chose its own years
            data = data.take(years=np.isin(data.years, reduce(np.intersect1d, [f.data.years for f in fits])))
            if any(len(fit.data.years) > len(data.years) for fit in fits):
                notes.append(
                    f"The pool is projected from {data.year_range}, the years that all its fits have."
                )
            fits = [fit._in_years(data.years) for fit in fits]
        return cls(
            data=data,
            indices=tuple(index.of(position) for position, fit in enumerate(fits) for index in fit.indices),
            rate_map=Stacked(tuple(fit.rate_map for fit in fits), tuple(len(fit.indices) for fit in fits)),
            n_params=sum(fit.n_params for fit in fits),
            converged=all(fit.converged for fit in fits),
            params={name: _stacked([fit.params[name] for fit in fits]) for name in first.params},
            used=None
            if all(fit.used is None for fit in fits)
            else np.concatenate([fit.cells for fit in fits]),
            statistics={"loglik": sum(fit.statistics["loglik"] for fit in fits)}
            if "loglik" in first.statistics
            else {},
            notes=tuple(notes),
        )

    def _in_years(self, years: Ints) -> "Fit":
        kept = np.isin(self.data.years, years)
        indices = [
            each.moved(years, each.values[:, kept]) if each.axis == "year" and not self.pooled_years else each
            for each in self.indices
        ]
        return replace(self, data=self.data.take(years=kept), indices=indices, used=self.cells[..., kept])

    def rates(self, indices: Sequence[Index]) -> Floats:
        """m [..., population, age, year] from indices in the order of `self.indices`.

        They may stand at any years and carry a leading axis of paths. A cohort index must cover every
        cohort of those years.
        """
        return self.rate_map(indices)

    def surface(self, indices: Sequence[Index] | None = None) -> Surface:
        """The fitted rates, or those that follow from projected indices."""
        if indices is None:
            return Surface.like(self.data, self.m)
        return Surface.like(self.data, self.rates(indices), period_years(indices))

    @cached_property
    def m(self) -> Floats:
        """The fitted rates [population, age, year]."""
        rates = self.rates(self.indices)
        if rates.shape[-1] == 1:  # pooled years
            rates = np.broadcast_to(rates, (*rates.shape[:-1], len(self.data.years)))
        return Surface.like(self.data, rates).m

    @property
    def cells(self) -> Bools:
        """The cells that had a weight."""
        return frozen(self.data.present if self.used is None else self.data.present & self.used, bool)

    @property
    def index_years(self) -> Floats:
        """The years at which the period indices stand: the data's, or the middle one if they are pooled."""
        return period_years(self.indices)

    @property
    def pooled_years(self) -> bool:
        """Whether the indices have a single point, and so no trend."""
        return len(period_years(self.indices)) == 1

    @property
    def label(self) -> str:
        first, *others = self.data.populations
        if len(others) > 1 and self.fitter and self.fitter.rates_keys:  # they may be thousands
            return Population(tuple(k for k in first.keys if all(k in each.keys for each in others))).label
        return "+".join(self.data.labels)

    def summary(self) -> dict[str, Any]:
        """In-sample totals over the fitted cells. With rates alone, AIC and BIC are by least squares."""
        cells = self.cells
        misfit, n = losses.misfit(self.data, self.m, cells)
        loglik = deviance = chi2 = np.nan
        if self.data.has_counts:
            loglik = self.statistics.get("loglik", -misfit / 2)
            misfit = -2 * loglik
            deviance = float(losses.deviance(self.data, self.m)[cells].sum())
            chi2 = float(losses.chi_square(self.data, self.m)[cells].sum())
        row = {"population": self.label, "loglik": loglik, "n_params": self.n_params, "n_cells": n}
        row |= {"deviance": deviance, "chi2": chi2, "df": n - self.n_params}
        return (
            row
            | losses.criteria(misfit, self.n_params, n)
            | {"converged": self.converged}
            | dict(self.statistics)
        )

    def parameters(self) -> pd.DataFrame:
        """A row for each value: population, parameter, age, year, cohort, position, value."""
        return parameter_frame([self])

    def residuals(self) -> pd.DataFrame:
        """A row for each fitted cell: population, year, age, cohort, m, fitted, residual.

        The residual is the signed deviance or, with rates alone, the percentage by which m is above the fit.
        """
        return residual_frame(self)

    def plot(self, axes: Any = None) -> "Figure":
        """A matplotlib figure of the fitted rates, the parameters and the residuals; on `axes` if given."""
        from mortlab.core.analysis.plots import figure, fits

        return figure.draw(*fits.fit_charts([self]), axes)

    def _repr_html_(self) -> str:
        from mortlab.core.analysis.plots.card import card

        return card(repr(self)[1:-1], pd.DataFrame([self.summary()]), self.notes, "{:.2f}")

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        name = f"{self.fitter.name} " if self.fitter else ""
        return (
            f"<Fit {name}of {self.label}; ages {self.data.age_range}; {self.data.year_range}; "
            f"{self.n_params:g} parameters, {state}>"
        )


def _stacked(values: list[Any]) -> Any:
    """One parameter of several populations, the population first."""
    arrays = [np.asarray(value) for value in values]
    if len({array.shape for array in arrays}) > 1:
        return values
    return np.concatenate(arrays) if arrays[0].ndim > 1 and len(arrays[0]) == 1 else np.stack(arrays)
