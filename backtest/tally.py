"""Outcomes, added up as they come, so that a run holds its results and no more."""

import numpy as np

from .forecasts import Forecasts
from .job import Job
from .tasks import Outcome, Task
from .totals import Totals


class Tally:
    """Give it the outcomes in the tasks' order, so that the sums do not depend on who ran them.

    Attributes:
        failed: each failed entrant's first error.
        whole: the outcome of each other entrant's fit on all years.
    """

    def __init__(self, job: Job) -> None:
        plan = job.plan
        models, scores = [each.name for each in job.entrants], list(job.scores)
        self._totals = Totals(models, scores, plan, *np.zeros((2, *Totals.shape(models, scores, plan))))
        self.failed = {
            position: entrant.error for position, entrant in enumerate(job.entrants) if entrant.error
        }
        self.whole: dict[int, Outcome] = {}
        self.forecasts = Forecasts.empty(plan, len(models)) if job.keep_forecasts else None
        self._origins = {origin: position for position, origin in enumerate(plan.origins)}
        # Most windows have a loss in every cell. They are counted, and weighed at the end.
        self._full = np.zeros((len(models), len(plan.origins), len(plan.data.populations)))

    def add(self, task: Task, outcome: Outcome) -> None:
        if outcome.error:
            self.failed.setdefault(outcome.entrant, outcome.error)
        elif task.fold is None:
            self.whole[outcome.entrant] = outcome
        else:
            first, last = task.members[0], task.members[-1]
            members = slice(first, last + 1) if last - first < len(task.members) else list(task.members)
            at = outcome.entrant, self._origins[task.fold.origin]
            self._totals.loss[at][:, members] += outcome.arrays["loss"]
            if self.forecasts is not None:
                self.forecasts.of(outcome.entrant, task.fold)[members] = outcome.arrays["forecast"]
            if "weight" in outcome.arrays:
                self._totals.weight[at][:, members] += outcome.arrays["weight"]
            else:
                self._full[at][members] += 1

    def close(self) -> Totals:
        """The totals of the entrants that stand. One that was scored on fewer cells than another fails."""
        totals, plan = self._totals, self._totals.plan
        ages = len(plan.scored_ages)
        for fold in plan.longest:
            weights, position = plan.year_weights(fold), self._origins[fold.origin]
            full = np.append(np.full(ages, weights.sum()), ages * weights.sum(0))
            totals.weight[:, position] += self._full[:, position, None, :, None] * full
        standing = [position for position in range(len(totals.models)) if position not in self.failed]
        most = np.zeros(totals.weight.shape[1:])
        for position in standing:
            np.maximum(most, totals.weight[position], out=most)
        for position in standing:
            if (short := totals.weight[position] < most * (1 - 1e-9)).any():
                origin, score, population, _ = np.unravel_index(short.argmax(), short.shape)
                self.failed[position] = (
                    f"Its {totals.scores[score]} has no value in cells where another model's has one. "
                    f"[{plan.data.labels[population]}, origin {plan.origins[origin]}]"
                )
        for position in self.failed:
            totals.loss[position] = totals.weight[position] = 0
            self.whole.pop(position, None)
            if self.forecasts is not None:
                self.forecasts.rates[position] = np.nan
        return totals
