"""Batches on a dask.distributed cluster."""

import multiprocessing
import threading
import uuid
import weakref
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mortlab.core.base.errors import InputError, reason
from mortlab.core.io.storage import versions

from ..job import Job
from ..tasks import Outcome, Task
from .worker import SerializedJob, Worker

_WAIT = 30
_open: dict[tuple[str, int, int], Job | Worker] = {}
"""On a dask worker: each thread's unpacked job, or its child process, by run."""


def _keep(serialized: SerializedJob) -> SerializedJob:
    return serialized


def _work(
    run: str, serialized: SerializedJob, tasks: Sequence[Task], timeout: float | None, isolate: bool
) -> list[Outcome]:
    key = run, threading.get_ident(), id(serialized)
    if key not in _open:
        # The scheduler lets the job go when its client does, even one that was killed. A child gets a copy.
        weakref.finalize(serialized, _release, key)
        job = serialized.open()
        # Dask cannot stop a running task, so whatever may hang or crash runs in a child of the worker.
        # A worker under a nanny is a daemon, which may have no children; ours ends itself with its parent.
        if isolate:
            multiprocessing.current_process().daemon = False
        _open[key] = Worker(job, replace(serialized), timeout) if isolate else job
    runner = _open[key]
    return runner.run(tasks) if isinstance(runner, Worker) else runner.run_batch(tasks)


def _release(key: tuple[str, int, int]) -> None:
    if isinstance(runner := _open.pop(key, None), Worker):
        runner.close()


def _forget(run: str) -> None:
    for key in list(_open):
        if key[0] == run:
            _release(key)


class Cluster:
    """Sends the job once, and then batches that refer to it."""

    def __init__(self, address: str, serialized: SerializedJob, timeout: float | None, isolate: bool) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--dask needs the extra "cluster". Install it: pip install ".[cluster]".'
            ) from None
        connect: Any = Client
        try:
            self._client = connect(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No dask scheduler answers at {address} ({reason(error)}). Start one with `dask scheduler`."
            ) from None
        try:
            self._client.wait_for_workers(1, timeout=_WAIT)
            theirs = {each["mortlab"] for each in self._client.run(versions).values()}
            if theirs != {versions()["mortlab"]}:
                raise ValueError(f"they run mortlab {', '.join(sorted(theirs))}")
        except Exception as error:
            self._client.close()
            raise InputError(
                f"The cluster at {address} has no usable workers ({reason(error)}). Start each with "
                f"`dask worker {address}`, with this version of mortlab installed."
            ) from None
        self.lanes = [0] * sum(self._client.nthreads().values())  # dask chooses the thread
        self._run, self._options = uuid.uuid4().hex, (timeout, isolate)
        # As a task's result it outlives any worker that holds it, which scattered data does not.
        self._parcel = self._client.submit(_keep, serialized, key=f"mortlab-job-{self._run}")
        self._executor = self._client.get_executor(pure=False)

    def submit(self, tasks: Sequence[Task], lane: int) -> Future[list[Outcome]]:
        future: Future[list[Outcome]] = self._executor.submit(
            _work, self._run, self._parcel, _Batch(tasks), *self._options
        )
        return future

    def check(self) -> None:
        """Raise if every worker is gone and none comes back: dask itself would wait for ever."""
        if not (threads := self._client.nthreads()):
            try:
                self._client.wait_for_workers(1, timeout=_WAIT)
            except TimeoutError:
                raise ConnectionError(f"the cluster has had no worker for {_WAIT} s") from None
        self.lanes = [0] * max(len(self.lanes), sum(threads.values()))

    def close(self) -> None:
        with suppress(Exception):  # the workers may be gone, and their children with them
            self._client.run(_forget, self._run, on_error="ignore")
        self._client.close()


class _Batch(Sequence[Task]):
    """Hides tasks from dask, which would search lists and tuples for work of its own."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.tasks = list(tasks)

    def __getitem__(self, position: Any) -> Any:
        return self.tasks[position]

    def __len__(self) -> int:
        return len(self.tasks)
