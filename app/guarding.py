"""Keeping a command's own process sound while plugins run in it."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from types import FrameType


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Stdout is for the records. Compiled code and child processes write to the descriptor itself."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def import_deadline(timeout: float | None) -> Iterator[None]:
    """Under a timeout, a plugin that hangs while it loads fails, as one that raises there does."""
    from mortlab.backtest.execution.worker import LEAST_START

    if not (
        timeout and hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    ):
        yield
        return
    seconds = max(LEAST_START, timeout)
    seen: dict[FrameType, float] = {}

    def look(signum: int, frame: FrameType | None) -> None:
        """Each plugin has its own time: that of the outermost module being run."""
        frames = [each for each, _ in traceback.walk_stack(frame)]
        ours = [each.f_globals.get("__name__") == "mortlab.core.interfaces.plugins" for each in frames]
        inside = frames[: ours.index(True)] if any(ours) else []
        modules = [each for each in inside if each.f_code.co_name == "<module>"]
        if modules and time.monotonic() - seen.setdefault(modules[-1], time.monotonic()) > seconds:
            raise TimeoutError(f"it was still loading after {seconds:g} s")

    before = signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, 0.25, 0.25)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
