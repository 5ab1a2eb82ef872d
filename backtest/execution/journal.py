"""Finished work, saved as it comes, so that a run that was stopped can go on."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

import numpy as np
from filelock import FileLock, Timeout

from mortlab.core.base.errors import InputError, MortlabError
from mortlab.core.io import storage

from ..tasks import Outcome

UNFINISHED = "unfinished.json"
_LINES = "unfinished.log"
_LOCK = ".lock"


def check_same(folder: Path, stored: Mapping[str, str], identity: Mapping[str, str]) -> None:
    """Refuse to resume a run that was started on something else."""
    if changed := [part for part in identity if stored.get(part) != identity[part]]:
        raise InputError(
            f"{folder}: cannot resume, as {' and '.join(changed)} changed since this run started. "
            "Restore that, or start afresh with another --out."
        )


def _write(file: IO[bytes], outcomes: Sequence[Outcome]) -> None:
    """A line of JSON with the arrays' shapes and a checksum, and then their numbers."""
    heads = [
        (each.task, each.entrant, each.error, {name: x.shape for name, x in each.arrays.items()}, each.facts)
        for each in outcomes
    ]
    arrays = [array.ravel() for each in outcomes for array in each.arrays.values()]
    numbers = np.concatenate([np.empty(0), *arrays], dtype="<f8").data
    file.write(json.dumps([numbers.nbytes, zlib.crc32(numbers), heads]).encode() + b"\n")
    file.write(numbers)
    file.flush()


def _read(file: IO[bytes]) -> list[Outcome]:
    line = file.readline()
    size, checksum, heads = json.loads(line[: line.rindex(b"\n")])
    if zlib.crc32(raw := file.read(size)) != checksum:
        raise ValueError("cut short")
    numbers, start, outcomes = np.frombuffer(raw, "<f8"), 0, []
    for task, entrant, error, shapes, facts in heads:
        outcomes.append(Outcome(task, entrant, error, {}, facts))
        for name, shape in shapes.items():
            outcomes[-1].arrays[name] = numbers[start : (start := start + math.prod(shape))].reshape(shape)
    return outcomes


class Journal:
    """A record for each batch of outcomes. It is removed when its `with` block ends well.

    Without a folder it keeps nothing.
    """

    def __init__(self, folder: Path | None, identity: Mapping[str, str], resume: bool) -> None:
        if resume and folder is None:
            raise InputError("There is no run to resume. Give the same --out as before.")
        self.folder, self.identity, self.resume = folder, identity, resume
        self._file: IO[bytes] | None = None

    def _started(self, folder: Path) -> bool:
        """Whether the folder holds this run, unfinished. Anything else in it is refused."""
        started = (folder / UNFINISHED).exists()
        if started and self.resume:
            check_same(folder, storage.read_json(folder / UNFINISHED, "run")["identity"], self.identity)
        elif started:
            raise InputError(f"{folder} holds an unfinished run. Add --resume, or choose another --out.")
        elif folder.exists() and (folder.is_file() or any(folder.glob("[!.]*"))):
            raise InputError(f"{folder} is already in use, and is never overwritten. Choose another --out.")
        return started

    def __enter__(self) -> Self:
        if (folder := self.folder) is None:
            return self
        self._started(folder)
        self._new, self._lock = not folder.exists(), FileLock(folder / _LOCK)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{folder}: another tournament is running there. Wait for it to end.") from None
        except OSError as error:
            raise InputError(
                f"{folder}: cannot be written ({error.strerror}). Choose another --out."
            ) from None
        try:
            if not self._started(folder):  # again, since another run may have come before the lock
                with storage.writing(folder / UNFINISHED) as draft:
                    storage.write_json(draft, {"identity": self.identity})
            self._file = (folder / _LINES).open("a+b")
        except BaseException:
            self._lock.release()
            raise
        return self

    def saved(self) -> Iterator[list[Outcome]]:
        """The batches so far. A kill can leave part of one at the end, which is dropped."""
        if (file := self._file) is not None:
            length = file.seek(0)
            while True:
                try:
                    outcomes = _read(file)
                except (ValueError, TypeError):
                    break
                length = file.tell()
                yield outcomes
            file.seek(length)
            file.truncate()

    def add(self, outcomes: Sequence[Outcome]) -> None:
        if self._file is not None:
            try:
                _write(self._file, outcomes)
            except OSError as error:
                raise MortlabError(
                    f"{self.folder}: cannot save the run ({error.strerror}). Make room, then add --resume."
                ) from None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self.folder is None or self._file is None:
            return
        with suppress(OSError):  # a full disk, which `add` has reported
            self._file.close()
        refused = isinstance(error, InputError) and not (self.folder / _LINES).stat().st_size
        for name in (UNFINISHED, _LINES) if error is None or refused else ():
            (self.folder / name).unlink(missing_ok=True)
        self._lock.release()
        if error is None or refused:
            with suppress(OSError):
                (self.folder / _LOCK).unlink(missing_ok=True)
                if refused and self._new:
                    self.folder.rmdir()
