"""Data that a registry names, with the options that read it: the tables `[data.NAME]`."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import unless_all

from .files.locate import BUILT_IN, split_options
from .files.options import Options

SELECTIONS = ("ages", "sex", "population")


def saved(given: object, registry: str | Path | None) -> tuple[list[str], dict[str, Any]] | None:
    """The paths and the options that a name stands for. A file or built-in data of that name comes first."""
    name, own = split_options(given) if isinstance(given, str) else ("", "")
    file = Path(registry or "registry.toml")
    if not name or name in BUILT_IN or os.path.lexists(name) or not file.is_file():
        return None
    try:
        entry = tomllib.loads(file.read_text(encoding="utf-8-sig"))["data"][name]
    except (KeyError, TypeError):
        return None
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: no such file, and {file} cannot be read ({error}). Correct one.") from None
    place = f"{file}, data.{name}"
    options = (
        {key.replace("-", "_"): value for key, value in entry.items()} if isinstance(entry, dict) else {}
    )
    paths = options.pop("path", None)
    paths = [paths] if isinstance(paths, str) else paths
    if not (isinstance(paths, list) and paths and all(isinstance(path, str) for path in paths)):
        raise InputError(f'{place}: it needs the key `path`, as in path = "deaths.csv", or a list of paths.')
    if str(options.get("reader", "")).endswith(".py") or not isinstance(options.get("reader", ""), str):
        raise InputError(
            f"{place}: a registry never loads code. Give the reader's name, and load it with --plugin."
        )
    if {"invalid_rows", "force"} & set(options) or any(
        "invalid" + s in "".join(paths) for s in ("_rows=", "-rows=")
    ):
        raise InputError(f"{place}: a registry never writes a file. Give --invalid-rows with the command.")
    try:
        Options.of(**{key: value for key, value in options.items() if key not in SELECTIONS})
    except InputError as error:
        raise InputError(f"{place}: {error.args[0]}") from None
    return [_from(file.parent, path, own) for path in paths], options


def _from(folder: Path, path: str, own: str) -> str:
    """A path of the registry as one from here, with the options that followed the name."""
    name, options = split_options(path)
    if name not in BUILT_IN:
        name = str(folder / os.path.expanduser(name))  # noqa: PTH111
    return name + (f"{options},{own[2:]}" if options and own else options or own)


def entry_for(name: str, sources: list[str], options: dict[str, Any], registry: Path) -> dict[str, Any]:
    """The table that `saved` turns back into these sources and options."""
    if name in BUILT_IN or os.path.lexists(name) or not re.fullmatch(r"\w[\w.-]{0,99}", name):
        raise InputError(
            f"--save {name}: choose a name of letters, digits and '-' that no file or built-in data has."
        )
    if str(options.get("reader")).endswith(".py"):
        raise InputError(
            "--save: a registry never loads code. Give the reader's name, and load it with --plugin."
        )
    paths = []
    for path, own in map(split_options, sources):
        if path not in BUILT_IN and (path == "/dev/stdin" or not os.path.lexists(path)):
            raise InputError(
                f"--save: {path} is no file, and so cannot be read again. Name the files themselves."
            )
        kept = path in BUILT_IN or Path(path).is_absolute()
        paths.append((path if kept else Path(os.path.relpath(path, registry.parent)).as_posix()) + own)
    options = options | {key: unless_all(options.get(key)) for key in ("ages", "years")}
    given = {key: value for key, value in options.items() if value is not None and key != "invalid_rows"}
    return {"path": paths[0] if len(paths) == 1 else paths, **given}
