"""Where versions live, and which is in use.

Version N of NAME is the folder `production/NAME/N` beside the registry, whose `[production.NAME]` points at
the one in use. A folder appears whole, by a rename, before the pointer moves, also by a rename. So a process
that dies at any step leaves the old version in use or the new.
"""

import re
import shutil
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mortlab.core.base.defaults import FORMAT
from mortlab.core.base.errors import InputError, MortlabError, NoResultError, expect, reason, unknown
from mortlab.core.base.notes import Note, warning
from mortlab.core.io import storage
from mortlab.core.io.checksums import check_files, write_checksums
from mortlab.core.registry.recorded import Recorded

if TYPE_CHECKING:  # `history` and `rollback` need neither, and would wait for pandas
    from mortlab.core.registry.registry import Registry

    from .version import Version

_NAME = re.compile(r"\w[\w.-]{0,99}")
_LOCK_SECONDS = 120


def check_name(name: str) -> None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise InputError(f"{name!r} cannot name a production model. Use letters, digits, '-', '_' and '.'.")


class Store:
    """The production models of one registry: by default ./registry.toml."""

    def __init__(self, registry: "str | Path | Registry | None" = None) -> None:
        given = registry if isinstance(registry, str | PathLike | None) else registry.path
        self.path = Path(given or "registry.toml")
        self.folder = self.path.parent / "production"

    def _entries(self) -> dict[str, int]:
        """The version in use of each name."""
        if not self.path.exists():
            return {}
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            values = tomllib.loads(self.path.read_text(encoding="utf-8-sig"))
            found = {name: entry["version"] for name, entry in values.get("production", {}).items()}
            if values.get("format", FORMAT) == FORMAT and all(type(each) is int for each in found.values()):
                return found
        from mortlab.core.registry.file import read_registry  # which is slow to load, and names the fault

        return {name: entry.version for name, entry in read_registry(self.path).production.items()}

    def in_use(self, name: str) -> int | None:
        return self._entries().get(name)

    def _numbers(self, name: str) -> list[int]:
        return sorted(int(path.name) for path in (self.folder / name).glob("[0-9]*") if path.name.isdecimal())

    def open(self, label: str) -> "Version":
        """`NAME` is the version in use, and `NAME@2` its second."""
        from .version import Version

        return Version(self._find(label).folder)

    def _find(self, label: str) -> Recorded:
        name, at, number = expect("name", label, str).partition("@")
        check_name(name)
        current, numbers = self.in_use(name), self._numbers(name)
        if current is None and not (at and numbers):
            cure = f"Promote one with `mortlab promote RUN --as {name}`, or give its --registry."
            raise unknown("production model", name, self._entries(), cure)
        wanted = number if at else str(current)
        if not wanted.isdecimal() or int(wanted) not in numbers:
            held = f"versions {', '.join(map(str, numbers))}" if numbers else "no version"
            raise InputError(
                f"There is no version {wanted} of {name}: {self.folder / name} holds {held}. "
                "Choose one of those, or bring the production folder along with the registry."
            )
        return Recorded(self.folder / name / str(int(wanted)))

    @contextmanager
    def _locked(self) -> Iterator[None]:
        from filelock import FileLock

        lock = FileLock(self.folder / ".lock", timeout=_LOCK_SECONDS)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except OSError as error:
            raise MortlabError(
                f"{self.folder}: cannot be locked ({error.strerror or 'another promotion holds it'}). "
                "Nothing was changed. Free some space, check that you may write there, and try again."
            ) from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _editing(self, section: str) -> Iterator[Any]:
        """A section of the registry, to be changed. The user's comments and layout stay."""
        import tomlkit

        target = self.path.resolve()
        old = target.read_bytes().decode("utf-8-sig") if target.exists() else f"format = {FORMAT}\n"
        document = tomlkit.parse(old)
        yield document.setdefault(section, tomlkit.table(is_super_table=True))
        with storage.writing(target) as draft:
            draft.write_bytes(tomlkit.dumps(document).encode())
            if target.exists():
                shutil.copymode(target, draft)

    def _point(self, version: Recorded) -> None:
        with self._editing("production") as models:
            models.setdefault(version.name, {}).update(version=version.number, model=version.record["model"])

    def name_data(self, name: str, entry: Mapping[str, Any]) -> None:
        """Write `[data.NAME]`, under the lock if a promotion could be changing the registry too."""
        with self._locked() if self.folder.exists() else nullcontext(), self._editing("data") as named:
            if name in named and named[name] != entry:
                raise InputError(
                    f"{self.path} has other data named {name}. Choose another name, or remove that one."
                )
            named[name] = dict(entry)

    def add(self, name: str, write: Callable[[Path, int | None], None]) -> "Version":
        """Record a new version and put it in use. `write` fills a folder, given the number replaced."""
        from .version import Version

        check_name(name)
        with self._locked():
            previous = self.in_use(name)
            folder = self.folder / name / str(max(self._numbers(name), default=previous or 0) + 1)
            with storage.writing(folder) as draft:
                draft.mkdir()
                write(draft, previous)
                write_checksums(draft)
            version = Version(folder)
            try:
                self._point(version)
            except MortlabError:
                shutil.rmtree(folder, ignore_errors=True)  # it never was in use, so nothing rests on it
                raise
        return version

    def rollback(self, name: str, to: int | None = None) -> Recorded:
        """Put in use the version that the current one replaced, or the version `to`. Nothing is deleted."""
        if "@" in name:
            raise InputError(f"{name}: give the name alone, and the version with --to.")
        self._find(name if to is None else f"{name}@{to}")
        with self._locked():
            to = self._find(name).record["previous"] if to is None else to
            if to is None:
                raise NoResultError(
                    f"{self._find(name).label} replaced no version, so there is none to go back to."
                )
            version = self._find(f"{name}@{to}")
            version.require_intact()
            self._point(version)
        return version

    def history(self, name: str) -> tuple[list[dict[str, Any]], list[Note]]:
        """A row for each version, oldest first. One that is damaged is named in a note instead."""
        name = name.partition("@")[0]
        check_name(name)
        current, numbers = self.in_use(name), self._numbers(name) or [self._find(name).number]
        rows, notes = [], []
        for number in numbers:
            try:
                version = self._find(f"{name}@{number}")
                rows.append({"version": number, "current": number == current} | _summary(version.record))
                _, status, changed = check_files(version.folder)
                if status != "ok":
                    notes.append(warning(f"{name}@{number} is damaged ({changed}). Restore it from a copy."))
            except (MortlabError, KeyError, TypeError, ValueError) as error:
                cause = reason(error).rstrip(".")
                notes.append(warning(f"{name}@{number} is damaged, and is not listed: {cause}."))
        if not rows:
            raise InputError(" ".join(note.text for note in notes))
        return rows, notes


def _summary(record: Mapping[str, Any]) -> dict[str, Any]:
    row = {key: record[key] for key in ("model", "created", "years", "rank_by")}
    score, previous = record["scores"][record["rank_by"]] if record["rank_by"] else None, record["previous"]
    row |= {"created": str(record["created"]), "score": None if score is None else float(score)}
    row |= {key: record[key] for key in ("choice", "reason")}
    return row | {"previous": previous and int(previous)}


def production(name: str, registry: "str | Path | Registry | None" = None) -> "Version":
    """Open the current version of a production model (`NAME`), or a given version (`NAME@2`).

    >>> _ = mortlab.promote(mortlab.tournament(data, ["lee-carter"], origins=[2002]), "pensioners")
    >>> mortlab.production("pensioners").verify()["status"].tolist()
    ['ok', 'ok']
    """
    return Store(registry).open(name)
