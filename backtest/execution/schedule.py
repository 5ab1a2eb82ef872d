"""Hand out a job's tasks in batches, and gather what comes back."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, redirect_stdout
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from mortlab.core.base.errors import InputError, MortlabError, NoResultError, reason

from ..job import Job
from ..tasks import Outcome, Task, without
from .cluster import Cluster
from .cores import Cores
from .journal import Journal
from .worker import SerializedJob

Receive = Callable[[Task, Outcome], None]
Progress = Callable[[int, int], None]

_BATCH_SECONDS = 0.3
_ENOUGH_ALIKE = 8
_PATIENCE = 5.0
"""Seconds without a result after which the workers are asked whether they are still there."""
_TRIAL_SECONDS = 1.0
_WORTH_WORKERS = 8.0
"""Seconds of work left at which other processes repay the time that they take to start."""


@dataclass(frozen=True)
class Resources:
    """Where a job may run. `isolate` keeps it out of this process, as plugins and timeouts need."""

    jobs: int | None = None
    dask: str | None = None
    timeout: float | None = None
    isolate: bool = False
    sources: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(
                f"--jobs {self.jobs} is not a number of processes. Give 1 or more, or -1 for all cores."
            )
        if self.timeout is not None and not 0 < self.timeout < float("inf"):
            raise InputError(
                f"--timeout {self.timeout:g} is no time. Give the seconds that a model may take on a fold."
            )
        if self.dask and self.jobs is not None:
            raise InputError("--jobs and --dask both say where to run. Give one of them.")

    @property
    def guarded(self) -> bool:
        return self.isolate or self.timeout is not None

    @property
    def cores(self) -> int:
        if self.jobs and self.jobs > 0:
            return self.jobs
        from joblib import cpu_count

        return int(cpu_count())


class _Queue:
    """The tasks still to do. Outcomes are handed on in the tasks' order, whoever ran them, and let go."""

    def __init__(self, job: Job, journal: Journal, receive: Receive, progress: Progress | None) -> None:
        self.tasks, self.journal, self.receive, self.progress = job.tasks(), journal, receive, progress
        self.waiting: dict[int, dict[int, Outcome]] = {}
        self.first_failure: dict[int, int] = {}
        self.running: set[int] = set()
        self.taken = self.handed = 0
        self.size = 1
        self.remembering = {entrant for entrant, model in job.models.items() if model.fitter._by_year}
        self.together = {entrant for entrant, model in job.models.items() if model.fitter._together}
        self.a_fold = len(self.tasks) // len(job.plan.folds)
        self.owners: dict[int, int] = {}
        self.kept: dict[int, list[Task]] = {}
        for outcomes in journal.saved():
            self._record(outcomes)
            while self.pending and self._rest(self.tasks[self.taken]) is None:
                self.taken += 1
            self._hand_on()

    @property
    def pending(self) -> int:
        return len(self.tasks) - self.taken

    def _record(self, outcomes: Sequence[Outcome]) -> None:
        for outcome in outcomes:
            if outcome.task >= self.handed:
                self.waiting.setdefault(outcome.task, {})[outcome.entrant] = outcome
            if outcome.error:
                known = self.first_failure.get(outcome.entrant, outcome.task)
                self.first_failure[outcome.entrant] = min(known, outcome.task)

    def _hand_on(self) -> None:
        while self.handed < self.taken and self.handed not in self.running:
            for outcome in self.waiting.pop(self.handed, {}).values():
                self.receive(self.tasks[self.handed], outcome)
            self.handed += 1

    def _rest(self, task: Task) -> Task | None:
        """What is left of a task. An entrant is spared only those after a failure, so its first is told."""
        spared = {entrant for entrant, first in self.first_failure.items() if first < task.number}
        return without(task, spared.union(self.waiting.get(task.number, ())))

    def _joins(self, batch: Sequence[Task]) -> bool:
        """Whether the next task is fitted together with the batch's last, and too few are so far."""
        new = self.tasks[self.taken]
        alike = sum((each.entrants, each.fold) == (new.entrants, new.fold) for each in batch[-_ENOUGH_ALIKE:])
        return new.entrants[0] in self.together and 0 < alike < _ENOUGH_ALIKE

    def take(self, shares: int = 1, lane: int = 0) -> list[Task]:
        """The next batch for the worker `lane`.

        A fitter that remembers its years is kept for the worker that has solved them, unless that one lags.
        """
        batch, share = self.kept.pop(lane, []), self.pending // shares
        while self.pending and (len(batch) < min(self.size, share + 1) or self._joins(batch)):
            if rest := self._rest(self.tasks[self.taken]):
                entrant = rest.entrants[0]
                owner = self.owners.setdefault(entrant, lane) if entrant in self.remembering else lane
                waits = owner != lane and len(self.kept.get(owner, ())) < min(self.a_fold, share)
                (self.kept.setdefault(owner, []) if waits else batch).append(rest)
                self.running.add(rest.number)
            self.taken += 1
        self._hand_on()
        return batch

    def finish(self, batch: Sequence[Task], outcomes: Sequence[Outcome], seconds: float) -> None:
        self.journal.add(outcomes)
        self._record(outcomes)
        self.running.difference_update(task.number for task in batch)
        self._hand_on()
        self.size = max(1, min(2 * self.size, int(len(batch) * _BATCH_SECONDS / max(seconds, 1e-4))))
        self.report()

    def report(self) -> None:
        if self.progress:
            self.progress(self.taken - len(self.running), len(self.tasks))


def _worth_workers(seconds: float, done: int, left: int) -> bool:
    return seconds > _TRIAL_SECONDS and seconds / done * left > _WORTH_WORKERS


def _here(job: Job, queue: _Queue, resources: Resources) -> None:
    """Run in this process, until done or until it is clear that workers would pay."""
    began, count = time.perf_counter(), 0
    with threadpool_limits(1):
        while batch := queue.take():
            start = time.perf_counter()
            with redirect_stdout(sys.stderr):
                outcomes = job.run_batch(batch)
            now, count = time.perf_counter(), count + len(batch)
            queue.finish(batch, outcomes, now - start)
            if _worth_workers(now - began, count, queue.pending) and resources.cores > 1:
                return


def _elsewhere(workers: Cores | Cluster, queue: _Queue, resources: Resources) -> None:
    """Run on the workers. `on_trial`, use one until it is clear that more would pay."""
    on_trial = resources.guarded and resources.jobs is None and not resources.dask
    flying: dict[Future[list[Outcome]], tuple[list[Task], float, int]] = {}
    began, count, queue.owners = None, 0, {}
    while queue.pending or queue.kept or flying:
        lanes = [0] if on_trial else workers.lanes
        # A second batch waits for each worker, which so never waits for the first to be added up. None does
        # near the end, or under a timeout, since a model that hangs would hang in that one too.
        depth = 1 if on_trial or resources.timeout or queue.pending < 8 * len(lanes) else 2
        busy = Counter(lane for *_, lane in flying.values())
        for lane in lanes * depth:
            if busy[lane]:
                busy[lane] -= 1
            elif batch := queue.take(4 * len(lanes), lane):
                flying[workers.submit(batch, lane)] = batch, time.perf_counter(), lane
        done = wait(flying, _PATIENCE, FIRST_COMPLETED).done
        try:
            if flying and not done:
                workers.check()
            results = [future.result() for future in done]
        except MortlabError:
            raise
        except Exception as error:
            raise NoResultError(
                f"The workers failed ({reason(error)}). Mend them, then add --resume."
            ) from None
        for future, outcomes in zip(done, results, strict=True):
            (batch, start, _), now = flying.pop(future), time.perf_counter()
            queue.finish(batch, outcomes, (now - start) / depth)
            if began is None:  # the first batch includes the worker's start
                began = now
            elif _worth_workers(now - began, count := count + len(batch), queue.pending):
                on_trial = False


def execute(
    job: Job, resources: Resources, journal: Journal, receive: Receive, progress: Progress | None = None
) -> None:
    """Give `receive` every outcome with its task, in the tasks' order."""
    queue, job.together = _Queue(job, journal, receive, progress), resources.timeout is None
    if not (resources.dask or resources.guarded) and (resources.jobs is None or resources.cores == 1):
        _here(job, queue, resources)
    if queue.pending:
        queue.report()
        serialized = SerializedJob.of(job, resources.sources)
        workers: Cores | Cluster
        if resources.dask:
            workers = Cluster(resources.dask, serialized, resources.timeout, resources.guarded)
        else:
            workers = Cores(job, serialized, resources.cores, resources.timeout)
        with closing(workers):
            _elsewhere(workers, queue, resources)
    queue.report()
