"""Keeping a command's own process sound while plugins run in it."""

import ctypes
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout, suppress
from functools import wraps
from types import FrameType
from typing import Any, TextIO, cast

from mortlab.core.base.errors import MortlabError, NoResultError


class _Stdout:
    """Stands in for stdout. What the command line itself writes goes there, and all else to stderr."""

    def __init__(self, own: TextIO) -> None:
        self._own = own

    def write(self, text: str) -> int:
        if not sys._getframe(1).f_globals.get("__name__", "").startswith(f"{__package__}."):
            return sys.stderr.write(text)
        with _writing():
            return self._own.write(text)

    def flush(self) -> None:
        with _writing():
            self._own.flush()

    def isatty(self) -> bool:
        return self._own.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr, name)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader has seen enough, as `head` has
        raise
    except OSError as error:
        raise MortlabError(
            f"The output cannot be written ({error.strerror}), and is incomplete. Free some space, or send "
            "it elsewhere."
        ) from None


@contextmanager
def _records_alone() -> Iterator[None]:
    """Keep stdout for the command's own output, whatever a plugin or a library prints."""
    own, real = sys.stdout, sys.stdout is not None and sys.stdout is sys.__stdout__
    if own is None:
        raise MortlabError("Standard output is closed. Send it to a file, or to /dev/null.")
    with _descriptor_to_stderr() as kept:
        if real:
            own = open(kept, "w", encoding=own.encoding, errors=own.errors, closefd=False)  # noqa: SIM115
            own.reconfigure(line_buffering=True)  # to keep its lines in order with the notes
        try:
            with redirect_stdout(cast(TextIO, _Stdout(own))):
                yield
                sys.stdout.flush()
        finally:
            if real:
                with suppress(OSError):
                    own.close()


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its stdout kept clean. A plugin that calls `sys.exit` fails it, by name."""

    @wraps(command)
    def call(**given: Any) -> None:
        try:
            with _records_alone():
                command(**given)
        except SystemExit as end:
            from mortlab.core.interfaces.plugin_faults import plugin_fault

            if (fault := plugin_fault(end)) is None:
                raise
            raise MortlabError(fault) from None

    return call


@contextmanager
def _descriptor_to_stderr() -> Iterator[int]:
    """Compiled code and child processes write to the descriptor itself. Gives one that is stdout still."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield kept
    finally:
        sys.stdout.flush()
        if sys.platform == "linux":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def stdout_to_stderr() -> AbstractContextManager[object]:
    """Inside, even the command line's own printing goes to stderr."""
    return redirect_stdout(sys.stderr)


class _Overrun(BaseException):
    """Passes through a plugin's own `except Exception`."""


def _can_interrupt() -> bool:
    return hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()


@contextmanager
def deadline(seconds: float | None, cause: str) -> Iterator[None]:
    """Stop the work inside with an error after that long. A deadline inside another has its own time."""
    if not (seconds and _can_interrupt()):
        yield
        return

    def stop(signum: int, frame: FrameType | None) -> None:
        raise _Overrun

    before, outer = signal.signal(signal.SIGALRM, stop), signal.setitimer(signal.ITIMER_REAL, seconds, 1)
    try:
        yield
    except _Overrun:
        raise NoResultError(cause) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, *outer)
        signal.signal(signal.SIGALRM, before)


@contextmanager
def import_deadline(timeout: float | None) -> Iterator[None]:
    """Under a timeout, a plugin that hangs while it loads fails, as one that raises there does."""
    from mortlab.backtest.execution.worker import LEAST_START

    if not (timeout and _can_interrupt()):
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
