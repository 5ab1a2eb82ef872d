"""From a declaration and arrays of deaths and exposure to the maximum of the likelihood."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints

from .constraints import constrain
from .information import Indefinite, Information
from .likelihood import Counts
from .newton import Ascent, curvature, expected, maximise, maximise_together
from .predictor import Parameters, Predictor
from .terms import Terms, Unidentified
from .thin import Blanks

# The trends of k and γ count as poorly separated if freeing γ's changes some rate by more than
# this factor, this many years on.
DRIFT_FACTOR, DRIFT_YEARS = 2, 20
# A cohort effect that spans this much in η is on its way to infinity.
_RUNAWAY = 100.0
_SWEEPS = 2
# How far the η of a typical cell may be left from the maximum, in a fit and in that of a resample.
_ERROR, _ERROR_IN_RESAMPLE = 1e-9, 1e-7
# Trends of γ, per year of birth, from which to start again.
_SLOPES = (-0.1, 0.1)


@dataclass(frozen=True)
class Estimate:
    """The parameters, not yet constrained, and how they were reached."""

    predictor: Predictor
    parameters: Parameters
    converged: bool
    prior_cells: int  # how many cells needed the prior of `Blanks`
    dispersion: float = 0.0  # of negative binomial deaths

    def effective_parameters(self, counts: Counts) -> float:
        """The number of parameters that penalties leave: the trace of the hat matrix."""
        predictor, p = self.predictor, self.parameters
        return expected(predictor, p, counts.at(predictor.eta(p)).weight).trace()


@dataclass(frozen=True)
class Problem:
    """A model on the cells `seen` of a grid of ages and years. `cohort_trend` is as in `RenshawHaberman`."""

    terms: Terms
    ages: Ints
    years: Ints
    seen: Bools
    cohort_trend: str = "auto"
    max_iter: int = 200
    middles: Floats | None = None  # of the ages, where they are groups

    @cached_property
    def _layout(self) -> tuple[Predictor, Parameters, Bools]:
        """The predictor, its parameters at zero, and the cells that it gives a rate."""
        seen = self.seen
        predictor, zeros = self.terms.lay_out(self.ages, self.years, seen, self.middles)
        if len(self.years) < (least := predictor.fixed_in_time + len(predictor.free)):
            raise Unidentified(f"it needs at least {least} years")
        if not predictor.penalties and predictor.n_params > seen.sum():
            raise Unidentified(
                f"it has {predictor.n_params} parameters, and only {seen.sum()} cells have data"
            )
        if predictor.cohorts.size:  # a cohort without data has no γ, and so no rate to keep finite
            return predictor, zeros, predictor.cohorts[predictor.position] == self.years - self.ages[:, None]
        return predictor, zeros, np.ones(seen.shape, dtype=bool)

    def solve(self, counts: Counts, start: Estimate | None = None) -> Estimate:
        """Maximise the likelihood. `start` is an estimate on other deaths in the same cells."""
        if not counts.deaths.any():
            raise Unidentified("there is no death in the cells to be fitted")
        predictor, zeros, wanted = self._layout
        blanks = Blanks(predictor, counts, wanted, self.ages)
        if not blanks.hopeless(self.terms.smooths):
            try:
                found, ascent = self._climb(predictor, zeros, counts, start, blanks)
            except Unidentified:
                if not blanks.any:
                    raise
            else:
                if not blanks.any or (ascent.converged and not blanks.astray(ascent.point.eta)):
                    return Estimate(found, ascent.parameters, ascent.converged, 0)
        found, ascent = self._climb(predictor, zeros, blanks.with_prior(), start, None)
        return Estimate(found, ascent.parameters, ascent.converged, int(blanks.cells.sum()))

    def solve_many(self, tables: Counts) -> list[Estimate]:
        """As `solve` on each table [table, age, year]. Those that hold no surprise are solved together."""
        found: dict[int, Estimate] = {}
        firm = tables.firm
        if firm.any():
            predictor, zeros, wanted = self._layout
            plain = (firm == wanted).all(axis=(1, 2))
            lee_carter = predictor.free == (0,) and predictor.terms == 1 and not predictor.trend
            simple = predictor.linear or (lee_carter and not predictor.cohorts.size)
            if simple and not predictor.penalties and plain.any():
                with suppress(Indefinite):
                    p, done = _quickly(predictor, zeros, tables if plain.all() else tables[plain])
                    places = enumerate(np.flatnonzero(plain).tolist())
                    found = {i: Estimate(predictor, p[j], True, 0) for j, i in places if done[j]}
        return [found.get(i) or self.solve(tables[i]) for i in range(len(firm))]

    def solve_near(self, base: Counts, estimate: Estimate, replicates: Counts) -> list[Estimate]:
        """Refit on each replicate of the deaths. All step from `estimate`, with its one matrix."""
        predictor, n = estimate.predictor, len(replicates.deaths)
        information, exact = curvature(
            predictor, estimate.parameters, base.at(predictor.eta(estimate.parameters))
        )
        p, done = estimate.parameters.repeated(n), np.zeros(n, dtype=bool)
        if exact and not estimate.prior_cells:
            p, done = maximise_together(predictor, replicates, p, information, _ERROR_IN_RESAMPLE)
        # Only `solve` knows what to do about a maximum at infinity, or a cohort trend that has run off.
        done &= (replicates.firm == self.seen).all(axis=(1, 2))
        return [
            Estimate(predictor, p[i], True, 0) if done[i] else self.solve(replicates[i], estimate)
            for i in range(n)
        ]

    def _climb(
        self,
        predictor: Predictor,
        zeros: Parameters,
        counts: Counts,
        start: Estimate | None,
        blanks: Blanks | None,
    ) -> tuple[Predictor, Ascent]:
        def astray(p: Parameters, eta: Floats) -> bool:
            runaway = p.gamma.size and not predictor.linear and np.ptp(p.gamma) * np.abs(p.c).max() > _RUNAWAY
            return bool(runaway) or (blanks is not None and blanks.astray(eta))

        def climb(predictor: Predictor, p: Parameters) -> Ascent:
            return maximise(predictor, counts, p, self.max_iter, astray)

        def begin(predictor: Predictor, zeros: Parameters) -> Parameters:
            p = _start(predictor, zeros, counts)
            if predictor.penalties and not predictor.linear:  # the steps will keep the scale that b has now
                return constrain(predictor, p.repeated(1), self.ages, self.years)[0]
            return p

        def better(new: Ascent, old: Ascent) -> bool:
            rougher = predictor.roughness(new.parameters) - predictor.roughness(old.parameters)
            return counts.gain(old.point, new.point) > rougher

        if start is not None and (ascent := climb(start.predictor, start.parameters)).converged:
            return start.predictor, ascent
        if predictor.linear or not predictor.cohorts.size or predictor.absorbed.shape[1] > 1:
            return predictor, climb(predictor, begin(predictor, zeros))
        # Without a trend in γ the maximum is well defined (Hunt and Villegas, 2015), so go there first.
        held = predictor.with_trend_held
        p = begin(held, zeros)
        if predictor.free_c:
            p = climb(replace(held, free_c=False), p).parameters
        level = climb(held, p)
        if self.cohort_trend == "none":
            return held, level
        free = climb(predictor, level.parameters)
        for slope in () if free.converged or predictor.free_c else _SLOPES:
            # The trends can run off to infinity on one side while the maximum lies on the other.
            tilted = zeros.changed(gamma=slope * (predictor.cohorts - predictor.cohorts.mean()))
            other = climb(predictor, begin(held, tilted))
            if other.converged and (not free.converged or better(other, free)):
                free = other
        if self.cohort_trend == "free":
            return predictor, free
        gap = self._ahead(predictor, free.parameters) - self._ahead(predictor, level.parameters)
        if free.converged and (np.abs(gap).max() < np.log(DRIFT_FACTOR) or not level.converged):
            return predictor, free
        return held, level

    def _ahead(self, predictor: Predictor, p: Parameters) -> Floats:
        """η after `DRIFT_YEARS` more years, with every index continued at its average pace."""
        years, cohorts, gamma = self.years, predictor.cohorts, p.gamma
        if len(cohorts) > 8:  # the outer cohorts rest on a cell or three
            cohorts, gamma = cohorts[3:-3], gamma[3:-3]
        k = p.k[:, -1] + DRIFT_YEARS * (p.k[:, -1] - p.k[:, 0]) / (years[-1] - years[0])
        born = years[-1] + DRIFT_YEARS - self.ages
        pace = (gamma[-1] - gamma[0]) / (cohorts[-1] - cohorts[0])
        cohort = np.interp(born, cohorts, gamma) + pace * np.maximum(born - cohorts[-1], 0)
        eta: Floats = p.a + p.b @ k + p.c * cohort
        return eta


def _start(predictor: Predictor, zeros: Parameters, counts: Counts) -> Parameters:
    """Weighted least squares on the crude η: first with the age patterns held, then for b and k in turn."""
    crude, weight = counts.crude()
    linear = predictor.with_patterns_held
    information = expected(linear, zeros, weight)
    singular = information.singular()
    if singular and predictor.penalties:
        # A strong penalty can give that look. Whether the parameters are determined does not depend on it.
        mild = {name: replace(each, strength=1.0) for name, each in predictor.penalties.items()}
        singular = expected(replace(linear, penalties=mild), zeros, np.sign(weight)).singular()
    if singular:
        raise Unidentified("the cells with data do not determine all of its parameters")
    if name := information.overwhelming():
        raise Unidentified(
            f"its penalty on {name} is so much stronger than the data that rounding would decide the fit, "
            "unless it is lowered"
        )
    p = linear.moved(zeros, information.step(zeros, weight * (crude - linear.eta(zeros)))[0])
    if not predictor.free:
        return p
    if predictor.static:  # left in k, the level would make every change of b a large change of a as well
        centre = p.k.mean(axis=1)
        p = p.changed(a=p.a + p.b @ centre, k=p.k - centre[:, None])
    _sweep(predictor, p, crude - predictor.eta(p), weight, _SWEEPS)
    return p


def _sweep(predictor: Predictor, p: Parameters, rest: Floats, weight: Floats, count: int) -> None:
    """Move each free b, with a, and then its k, to fit the `rest` of the crude η by least squares."""
    a, total = p.a[..., None], weight.sum(axis=-1, keepdims=True)
    for b, k in [(p.b[..., term, None], p.k[..., term, None, :]) for term in predictor.free] * count:
        mean = weight @ k.mT / total * predictor.static
        spread = weight @ k.mT**2 - total * mean**2
        weighted = weight * rest
        level = weighted.sum(axis=-1, keepdims=True) / total * predictor.static
        # A little shrinkage keeps a thin age, or a k that is still flat, from a wild start.
        change = (weighted @ k.mT - total * level * mean) / (spread + b.shape[-2] / (b.mT @ b))
        level -= change * mean
        a += level
        b += change
        rest -= level + change * k
        change = b.mT @ (weight * rest) / (b.mT**2 @ weight + 1e-12)
        k += change
        rest -= b * change


def _quickly(predictor: Predictor, zeros: Parameters, tables: Counts) -> tuple[Parameters, Bools]:
    """The maxima of a linear model or of Lee-Carter, by one factorisation a table, and which were reached.

    With a death in every cell, least squares on the crude η comes so near that its matrix serves to the end.
    """
    crude, weight = tables.crude()
    p, residual = zeros.repeated(len(crude)), None
    if predictor.free:
        _sweep(predictor, p, crude, weight, _SWEEPS + 1)
        _, _, residual, weight = tables.at(predictor.eta(p))
    information = Information(predictor, p, weight, residual)
    if predictor.linear:
        p = predictor.moved(p, information.solve(predictor.slope(p, weight * crude)))
    # A projection magnifies the error of a short window's trend.
    error = _ERROR if len(predictor.years) >= 20 else _ERROR / 10
    p, done = maximise_together(predictor, tables, p, information, error)
    return p, done & information.sound()
