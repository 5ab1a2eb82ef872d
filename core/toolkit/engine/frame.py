"""Between an `Experience` and the engine's arrays, and from an estimate back to a `Fit`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints, interpolate
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError
from mortlab.core.base.notes import Note, detail
from mortlab.core.base.spans import format_runs
from mortlab.core.data.experience import Experience
from mortlab.core.data.training import parse_weights
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.index import Index

from .constraints import constrain, describe
from .dispersion import log_likelihood, solve_dispersed
from .estimation import DRIFT_FACTOR, DRIFT_YEARS, Estimate, Problem
from .likelihood import Counts, InverseLogit
from .predictor import Parameters, Predictor, suffix
from .terms import Terms, Unidentified

# Tables solved in one call: enough to hide Python's overhead, few enough to stay in the cache.
_BATCH = 16


class Frame:
    """The cells of a population, or of several that have the same ones.

    Ages and years without any data stay out of the problem. But where k is smoothed, the problem has every
    calendar year, so that a year that is left out is the same as one without weight.
    """

    def __init__(
        self,
        name: str,
        data: Experience,
        terms: Terms,
        *,
        logit: bool,
        clip: int,
        cohort_trend: str,
        dispersed: bool,
    ) -> None:
        if logit and dispersed:
            raise InputError(
                f"{name}: negative binomial deaths need the log link, since those of the logit link are "
                "binomial. Set link = 'log', or leave out negative_binomial."
            )
        if terms.cohort is not None and data.grouped:
            raise UnsupportedError(
                f"{name} follows cohorts, and so needs single ages, but these are groups. "
                "Split them with --split, or choose a model without a cohort term."
            )
        self.name, self.terms, self.logit, self.clip = name, terms, logit, clip
        self.dispersed = dispersed
        self.born = born = data.years - data.ages[:, None]
        wanted = (born >= born[-1, 0] + clip) & (born <= born[0, -1] - clip)
        self.used = wanted & data.present[0]
        self.weights = None
        if terms.weights and (given := parse_weights(terms.weights)):
            self.weights = np.array([given.get(year, 1.0) for year in data.years.tolist()])
            self.used &= self.weights > 0
        self.rows, self.columns = self.used.any(axis=1), self.used.any(axis=0)
        if not self.rows.any():
            raise Unidentified("no cell is left to fit")
        years = data.years[self.columns]
        self.calendar = np.arange(data.years[0], data.years[-1] + 1)
        self.place: Ints | None = None  # of the years with data, among the problem's
        if terms.smooths("years"):
            self.place, years = years - data.years[0], self.calendar
        self.whole = bool(self.rows.all() and self.columns.all() and len(years) == len(data.years))
        self.problem = Problem(
            terms if self.whole else terms.take(self.rows),
            data.ages[self.rows],
            years,
            self._cut(self.used) > 0,
            cohort_trend,
            middles=data.mid_ages[self.rows] if terms.penalties and data.grouped else None,
        )

    def counts(self, data: Experience | Sequence[Experience], weighted: bool = True) -> Counts:
        """The counts [age, year] of one experience, or [replicate, age, year] of several.

        To weigh a cell's log-likelihood is to scale both its deaths and its exposure.
        """
        if isinstance(data, Experience):
            deaths, exposure = (table[0] for table in data.counts(self.name))
        else:
            parts = [each.counts(self.name) for each in data]
            deaths, exposure = map(np.concatenate, zip(*parts, strict=True))
        if self.clip or self.weights is not None:
            weight = self.used * self.weights if weighted and self.weights is not None else self.used
            deaths, exposure = deaths * weight, exposure * weight
        return Counts.of(self._cut(deaths), self._cut(exposure), self.logit)

    def fit(self, tables: Sequence[Experience], base: Experience | None = None) -> list[Fit]:
        """The fit of each table. If they are resamples, `base` is the data that they were drawn from."""
        near = None if base is None else self._solve([base], None, None)[0]
        fits: list[Fit] = []
        for first in range(0, len(tables), _BATCH):
            fits += self._fits(some := tables[first : first + _BATCH], self._solve(some, base, near))
        return fits

    def _solve(
        self, tables: Sequence[Experience], base: Experience | None, near: Estimate | None
    ) -> list[Estimate]:
        if self.dispersed:  # each has its own dispersion, and so its own matrix
            return [solve_dispersed(self.problem, self.counts(each), self._scale, near) for each in tables]
        if base is None or near is None:
            return self.problem.solve_many(self.counts(tables))
        return self.problem.solve_near(self.counts(base), near, self.counts(tables))

    @cached_property
    def _scale(self) -> Floats:
        """The factor by which `counts` scales each cell of the problem; 1 where it has no weight."""
        weight = self._cut(self.used * (1.0 if self.weights is None else self.weights))
        return np.where(weight > 0, weight, 1.0)

    def _cut(self, table: Floats | Bools) -> Any:
        """From the data's ages and years to the problem's."""
        if self.whole:
            return table
        table = table[..., self.rows, :][..., self.columns]
        if self.place is None:
            return table
        calendar = np.zeros((*table.shape[:-1], self.calendar.size))
        calendar[..., self.place] = table
        return calendar

    def _fits(self, tables: Sequence[Experience], estimates: Sequence[Estimate]) -> list[Fit]:
        predictor, data = estimates[0].predictor, tables[0]
        found = Parameters(
            np.array([each.parameters.values for each in estimates]), estimates[0].parameters.shape
        )
        p, eta = self._spread(data, predictor, found), predictor.eta(found)
        if not predictor.penalties:  # with them, the solver has kept the constraints
            p = constrain(predictor, p, data.ages, data.years)
            self._check(predictor, p, eta)
        return [self._fit(tables[i], each, p[i], eta[i]) for i, each in enumerate(estimates)]

    def _fit(self, data: Experience, estimate: Estimate, p: Parameters, eta: Floats) -> Fit:
        predictor = estimate.predictor
        n_params: float
        if predictor.penalties:
            n_params = estimate.effective_parameters(
                self.counts(data).dispersed(estimate.dispersion, self._scale)
            )
        else:
            n_params = predictor.n_params

        params = {"a": p.a[None]} if predictor.static else {}
        terms: list[tuple[Floats, Index]] = []
        for i, (b, k) in enumerate(zip(p.b.T, p.k, strict=True)):
            number = suffix(i, predictor.terms)
            params |= {f"b{number}": b[None], f"k{number}": k[None]}
            terms.append(
                (b, Index(f"k{number}", data.years, k, population=0, role="other" if i else "level"))
            )
        if predictor.trend:
            # Time is an index, so that a projector which holds or slows the indices does the same to it.
            params["beta"] = p.beta[None]
            terms.append(
                (p.beta, Index("t", data.years, predictor.time(data.years), population=0, role="other"))
            )
        if predictor.cohorts.size:
            index = self._cohort_index(predictor.cohorts, p.gamma)
            params |= {"b0": p.c[None], "gamma": index.values, "cohorts": index.at[None]}
            terms.append((p.c, index))
        statistics = {}
        if self.logit:
            statistics["loglik"] = self.counts(data, weighted=False).binomial_log_likelihood(eta)
        if self.dispersed:
            counts = self.counts(data, weighted=False)
            seen = counts.exposure > 0
            fitted = counts.exposure[seen] * np.exp(eta[seen])
            statistics["loglik"] = log_likelihood(counts.deaths[seen], fitted, estimate.dispersion)
            params["dispersion"], n_params = np.array([[estimate.dispersion]]), n_params + 1
        return Fit.linear(
            data,
            p.a[None],
            terms,
            inverse=InverseLogit(data.conversion) if self.logit else np.exp,
            n_params=n_params,
            converged=estimate.converged,
            params=params,
            used=self.used[None] if self.clip or self.weights is not None else None,
            statistics=statistics,
            notes=self._notes(data, estimate, describe(predictor, p)),
        )

    def _check(self, predictor: Predictor, p: Parameters, eta: Floats) -> None:
        """Constraints only choose among equals: refuse to go on if they have changed a fitted rate."""
        if not self.whole:
            whole, p = p, self._zeros(predictor, self.problem.ages, self.problem.years).repeated(len(eta))
            p.by_age[...], p.k[...] = whole.by_age[..., self.rows], whole.k[..., self.columns]
            p.gamma[...] = whole.gamma
        if not (np.abs(predictor.eta(p) - eta) * predictor.seen).max() < 1e-6:
            raise NoResultError(
                f"{self.name}: its terms are so nearly alike on this data that the parameters cannot be "
                "told apart. Widen the ages or years, or choose a simpler model."
            )

    def _spread(self, data: Experience, predictor: Predictor, p: Parameters) -> Parameters:
        """The parameters at every age and year, bridged over those without data."""
        if self.whole:
            return p
        wide = self._zeros(predictor, data.ages, data.years).repeated(len(p.values))
        wide.by_age[...] = interpolate(p.by_age, self.problem.ages, data.ages)
        wide.k[...], wide.gamma[...] = _continued(p.k, self.problem.years, data.years), p.gamma
        for i, pattern in enumerate(self.terms.period):
            if i not in predictor.free:
                wide.b[..., i] = pattern
        if self.terms.cohort is not None and not predictor.free_c:
            wide.c[...] = self.terms.cohort
        return wide

    def _zeros(self, predictor: Predictor, ages: Ints, years: Ints) -> Parameters:
        return Parameters.zeros(len(ages), predictor.time(years), predictor.terms, predictor.cohorts.size)

    @cached_property
    def _cohorts(self) -> tuple[Ints, Ints]:
        """Every year of birth, and how many cells with a weight it has."""
        at = np.arange(self.born[-1, 0], self.born[0, -1] + 1)
        return at, np.bincount(self.born[self.used] - at[0], minlength=len(at))

    def _cohort_index(self, cohorts: Ints, gamma: Floats) -> Index:
        at, cells = self._cohorts
        values = gamma if len(at) == len(cohorts) else _continued(gamma, cohorts, at)
        return Index("gamma", at, values, axis="cohort", population=0, role="other", cells=cells)

    def _notes(self, data: Experience, estimate: Estimate, constraints: str) -> tuple[str, ...]:
        label = data.populations[0].label
        notes = [_constraint_note(constraints, bool(estimate.predictor.penalties))] if constraints else []
        if self.logit:
            notes.append("Deaths are binomial on the initial exposure E + D/2, and so is the log-likelihood.")
            if crowded := int((data.m[0][self.used] > 2).sum()):
                notes.append(
                    f"{label}: in {crowded} cells E + D/2 is below the deaths, and was raised to them."
                )
        if self.dispersed:
            notes.append(
                "Deaths are negative binomial, and so is the log-likelihood. The deviance, the chi-square, a "
                "tournament's AIC and BIC, and the bootstrap's draws stay Poisson."
            )
            notes.append(
                f"{label}: the dispersion is {estimate.dispersion:.3g}, so the rates stray from the model by "
                f"{np.sqrt(estimate.dispersion):.1%} beyond the Poisson noise."
                if estimate.dispersion
                else f"{label}: the dispersion is 0, so the fit is the Poisson one."
            )
        if self.clip:
            notes.append(f"The {self.clip} oldest and {self.clip} youngest cohorts have no weight.")
        if self.terms.cohort is not None and data.open_ended:
            notes.append(f"The open group {data.ages[-1]}+ is counted with the cohort aged {data.ages[-1]}.")
        if self.weights is not None and (weights := np.unique(self.weights[self.weights < 1])).size:
            lesser = "; ".join(f"{format_runs(data.years[self.weights == w])} at {w:g}" for w in weights)
            notes.append(Note(f"Years of less weight in the likelihood: {lesser}.", "shocks", "basis"))
        if not self.whole:
            empty_years = ~self.columns if self.weights is None else ~self.columns & (self.weights > 0)
            for kind, empty in (("ages", data.ages[~self.rows]), ("years", data.years[empty_years])):
                if empty.size:
                    notes.append(
                        f"{label} has no data at the {kind} {format_runs(empty)}: "
                        f"the rates there follow from the other {kind}."
                    )
        if estimate.prior_cells:
            notes.append(
                f"{label}: the data are too thin for the likelihood to have a usable maximum. The "
                f"{estimate.prior_cells} cells without a death{' or a survivor' if self.logit else ''} were "
                "given a weak prior at their age's mean rate, worth half a death over a whole age, year "
                "or cohort."
            )
        if estimate.predictor.hold_trend:
            notes.append(
                "γ is restricted to have no linear trend (Hunt and Villegas, 2015)."
                if self.problem.cohort_trend == "none"
                else f"{label}: the trends of k and γ cannot be told apart. Left free they have no "
                f"maximum, or change some rate {DRIFT_YEARS} years on by more than a factor of "
                f"{DRIFT_FACTOR}. So γ is restricted to have no linear trend (Hunt and Villegas, 2015); "
                "cohort_trend = 'free' lifts that."
            )
        if not estimate.converged:
            notes.append(f"{label}: no maximum of the likelihood was reached. Do not rely on this fit.")
        return tuple(notes)


@cache
def _constraint_note(constraints: str, penalised: bool) -> str:
    effect = "under which the penalties are taken" if penalised else "which change no rate"
    return detail(f"Constraints, {effect}: {constraints}.", "constraints")


def _continued(values: Floats, at: Ints, onto: Ints) -> Floats:
    """Interpolate along the last axis, and go on beyond the ends at the average pace.

    Unlike holding the ends, this gives the same rates whichever linear trend the constraints have moved.
    """
    pace = (values[..., -1:] - values[..., :1]) / max(at[-1] - at[0], 1)
    return np.asarray(interpolate(values, at, onto) + pace * (onto - np.clip(onto, at[0], at[-1])))
