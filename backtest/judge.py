"""How a fitted model is scored: on one fold's held-out cells, and on the cells that it fitted."""

import math
import pickle
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import NoResultError
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.score import Score
from mortlab.core.model.forecast_warnings import stands_still
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol
from mortlab.core.toolkit.scoring import PathScore, ValueScore, simulated_observations, with_chance_deaths

from .criteria import pool_fits
from .noise_floor import NoiseFloor
from .old_ages import check_old_ages
from .plan import Plan
from .provenance import foreign_classes
from .tasks import Outcome
from .totals import mean_of_known


class _Scored(NamedTuple):
    """A pool's held-out cells, and each year's weight: alone, and at its horizon."""

    observed: Experience
    weights: Floats
    by_horizon: Floats
    ones: Floats
    axes: tuple[bytes, bytes]

    def sums(self, cells: Floats) -> Floats:
        """From [score, population, age, year] to [score, population, each age and then each horizon]."""
        scores, populations, ages, years = cells.shape
        by_age = cells.reshape(-1, years).dot(self.weights).reshape(-1, ages)
        by_horizon = (self.ones @ cells).reshape(-1, years).dot(self.by_horizon)
        return np.concatenate((by_age, by_horizon), axis=1).reshape(scores, populations, -1)


class Judge:
    """Writes the losses of a fitted model, or of given forecasts, into an outcome.

    `loss` is [score, population, each age and then each horizon]. So is `weight`, which is there only where a
    score left cells out.
    """

    def __init__(
        self, plan: Plan, scores: Sequence[Score], rules: Protocol, keep_forecasts: bool = False
    ) -> None:
        self.plan, self.scores, self.rules, self.keep_forecasts = plan, scores, rules, keep_forecasts
        self.floor, self._longest = NoiseFloor(plan), set(plan.longest)
        self._simulated = [isinstance(each, PathScore) for each in scores]
        self._from_below = [plan.cut is not None and isinstance(each, ValueScore) for each in scores]
        self._origin: int | None = None
        self._scored: dict[tuple[int, ...], _Scored] = {}

    def knows(self, paths: bool) -> list[bool]:
        """Which scores follow from the rates in the held-out cells alone, with or without their paths."""
        pairs = zip(self._simulated, self._from_below, strict=True)
        return [(paths or not simulated) and not below for simulated, below in pairs]

    def held_out(self, model: Model, members: tuple[int, ...], fold: Fold, outcome: Outcome) -> None:
        scored, fit = self._cells(members, fold), model.fits_[0]
        observed = scored.observed
        if len(model.fits_) > 1:
            table = model.steps.table(model.fits_, fold.end, fold.origin + 1)
        elif self.plan.cut is None:
            table = model.steps.future(fit, fold.end)
        else:
            table = model.closed().steps.past(fit)
        # Most forecasts are at the very ages, and in the very years, that are scored.
        exact = (table.ages.tobytes(), table.years.tobytes()) == scored.axes
        forecast, paths = table if exact else table.on(observed), None
        if forecast.populations != observed.populations or forecast.m.shape != observed.m.shape:
            raise NoResultError(
                f"It must forecast one table for {', '.join(observed.labels)}, in that order. "
                "Return Surface.like(fit.data, rates, years), without paths."
            )
        if any(self._simulated):
            paths = simulated_observations(model.simulation(self.rules.paths, self._seed(fold)), observed)
        cells = self._losses(observed, members, forecast, paths, table)
        self._write(cells, forecast.m, members, fold, outcome)

    def given(
        self, m: Floats, paths: Floats | None, members: tuple[int, ...], fold: Fold, outcome: Outcome
    ) -> None:
        """The same for rates [population, age, year], which may have paths."""
        self._write(self.losses(m, paths, members, fold), m, members, fold, outcome)

    def losses(self, m: Floats, paths: Floats | None, members: tuple[int, ...], fold: Fold) -> Floats:
        """Of given rates, as [score, population, age, year]. A score that it does not `know` is NaN."""
        observed, drawn = self._cells(members, fold).observed, None
        if paths is not None and any(self._simulated):
            rng = np.random.default_rng(self._seed(fold))
            drawn = Surface.like(observed, with_chance_deaths(paths, observed, rng))
        return self._losses(observed, members, Surface.like(observed, m), drawn, None)

    def _losses(
        self,
        observed: Experience,
        members: tuple[int, ...],
        forecast: Surface,
        paths: Surface | None,
        table: Surface | None,
    ) -> Floats:
        cells = np.empty((len(self.scores), *observed.m.shape))
        for position, score in enumerate(self.scores):
            if self._simulated[position]:
                cells[position] = np.nan if paths is None else score.cells(observed, paths)
            elif self._from_below[position]:
                cells[position] = (
                    np.nan if table is None else self._valued_from_below(score, members, observed, table)
                )
            else:
                cells[position] = score.cells(observed, forecast)
        return cells

    def _write(
        self, cells: Floats, m: Floats, members: tuple[int, ...], fold: Fold, outcome: Outcome
    ) -> None:
        scored = self._cells(members, fold)
        loss = scored.sums(cells)
        if not math.isfinite(loss.sum()):
            counted = ~np.isnan(cells)
            loss = scored.sums(np.where(counted, cells, 0.0))
            outcome.arrays["weight"] = scored.sums(1.0 * counted)
            if not np.isfinite(loss).all():
                name = self.scores[int(np.isfinite(loss).all(axis=(1, 2)).argmin())].name
                raise NoResultError(
                    f"Its {name} is not finite: it gave a vast rate, or one of zero where there were deaths."
                )
        outcome.arrays["loss"] = loss
        if self.keep_forecasts:
            outcome.arrays["forecast"] = m
        if fold in self._longest:
            outcome.arrays["noise"] = self.floor.sums(scored.observed, members, m)

    def in_sample(self, model: Model, outcome: Outcome) -> None:
        """The facts of a model that is fitted to all the years."""
        if not (foreign_classes(model) or model.fitter_.rates_keys):
            with suppress(pickle.PicklingError, AttributeError, TypeError):  # a parameter may be a function
                outcome.fits = pickle.dumps([replace(fit) for fit in model.fits_])  # without their caches
        outcome.facts["notes"] = [note for fit in model.fits_ for note in fit.notes]
        outcome.facts["old_ages"] = check_old_ages(model, self.plan.older)
        outcome.facts["improves"] = _improves(model)
        if model.projector_.uses_fit:
            fits = pool_fits(model, self.plan.final, self.plan.training)
            outcome.facts["pool_fits"] = [each for each in fits if each and math.isfinite(each["misfit"])]
            outcome.facts["partial_fit"] = None in fits
            outcome.facts["n_params"] = float(sum(fit.n_params for fit in model.fits_))

    def _cells(self, members: tuple[int, ...], fold: Fold) -> _Scored:
        if fold.origin != self._origin:  # tasks come origin by origin
            self._origin, self._scored = fold.origin, {}
        if members not in self._scored:
            observed = self.plan.held_out(fold, members)
            weights = self.plan.year_weights(fold)
            ones, axes = np.ones(len(observed.ages)), (observed.ages.tobytes(), observed.years.tobytes())
            self._scored[members] = _Scored(observed, weights.sum(1), weights, ones, axes)
        return self._scored[members]

    def _seed(self, fold: Fold) -> int:
        """By the fold's years alone: the same in any process, and beside any other entrants."""
        return int(np.random.SeedSequence([self.rules.seed, fold.start, fold.origin]).generate_state(1)[0])

    def _valued_from_below(
        self, score: Score, members: tuple[int, ...], hidden: Experience, table: Surface
    ) -> Floats:
        """A value needs the ages under the cut too. Its loss there counts at the first hidden age."""
        data = self.plan.data
        whole = data.take(populations=list(members), years=np.isin(data.years, hidden.years))
        losses, first = score.cells(whole, table.on(whole)), len(whole.ages) - len(hidden.ages)
        losses[:, first] = mean_of_known(losses[:, : first + 1], 1)
        return losses[:, first:]


def _improves(model: Model) -> bool | None:
    """Whether its rates change in the years to come. None if it gives no forecast from all the years."""
    try:
        return not stands_still(model.steps.trend(model.fits_[0], model.origin + 10))
    except Exception:  # only a gate may hold that against it
        return None
