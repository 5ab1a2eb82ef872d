"""Batches on the cores of this machine."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from queue import LifoQueue

from ..job import Job
from ..tasks import Outcome, Task
from .worker import SerializedJob, Worker


class Cores:
    """A worker for each core, and a thread that waits on it."""

    def __init__(self, job: Job, serialized: SerializedJob, count: int, timeout: float | None) -> None:
        # A second batch waits for each worker, which so never waits for the first to be added up. Under a
        # timeout none does, since a model that hangs would hang in that one too.
        self.slots = count if timeout else 2 * count
        self._workers = [Worker(job, serialized, timeout) for _ in range(count)]
        self._idle: LifoQueue[Worker] = LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count)

    def _run(self, tasks: Sequence[Task]) -> list[Outcome]:
        worker = self._idle.get()
        try:
            return worker.run(tasks)
        finally:
            self._idle.put(worker)

    def submit(self, tasks: Sequence[Task]) -> Future[list[Outcome]]:
        return self._threads.submit(self._run, tasks)

    def check(self) -> None:
        """Nothing to do: each worker replaces its own process."""

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown(cancel_futures=True)
