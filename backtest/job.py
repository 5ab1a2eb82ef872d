"""Running a tournament's tasks, in any process."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from mortlab.core.base.errors import NoResultError, reason
from mortlab.core.base.notes import quiet
from mortlab.core.base.wording import command_line
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import pools
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import Fitter, fit_pool
from mortlab.core.interfaces.score import Score
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol

from .entrants import Entrant
from .gates import check_gates
from .judge import Judge
from .plan import Plan
from .tasks import Outcome, Task, plan_tasks, without
from .windows import Windows

FITTING = -1
"""Stands for the entrant while a task makes the fit that all its entrants share."""
Watch = Callable[[int, int], None]
"""Told the task's number and the entrant as each step begins."""


def _unwatched(task: int, entrant: int) -> None:
    pass


class Job:
    """Everything that a worker needs: the plan, the entrants, the scores and the protocol's other rules."""

    def __init__(
        self,
        plan: Plan,
        entrants: Sequence[Entrant],
        scores: Mapping[str, Score],
        rules: Protocol,
        keep_forecasts: bool = False,
    ) -> None:
        self.plan, self.entrants, self.scores, self.rules = plan, tuple(entrants), dict(scores), rules
        self.keep_forecasts = keep_forecasts
        self.models = {
            position: each.model for position, each in enumerate(entrants) if each.model is not None
        }
        self._training = {position: model.training for position, model in self.models.items()}
        self._windows, self._judge = Windows(plan), Judge(plan, list(scores.values()), rules, keep_forecasts)
        self._fitters: dict[int, Fitter] = {}
        # These hold for one origin, and tasks come origin by origin.
        self._origin: int | None = None
        self._ready: dict[int, Model] = {}

    def tasks(self) -> list[Task]:
        return plan_tasks(self.plan, self.models)

    def place(self, task: Task) -> str:
        """Where a task's error happened."""
        if task.fold is None:
            return "fitting all years"
        labels = [self.plan.data.populations[member].label for member in task.members]
        return f"{'+'.join(labels) if len(labels) < 3 else 'the pool'}, fitted {task.fold}"

    def effort(self, task: Task) -> int:
        """The most fits that a step of the task makes. The gates fit each pool once more."""
        if task.fold is not None:
            return 1
        return 2 * len(pools(self.plan.data.populations, self.models[task.entrants[0]].pool))

    def run(self, task: Task, watch: Watch = _unwatched) -> Iterator[Outcome]:
        """Fit once, and judge each of the task's entrants. An error is an outcome like any other."""
        if task.fold is not None and task.fold.origin != self._origin:
            self._origin, self._ready = task.fold.origin, {}
        watch(task.number, FITTING)
        try:
            data, fits = self._fit(task)
        except (Exception, SystemExit) as error:
            yield from (self.failure(task, entrant, reason(error)) for entrant in task.entrants)
            return
        earlier: list[Fit] = []
        for entrant in task.entrants:
            watch(task.number, entrant)
            try:
                outcome = Outcome(task.number, entrant)
                if task.fold is None:
                    model = self.models[entrant].with_fits(data, fits)
                    self._judge.in_sample(model, outcome)
                    refit = partial(_refit, model, earlier)
                    outcome.facts["gates"] = check_gates(
                        model, self.rules.gates, refit, self.plan.youngest, outcome.facts["old_ages"]
                    )
                else:
                    self._judge.held_out(self._fitted(entrant, data, fits), task.members, task.fold, outcome)
                yield outcome
            except (Exception, SystemExit) as error:
                yield self.failure(task, entrant, reason(error))

    def failure(self, task: Task, entrant: int, cause: str) -> Outcome:
        return Outcome(task.number, entrant, f"{cause} [{self.place(task)}]")

    def _fit(self, task: Task) -> tuple[Experience, list[Fit]]:
        entrant = task.entrants[0]
        model = self.models[entrant]
        if task.fold is None:
            data = self.plan.final
            parts = [data.take(populations=members) for members in pools(data.populations, model.pool)]
        else:
            parts = [data := self._windows.training(task.members, task.fold)]
        if entrant not in self._fitters:
            self._fitters[entrant] = model.fitting()
        fits = [fit_pool(copy.copy(self._fitters[entrant]), part, self._training[entrant]) for part in parts]
        for fit, part in zip(fits, parts, strict=True):
            if not fit.converged:
                raise NoResultError(f"{model.fitter.name} did not converge.")
            if fit.data.populations != part.populations:
                raise NoResultError(f"{model.fitter.name} fitted {fit.label}, not the populations given.")
        return data, fits

    def _fitted(self, entrant: int, data: Experience, fits: Sequence[Fit]) -> Model:
        """`with_fits`, with the parameters checked and cut once an origin."""
        if entrant not in self._ready:
            self._ready[entrant] = self.models[entrant].with_fits(data, fits)
        model = copy.copy(self._ready[entrant])
        # A projector of its own, so that what a plugin keeps on itself reaches no other fold.
        model.data_, model.fits_, model.projector_ = data, tuple(fits), copy.copy(model.projector_)
        return model

    def run_batch(
        self,
        tasks: Sequence[Task],
        known: Mapping[int, Sequence[Outcome]] | None = None,
        watch: Watch = _unwatched,
    ) -> list[Outcome]:
        """Several tasks in order, but for the outcomes `known` by task. One that has failed sits out."""
        outcomes: list[Outcome] = []
        failed: set[int] = set()
        # What numpy would warn of shows as a non-finite rate or score. Messages are alike in any process.
        with np.errstate(all="ignore"), quiet(), command_line():
            for task in tasks:
                done = list(known.get(task.number, ())) if known else []
                if rest := without(task, failed.union(each.entrant for each in done) if done else failed):
                    done += self.run(rest, watch)
                failed.update(each.entrant for each in done if each.error)
                outcomes += done
        return outcomes


def _refit(model: Model, shared: list[Fit], data: Experience) -> Model:
    """The model on other data, by the fits that the first entrant of its task left in `shared`."""
    if not shared:
        shared += model.weighted().fit(data).fits_
    return model.with_fits(data, shared)
