"""Which code, beyond mortlab's own, a result rests on."""

import hashlib
import inspect
from collections.abc import Mapping
from typing import Any

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note, warning
from mortlab.core.interfaces.method import Method
from mortlab.core.interfaces.nesting import walk
from mortlab.core.interfaces.plugins import is_built_in


def foreign_classes(models: Any) -> set[type[Method]]:
    """The classes of the methods in these models, at any depth, that are not mortlab's own."""
    used = {type(each) for each in walk(models) if isinstance(each, Method)}
    return {cls for cls in used if not is_built_in(cls)}


def _source(cls: type) -> str:
    try:
        return "".join(inspect.findsource(cls)[0])
    except (OSError, TypeError):
        return cls.__qualname__


def code_hashes(models: Any) -> dict[str, str]:
    """The SHA-256 of the file that defines each such method, by the method's name."""
    classes = sorted(foreign_classes(models), key=lambda cls: (cls.name, cls.kind))
    return {cls.name: hashlib.sha256(_source(cls).encode()).hexdigest() for cls in classes}


def unfiled(models: Any) -> list[Note]:
    """A warning on each method that a notebook or a script defines, and that no later program can load."""
    cure = "Its table and values stay, but verify cannot refit it. To allow that, move it to a plugin file."
    names = sorted(cls.name for cls in foreign_classes(models) if cls.__module__ == "__main__")
    return [warning(f"{name} is not defined in a plugin file. {cure}", "base") for name in names]


def with_code(known: Mapping[str, str], more: Mapping[str, str]) -> dict[str, str]:
    """The hashes of a run's plugins and of further ones, of which none may be another version of the same."""
    if changed := [name for name in more if known.get(name, more[name]) != more[name]]:
        raise InputError(
            f"The code of {changed[0]} changed since the run. Restore it, or run the tournament again."
        )
    return {**known, **more}
