"""Batches on the cores of this machine."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from ..job import Job
from ..tasks import Outcome, Task
from .worker import SerializedJob, Worker


class Cores:
    """A worker for each core, and a thread that waits on it. `lanes` numbers them."""

    def __init__(self, job: Job, serialized: SerializedJob, count: int, timeout: float | None) -> None:
        self.lanes = [*range(count)]
        self._workers = [Worker(job, serialized, timeout) for _ in range(count)]
        self._threads = [ThreadPoolExecutor(1) for _ in range(count)]

    def submit(self, tasks: Sequence[Task], lane: int) -> Future[list[Outcome]]:
        return self._threads[lane].submit(self._workers[lane].run, tasks)

    def check(self) -> None:
        """Nothing to do: each worker replaces its own process."""

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        for thread in self._threads:
            thread.shutdown(cancel_futures=True)
