"""Running a tournament's tasks, in any process."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from mortlab.core.base.errors import MortlabError, NoResultError, reason
from mortlab.core.base.memory import Memory, remembering
from mortlab.core.base.notes import quiet
from mortlab.core.base.wording import command_line
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold
from mortlab.core.data.population import pools
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import Fitter, fit_pool, fit_pools, fit_together
from mortlab.core.interfaces.score import Score
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol

from .entrants import Entrant
from .gates import check_gates
from .judge import Judge
from .leaks import known_at
from .plan import Plan
from .provenance import foreign_classes
from .tasks import Outcome, Task, plan_tasks, without
from .tuning import INNER_ORIGINS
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
        self.plan, self.rules = plan, rules
        self.models = {
            position: each.model for position, each in enumerate(entrants) if each.model is not None
        }
        self._tuners = {position: each.tuner for position, each in enumerate(entrants) if each.tuner}
        self._tuned_by = scores.get(rules.rank_by or "")
        self._foreign = {position for position, model in self.models.items() if foreign_classes(model)}
        self._training = {position: model.training for position, model in self.models.items()}
        self._windows, self._judge = Windows(plan), Judge(plan, list(scores.values()), rules, keep_forecasts)
        self._fitters: dict[int, Fitter] = {}
        self._lost: dict[tuple[int, tuple[int, ...]], int] = {}
        self._memory = Memory()
        self._solved: set[tuple[int, tuple[int, ...]]] = set()
        self.together = True
        """Whether one step may fit the pools of several tasks. A timeout could not tell which was slow."""
        self._alike: dict[tuple[tuple[int, ...], Fold | None], list[Task]] = {}
        self._made: dict[int, Fit] = {}
        # These hold for one origin, and tasks come origin by origin.
        self._origin: int | None = None
        self._known: dict[int, Model] = {}
        self._ready: dict[int, Model] = {}

    def tasks(self) -> list[Task]:
        return plan_tasks(self.plan, self.models, self._tuners)

    def place(self, task: Task) -> str:
        """Where a task's error happened."""
        if task.fold is None:
            return "fitting all years"
        labels = [self.plan.data.populations[member].label for member in task.members]
        return f"{'+'.join(labels) if len(labels) < 3 else 'the pool'}, fitted {task.fold}"

    def effort(self, task: Task) -> int:
        """The most fits that a step of the task makes. The gates fit each pool once more."""
        count = len(pools(self.plan.data.populations, self.models[task.entrants[0]].pool))
        if tuner := self._tuners.get(task.entrants[0]):
            return count * (2 + INNER_ORIGINS * len(tuner.candidates))
        return 1 if task.fold is not None else 2 * count

    def run(self, task: Task, watch: Watch = _unwatched) -> Iterator[Outcome]:
        """Fit once, and judge each of the task's entrants. An error is an outcome like any other."""
        if (origin := task.fold.origin if task.fold else int(self.plan.data.years[-1])) != self._origin:
            self._origin, self._known, self._ready = origin, {}, {}
            self._memory.wholes.clear()
        watch(task.number, FITTING)
        try:
            data = self.plan.final if task.fold is None else self._windows.training(task.members, task.fold)
            facts = self._tune(task.entrants[0], data, origin)
            fits = self._fit(task, data, origin)
        except (Exception, SystemExit) as error:
            yield from (self._setback(task, entrant, reason(error)) for entrant in task.entrants)
            return
        earlier: list[Fit] = []
        for entrant in task.entrants:
            watch(task.number, entrant)
            try:
                outcome = Outcome(task.number, entrant, facts=dict(facts))
                if task.fold is None:
                    model = self._model(entrant, origin).with_fits(data, fits)
                    self._judge.in_sample(model, outcome)
                    refit = partial(_refit, model, earlier, self._memory)
                    outcome.facts["gates"] = check_gates(
                        model, self.rules.gates, refit, self.plan.youngest, outcome.facts["old_ages"]
                    )
                else:
                    self._judge.held_out(
                        self._fitted(entrant, data, fits, origin), task.members, task.fold, outcome
                    )
                yield outcome
            except (Exception, SystemExit) as error:
                yield self._setback(task, entrant, reason(error))

    def failure(self, task: Task, entrant: int, cause: str) -> Outcome:
        """The end of an entrant's run."""
        return Outcome(task.number, entrant, f"{cause} [{self.place(task)}]")

    def _setback(self, task: Task, entrant: int, cause: str) -> Outcome:
        """A failure in one pool. The entrant goes on in the others, so that its scores there can be seen."""
        outcome = self.failure(task, entrant, cause)
        if len(task.members) == len(self.plan.data.populations):
            return outcome
        self._lost.setdefault((entrant, task.members), task.number)
        return Outcome(task.number, entrant, facts={"failed": outcome.error})

    def _model(self, entrant: int, origin: int) -> Model:
        """The entrant's model, with nothing in it that came after the origin."""
        if entrant not in self._known:
            model = self.models[entrant]
            self._known[entrant] = known_at(model, origin) if entrant in self._foreign else model
            if entrant in self._foreign:
                self._fitters.pop(entrant, None)
        return self._known[entrant]

    def _tune(self, entrant: int, data: Experience, origin: int) -> dict[str, int]:
        """Put the variant that is best on `data` in the entrant's place, if it has variants."""
        if (tuner := self._tuners.get(entrant)) is None:
            return {}
        with remembering(self._memory):
            chosen = tuner.choose(data, self.plan, self._tuned_by)
        model = self._known[entrant] = known_at(tuner.candidates[chosen], origin)
        self._fitters[entrant], self._training[entrant] = model.fitting(), model.training
        self._ready.pop(entrant, None)
        return {"chosen": chosen}

    def _fit(self, task: Task, data: Experience, origin: int) -> list[Fit]:
        entrant, parts = task.entrants[0], [data]
        model = self._model(entrant, origin)
        if task.fold is None or entrant in self._tuners:
            parts = [data.take(populations=members) for members in pools(data.populations, model.pool)]
        if entrant not in self._fitters:
            self._fitters[entrant] = model.fitting()
        fitter, training = self._fitters[entrant], self._training[entrant]
        with remembering(self._memory):
            if fitter._by_year and task.fold and (entrant, task.members) not in self._solved:
                self._solved.add((entrant, task.members))
                with suppress(MortlabError):  # a window that has the fault will name it
                    fit_pool(copy.copy(fitter), self._windows.pool(task.members), training)
            if task.fold and len(alike := self._alike.pop((task.entrants, task.fold), [])) > 1:
                windows = [self._windows.training(each.members, task.fold) for each in alike]
                made = fit_together(fitter, windows, training)
                self._made.update(zip((each.number for each in alike), made, strict=False))
            fit = self._made.pop(task.number, None)
            fits = [fit] if fit else fit_pools(fitter, parts, training)
        for fit, part in zip(fits, parts, strict=True):
            if not fit.converged:
                raise NoResultError(f"{model.fitter.name} did not converge.")
            if fit.data.populations != part.populations:
                raise NoResultError(f"{model.fitter.name} fitted {fit.label}, not the populations given.")
        return fits

    def _fitted(self, entrant: int, data: Experience, fits: Sequence[Fit], origin: int) -> Model:
        """`with_fits`, with the parameters checked and cut once an origin."""
        if entrant not in self._ready:
            self._ready[entrant] = self._model(entrant, origin).with_fits(data, fits)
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
        self._alike, self._made = {}, {}
        for task in tasks if self.together else ():
            if (task.entrants[0], task.members) not in self._lost:
                self._alike.setdefault((task.entrants, task.fold), []).append(task)
        # What numpy would warn of shows as a non-finite rate or score. Messages are alike in any process.
        with np.errstate(all="ignore"), quiet(), command_line():
            for task in tasks:
                done = list(known.get(task.number, ())) if known else []
                spared = failed.union(each.entrant for each in done) if done else failed
                if self._lost:
                    lost = (
                        each
                        for each in task.entrants
                        if self._lost.get((each, task.members), np.inf) < task.number
                    )
                    spared = spared.union(lost)
                if rest := without(task, spared):
                    done += self.run(rest, watch)
                failed.update(each.entrant for each in done if each.error)
                outcomes += done
        return outcomes


def _refit(model: Model, shared: list[Fit], memory: Memory, data: Experience) -> Model:
    """The model on other data, by the fits that the first entrant of its task left in `shared`."""
    if not shared:
        with remembering(memory):
            shared += model.weighted().fit(data).fits_
    return model.with_fits(data, shared)
