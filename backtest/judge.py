"""How a fitted model is scored: on one fold's held-out cells, and on the cells that it fitted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import MortlabError, NoResultError
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.score import Score
from mortlab.core.model.forecast_warnings import stands_still
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol
from mortlab.core.toolkit.scoring import PathScore, ValueScore, simulated_observations

from .old_ages import check_old_ages
from .plan import Plan
from .tasks import Outcome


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
    """Writes a fitted model's losses into an outcome."""

    def __init__(
        self, plan: Plan, scores: Sequence[Score], rules: Protocol, keep_forecasts: bool = False
    ) -> None:
        self.plan, self.scores, self.rules, self.keep_forecasts = plan, scores, rules, keep_forecasts
        self._simulated = [isinstance(each, PathScore) for each in scores]
        self._origin: int | None = None
        self._scored: dict[tuple[int, ...], _Scored] = {}

    def held_out(self, model: Model, members: tuple[int, ...], fold: Fold, outcome: Outcome) -> None:
        """`loss` is [score, population, each age and then each horizon], and so is `weight`.

        There is a `weight` only where a score left cells out.
        """
        scored, fit = self._cells(members, fold), model.fits_[0]
        observed = scored.observed
        table = model.steps.future(fit, fold.end) if self.plan.cut is None else model.closed().steps.past(fit)
        # Most forecasts are at the very ages, and in the very years, that are scored.
        exact = (table.ages.tobytes(), table.years.tobytes()) == scored.axes
        forecast, paths = table if exact else table.on(observed), None
        if forecast.populations != observed.populations or forecast.m.shape != observed.m.shape:
            raise NoResultError(
                f"It must forecast one table for {', '.join(observed.labels)}, in that order. "
                "Return Surface.like(fit.data, rates, years), without paths."
            )
        cells = np.empty((len(self.scores), *observed.m.shape))
        for position, score in enumerate(self.scores):
            if self._simulated[position]:
                paths = paths or self._paths(model, observed, fold)
                cells[position] = score.cells(observed, paths)
            elif self.plan.cut is not None and isinstance(score, ValueScore):
                cells[position] = self._valued_from_below(score, members, observed, table)
            else:
                cells[position] = score.cells(observed, forecast)
        loss = scored.sums(cells)
        if not math.isfinite(loss.sum()):
            counted = ~np.isnan(cells)
            loss, outcome.arrays["weight"] = (
                scored.sums(np.where(counted, cells, 0.0)),
                scored.sums(1.0 * counted),
            )
            if not np.isfinite(loss).all():
                name = self.scores[int(np.isfinite(loss).all(axis=(1, 2)).argmin())].name
                raise NoResultError(
                    f"Its {name} is not finite: it gave a vast rate, or one of zero where there were deaths."
                )
        outcome.arrays["loss"] = loss
        if self.keep_forecasts:
            outcome.arrays["forecast"] = forecast.m

    def in_sample(self, model: Model, outcome: Outcome) -> None:
        """`fitted` holds the rates on the plan's visible cells, NaN where the fit gave no weight."""
        outcome.facts["notes"] = [note for fit in model.fits_ for note in fit.notes]
        outcome.facts["old_ages"] = check_old_ages(model, self.plan.older)
        outcome.facts["improves"] = _improves(model)
        if not model.projector_.uses_fit:
            return
        data = self.plan.final
        fitted = np.full(data.shape, np.nan)
        row_of = {each: position for position, each in enumerate(data.populations)}
        for fit in model.fits_:
            rows = np.isin(fit.data.ages, data.ages)
            positions = np.array([row_of[each] for each in fit.data.populations])
            where = np.ix_(
                positions,
                data.ages.searchsorted(fit.data.ages[rows]),
                data.years.searchsorted(fit.data.years),
            )
            if not np.isfinite(fit.m[fit.cells]).all():
                raise NoResultError(f"{model.fitter_.name} gave a non-finite fitted rate.")
            fitted[where] = np.where(fit.cells, fit.m, np.nan)[:, rows]
        outcome.arrays["fitted"] = fitted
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

    def _paths(self, model: Model, observed: Experience, fold: Fold) -> Surface:
        """Seeded by the fold's years alone: the same in any process, and beside any other entrants."""
        seed = np.random.SeedSequence([self.rules.seed, fold.start, fold.origin]).generate_state(1)[0]
        return simulated_observations(model.simulation(self.rules.paths, int(seed)), observed)

    def _valued_from_below(
        self, score: ValueScore, members: tuple[int, ...], hidden: Experience, table: Surface
    ) -> Floats:
        """A value needs the ages under the cut too. Its loss there counts at the first hidden age."""
        data = self.plan.data
        whole = data.take(populations=list(members), years=np.isin(data.years, hidden.years))
        losses, first = score.cells(whole, table.on(whole)), len(whole.ages) - len(hidden.ages)
        below = losses[:, : first + 1]
        losses[:, first] = ratio(np.nansum(below, 1), (~np.isnan(below)).sum(1))
        return losses[:, first:]


def _improves(model: Model) -> bool | None:
    """Whether its rates change in the years to come. None if it gives no forecast from all the years."""
    try:
        return not stands_still(model.steps.trend(model.fits_[0], model.origin + 10))
    except MortlabError:
        return None
