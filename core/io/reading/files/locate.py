"""From what a user names (a file, a folder, built-in data) to the files to read."""

import io
import os
import sys
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from mortlab.core.base.errors import InputError

from . import limits
from .archives import HMD_DEATHS
from .options import Options, hint, quoted
from .source import Source

Given = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class BuiltIn:
    file: str
    credit: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return Path(__file__).parents[1] / "builtin" / self.file


BUILT_IN = {
    "denmark": BuiltIn("denmark.csv", "data from Statistics Denmark, as tabulated in the R package Epi."),
    "sample-scheme": BuiltIn(
        "sample-scheme.csv",
        "simulated members, drawn from the rates of Statistics Denmark. They are not real people.",
        {"study_end": "2012-12-31"},
    ),
    "sample-factors": BuiltIn(
        "sample-factors.csv",
        "simulated members with rating factors, drawn from the rates of Statistics Denmark. They are not "
        "real people.",
        {"study_end": "2012-12-31"},
    ),
}
_OF_A_FILE = (
    "reader encoding decimal dates measure per axis columns codes units separator header lines fields "
)
_OF_A_FILE += "age_basis"


def split_options(name: str) -> tuple[str, str]:
    """A name and the options that follow it, with their `::`, as in `table.csv::measure=q`."""
    path, sign, own = name.rpartition("::")
    return (path, sign + own) if sign and not os.path.lexists(name) else (name, "")


def _with_options(name: str, options: Options) -> tuple[str, Options]:
    path, own = split_options(name)
    return path, options.updated(own.removeprefix("::")) if own else options


@lru_cache(maxsize=1)  # a command may read its data twice
def _standard_input(stream: TextIO | None) -> bytes:
    if stream is None or stream.isatty():
        raise InputError("- reads standard input, but nothing is piped in. Name a file.")
    binary, content = getattr(stream, "buffer", stream), io.BytesIO()
    while content.tell() <= limits.FILE_BYTES and (chunk := binary.read(2**22)):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
    return content.getvalue()


def open_source(given: Given, options: Options) -> Source:
    """One file, frame or built-in data set. An archive must hold one file, or be told which."""
    source = _open(given, options)
    inside = source.unpacked() if source.format == "archive" else [source]
    if len(inside) > 1:
        names = [each.path.name for each in inside]
        raise InputError(
            f"{source.place}: it holds {quoted(names)}. Choose one: add ::file={names[0]} to its name."
        )
    return inside[0]


def _open(given: Given, options: Options) -> Source:
    if isinstance(given, pd.DataFrame):
        return Source(given, options)
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"Expected a path, a built-in name or a frame, not {type(given).__name__}.")
    name, options = _with_options(os.fspath(given), options)
    if name in ("-", "/dev/stdin"):
        return Source("stdin", options, "standard input", _standard_input(sys.stdin))
    if name in BUILT_IN:
        data = BUILT_IN[name]
        # What describes a user's files must not garble the built-in ones read beside them.
        own: dict[str, Any] = {name: getattr(Options(), name) for name in _OF_A_FILE.split()}
        own |= {k: getattr(options, k) or v for k, v in data.options.items()}
        source = Source(data.path, replace(options, **own), place=name)
        source.note(data.credit)
        return source
    if not os.path.lexists(os.path.expanduser(name)) and "Did you" in (  # noqa: PTH111
        near := hint(name.lower(), list(BUILT_IN))
    ):
        raise InputError(f"{name}: no such file, folder or built-in data.{near}")
    return Source(name, options)


def locate(given: Given, options: Options) -> list[Source]:
    """The sources in a file or a folder."""
    if isinstance(given, str | os.PathLike):
        given, options = _with_options(os.fspath(given), options)
    if not isinstance(given, str | os.PathLike) or os.fspath(given) in BUILT_IN:
        return [_open(given, options)]
    folder = Path(os.path.expanduser(given))  # noqa: PTH111
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return [_open(given, options)]
    try:
        inside = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        own = _country(folder, options)
        found = {path.name: _country(path, options) for path in inside if path.is_dir() and not own}
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be opened ({error.strerror}). Check its permissions."
        ) from None
    sources = own or [source for sources in found.values() for source in sources]
    if not sources and (folder / "run.json").exists():
        raise InputError(
            f"{given} is the run of a tournament, and not data. To use its winner, run `mortlab promote "
            f"{given} --as NAME`, and then give --production NAME."
        )
    if not sources:
        files = quoted([path.name for path in inside]) or "nothing"
        raise InputError(
            f"{given}: no HMD Deaths_1x1.txt here or one folder down. Name the files to read; "
            f"it holds {files}."
        )
    if skipped := [name for name, sources in found.items() if not sources]:
        sources[0].file_notes.append(f"{given}: no HMD Deaths_1x1.txt in {quoted(skipped)}, so not read.")
    return sources


def _country(folder: Path, options: Options) -> list[Source]:
    """HMD's deaths in a folder, each of which brings its exposures. HMD's own archive keeps them in STATS."""
    home = folder / "STATS" if (folder / "STATS").is_dir() else folder
    files = sorted(path for path in home.iterdir() if not path.name.startswith("."))
    sources = [Source(path, options) for path in files if HMD_DEATHS.fullmatch(path.name)]
    if not sources and (lone := [path for path in files if path.name.lower().endswith("exposures_1x1.txt")]):
        raise InputError(f"{lone[0]}: there are exposures but no deaths. Put HMD's Deaths_1x1.txt beside it.")
    if len(sources) == 1:
        named = folder.absolute() if folder.name not in ("", "..") else folder.resolve()
        sources[0].country = named.parent.name if named.name == "STATS" else named.name
    return sources
