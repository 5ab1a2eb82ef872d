"""One worker process, watched from outside, so that a plugin that hangs or crashes harms nothing else."""

import ctypes
import gc
import mmap
import multiprocessing
import os
import pickle
import signal
import struct
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from mortlab.core.base.errors import InputError, NoResultError, reason
from mortlab.core.base.process import spare_memory_work
from mortlab.core.base.progress import shown_by
from mortlab.core.interfaces.plugins import load_source

from ..job import FITTING, Job
from ..tasks import Outcome, Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CRASHED = "It crashed its worker process."
_STARTING = threading.Lock()
LEAST_START = 60.0
"""Seconds that loading the plugins may take under any timeout: a large library is slow to import."""
_STEP = struct.Struct("qq")
"""What a worker is at, in memory that its parent reads too: the task's number and the entrant."""
_IDLE = (-1, FITTING)
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class SerializedJob:
    """A job on its way to another process, with the text of the plugin files that it needs there."""

    sources: Mapping[str, str]
    packed: bytes

    @classmethod
    def of(cls, job: Job, sources: Mapping[str, str]) -> "SerializedJob":
        try:
            return cls(dict(sources), cloudpickle.dumps(job))
        except Exception as error:
            raise InputError(
                f"A model cannot be sent to a worker ({reason(error)}). Run `mortlab check-plugin` on it."
            ) from None

    def open(self) -> Job:
        for path, source in self.sources.items():
            with suppress(Exception, SystemExit):  # if the job needs this file, unpickling fails
                load_source(path, source)
        job: Job = pickle.loads(self.packed)
        threadpool_limits(1)
        return job


_installed: list[tuple[Job, mmap.mmap]] = []


def _leave_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _begin(parent: int) -> None:
    spare_memory_work()
    os.environ.update(_ONE_THREAD)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # what a plugin prints must not mix with the records on stdout
    sys.stdout = sys.stderr
    if sys.platform == "linux":  # the thread below cannot run while compiled code hangs with the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _install(serialized: SerializedJob, board: Path) -> None:
    with board.open("r+b") as file:
        step = mmap.mmap(file.fileno(), _STEP.size)
    with suppress(OSError):  # where an open file can go, a kill then leaves none behind
        board.unlink()
    _installed[:] = [(serialized.open(), step)]
    gc.freeze()


def _work(tasks: Sequence[Task], known: Mapping[int, Sequence[Outcome]]) -> list[Outcome]:
    job, step = _installed[0]
    with shown_by(None):  # a copy of the command's process would draw its progress bars
        return job.run_batch(tasks, known, lambda *at: _STEP.pack_into(step, 0, *at))


def _process(context: Any = None) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        1, context=context, initializer=_begin, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _load() -> None:
    import_module("mortlab.core.toolkit.engine")


_early: list[Any] = []


@contextmanager
def started_early(jobs: int) -> Iterator[None]:
    """Start the processes of the workers now, before any plugin is loaded or data is read.

    On Linux they are copies of this one, and so have the libraries. Elsewhere they load them meanwhile.
    """
    from joblib import cpu_count

    context = None
    if sys.platform == "linux" and threading.active_count() == 1:
        context = multiprocessing.get_context("fork")
        _load()
    try:
        for _ in range(cpu_count() if jobs == -1 else min(jobs, cpu_count())):
            _early.append(_process(context))
            loading = _early[-1].submit(_load)
            if context:  # so that its threads here are idle, and hold no lock, when the next copy is made
                wait([loading])
        yield
    finally:
        while _early:
            _early.pop().shutdown(kill_workers=True)


def _own_time(pid: int) -> float:
    """A clock that stands still while a process waits for a core. Only Linux tells of that."""
    try:
        queued = int(Path(f"/proc/{pid}/schedstat").read_text().split()[1]) / 1e9
    except (OSError, ValueError, IndexError):
        queued = 0.0
    return time.monotonic() - queued


def _await_loading(loading: Future[None], pid: int, seconds: float | None) -> None:
    began = _own_time(pid)
    while seconds and not wait([loading], 0.1).done:
        if _own_time(pid) - began > seconds:
            raise TimeoutError
    loading.result()


@dataclass(frozen=True)
class _Stopped:
    """Why a worker was lost, and the task that it was at, for the entrants whose step that was."""

    cause: str
    task: Task


class Worker:
    """Runs batches in a process of its own, and replaces that process when it dies or overruns."""

    def __init__(self, job: Job, serialized: SerializedJob, timeout: float | None) -> None:
        self.job, self.serialized, self.timeout = job, serialized, timeout
        self._pool: Any = None
        self._closed = False

    def _start(self) -> None:
        handle, name = tempfile.mkstemp(prefix="mortlab-")
        board = Path(name)
        try:
            with os.fdopen(handle, "r+b", buffering=0) as file:
                file.write(_STEP.pack(*_IDLE))
                self._step = mmap.mmap(handle, _STEP.size)
            with _STARTING:
                if self._closed:
                    raise BrokenExecutor
                self._pool = _early.pop() if _early else _process()
                alive = self._pool.submit(os.getpid)
            # Until it answers, no plugin has run, so a long wait is a busy machine and not a hang.
            pid = alive.result()
            with _STARTING:
                if self._closed:
                    raise BrokenExecutor
                started = self._pool.submit(_install, self.serialized, board)
            _await_loading(started, pid, self.timeout and max(self.timeout, LEAST_START))
        except BrokenExecutor:
            raise
        except TimeoutError:
            raise NoResultError(
                "A worker process hangs while it loads the models. See what each plugin does at import."
            ) from None
        except (Exception, SystemExit) as error:
            raise InputError(
                f"A worker process cannot load the models ({reason(error)}). Install their package there, "
                "or load them with --plugin."
            ) from None
        finally:
            with suppress(OSError):
                board.unlink()

    def _at(self, tasks: Sequence[Task]) -> Task | None:
        number, entrant = _STEP.unpack_from(self._step)
        task = next((task for task in tasks if task.number == number), None)
        return task._replace(entrants=(entrant,)) if task and entrant in task.entrants else task

    def _overrun(self, future: Future[Any], tasks: Sequence[Task], timeout: float) -> Task | None:
        """Wait for a batch, or for one step of it to pass the time."""
        step, since = None, time.monotonic()
        while not wait([future], min(timeout / 10, 0.1)).done:
            if (now := _STEP.unpack_from(self._step)) != step:
                step, since = now, time.monotonic()
            elif (task := self._at(tasks)) and time.monotonic() - since > timeout * self.job.effort(task):
                return task
        return None

    def _attempt(self, tasks: Sequence[Task], known: Mapping[int, list[Outcome]]) -> list[Outcome] | _Stopped:
        """The outcomes, or where the process was lost. Its start does not count against the time."""
        for _ in range(3):
            try:
                if self._pool is None:
                    self._start()
                _STEP.pack_into(self._step, 0, *_IDLE)
                future: Future[list[Outcome]] = self._pool.submit(_work, tasks, known)
                if self.timeout and (task := self._overrun(future, tasks, self.timeout)):
                    self._stop()
                    return _Stopped(f"It ran past the timeout of {self.timeout:g} s.", task)
                return future.result()
            except BrokenExecutor:
                if self._closed:
                    raise
                self._stop()
                if task := self._at(tasks):
                    return _Stopped(_CRASHED, task)
        raise NoResultError(
            "Worker processes die before they run a model. Free some memory, or see what each plugin does "
            "at import. Then add --resume."
        )

    def run(self, tasks: Sequence[Task]) -> list[Outcome]:
        """Run a batch. Only the step that hangs, or crashes again when it runs alone, is blamed."""
        known: dict[int, list[Outcome]] = {}
        while isinstance(result := self._attempt(tasks, known), _Stopped):
            settled = known.setdefault(result.task.number, [])
            # A crash may be the machine's doing, or that of a plugin that ran before.
            alone = self._attempt([result.task], known) if result.cause == _CRASHED else result
            if isinstance(alone, _Stopped):
                alone = [self.job.failure(alone.task, each, alone.cause) for each in alone.task.entrants]
            settled += [each for each in alone if all(each.entrant != other.entrant for other in settled)]
        return result

    def _stop(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(kill_workers=True)

    def close(self) -> None:
        with _STARTING:
            self._closed = True
        self._stop()
