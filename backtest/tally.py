"""Outcomes, added up as they come, so that a run holds its results and no more."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortlab.core.data.folds import Fold

from .forecasts import Forecasts
from .plan import Plan
from .tasks import Outcome, Task
from .totals import Totals

_MOST_FITS = 2**25
"""The bytes of fits that are held for the report. It refits the other entrants."""


class Tally:
    """Give it the outcomes in the tasks' order, so that the sums do not depend on who ran them.

    Attributes:
        failed: each failed entrant's first error.
        whole: the outcome of each other entrant's fit on all years.
        noise: [entrant, origin, 3, population, horizon], for `NoiseFloor.breach`.
        chosen: for an entrant that tunes, the candidate that it took in each fold.
    """

    def __init__(
        self, plan: Plan, models: Sequence[str], scores: Sequence[str], keep_forecasts: bool
    ) -> None:
        self._totals = Totals(models, scores, plan, *np.zeros((2, *Totals.shape(models, scores, plan))))
        self.failed: dict[int, str] = {}
        self.whole: dict[int, Outcome] = {}
        self._room = _MOST_FITS
        self.forecasts = Forecasts.empty(plan, len(models)) if keep_forecasts else None
        self._fold: Fold | None = None
        self.chosen: dict[int, dict[Fold, int]] = {}
        self._origins = {origin: position for position, origin in enumerate(plan.origins)}
        self._horizons = {
            origin: years - origin - plan.horizons[0] for origin, years in plan.scored_years.items()
        }
        # Most windows have a loss in every cell. They are counted, and weighed at the end.
        self._full = np.zeros((len(models), len(plan.origins), len(plan.data.populations)))
        self._lost = np.zeros((len(models), len(plan.data.populations)), bool)
        self.noise = np.zeros((*self._full.shape[:2], 3, len(plan.data.populations), len(plan.horizons)))

    def fail(self, entrant: int, cause: str, members: Sequence[int] | slice = slice(None)) -> None:
        """The entrant is not ranked, and has no scores in these populations."""
        self.failed.setdefault(entrant, cause)
        self._lost[entrant, members] = True

    def add(self, task: Task, outcome: Outcome) -> None:
        if outcome.error:
            self.fail(outcome.entrant, outcome.error, slice(0 if task.fold is None else None))
        elif task.fold is None:
            self._room -= len(outcome.fits)
            self.whole[outcome.entrant] = outcome if self._room >= 0 else replace(outcome, fits=b"")
        elif "failed" in outcome.facts:
            self.fail(outcome.entrant, outcome.facts["failed"], list(task.members))
        else:
            first, last = task.members[0], task.members[-1]
            members = slice(first, last + 1) if last - first < len(task.members) else list(task.members)
            at, arrays = (outcome.entrant, self._origins[task.fold.origin]), outcome.arrays
            self._totals.loss[at][:, members] += arrays["loss"]
            if "weight" in arrays:
                self._totals.weight[at][:, members] += arrays["weight"]
            else:
                self._full[at][members] += 1
            if self.forecasts is not None:
                if task.fold != self._fold:
                    self._fold = task.fold
                    self.forecasts.release()
                self.forecasts.of(outcome.entrant, task.fold)[members] = arrays["forecast"]
            if "noise" in arrays:
                rows = np.array(task.members)[:, None]
                self.noise[at][:, rows, self._horizons[task.fold.origin]] = arrays["noise"]
            if "chosen" in outcome.facts:
                self.chosen.setdefault(outcome.entrant, {})[task.fold] = outcome.facts["chosen"]

    def close(self) -> Totals:
        """The totals, without what an entrant had scored in a population where it then failed."""
        totals, plan = self._totals, self._totals.plan
        ages = len(plan.scored_ages)
        for position, fold in enumerate(plan.longest):
            weights = plan.year_weights(fold)
            full = np.append(np.full(ages, weights.sum()), ages * weights.sum(0))
            totals.weight[:, position] += self._full[:, position, None, :, None] * full
        for entrant in self.failed:
            lost = self._lost[entrant]
            totals.loss[entrant][:, :, lost] = totals.weight[entrant][:, :, lost] = 0
            self.whole.pop(entrant, None)
            if self.forecasts is not None:
                for fold in plan.folds:
                    self.forecasts.of(entrant, fold)[lost] = np.nan
        return replace(
            totals, failed={each: np.flatnonzero(self._lost[each]).tolist() for each in self.failed}
        )
