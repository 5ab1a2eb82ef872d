"""Compressed files and zip archives, unpacked in memory and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import IO, Any

from mortlab.core.base.errors import InputError

from . import limits
from .options import hint

HMD_DEATHS = re.compile(r"(.*)Deaths_1x1\.txt(\.gz)?", re.I)
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, EOFError, OSError, UnicodeError)
"""What the libraries raise for a file that is cut short, altered or locked."""

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def is_archive(start: bytes, file: IO[bytes]) -> bool:
    """Whether a file is compressed, or a zip that is no workbook."""
    if not start.startswith(b"PK"):
        return any(re.match(sign, start) for sign in _STREAMS)
    try:
        with zipfile.ZipFile(file) as archive:
            return not {"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(archive.namelist())
    except DAMAGE:
        return False


def check(archive: zipfile.ZipFile, place: str, kind: str, cure: str) -> None:
    """Refuse a zip that has too many files, or that unpacks past the limit."""
    parts = archive.infolist()
    if len(parts) > limits.ARCHIVE_MEMBERS:
        raise InputError(
            f"{place}: the {kind} holds {len(parts):,} files, and the limit "
            f"is {limits.ARCHIVE_MEMBERS:,}. {cure}"
        )
    if (size := sum(part.file_size for part in parts)) > limits.UNPACKED_WORKBOOK_BYTES:
        raise InputError(f"{place}: the {kind} unpacks to {size / 2**20:,.0f} MB, and {_limit()}. {cure}")
    # zipfile holds the other methods to their stated size only after it has unpacked them.
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError(f"{place}: the {kind} is compressed by a method other than deflate. {cure}")


def _limit() -> str:
    return f"the limit is {limits.UNPACKED_WORKBOOK_BYTES / 2**20:,.0f} MB"


class Archive:
    """The files in a zip, or the `single` one that gzip, bzip2 or xz holds."""

    def __init__(self, content: bytes, path: Path, place: str) -> None:
        self._content, self.place = content, place
        self.single = not content.startswith(b"PK")
        self.names = [re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)]
        if not self.single:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
            check(self._zip, place, "archive", "Unpack it, and name the files to read.")
            hidden = re.compile(r"(^|/)(\.[^./]|__MACOSX)|/$|^$")
            self.names = sorted({name for name in self._zip.namelist() if not hidden.search(name)})

    def chosen(self, wanted: str | None) -> list[str]:
        """The files that --file names; else HMD's deaths, which bring their exposures; else all."""
        if wanted is None or self.single:
            return [name for name in self.names if HMD_DEATHS.fullmatch(name)] or self.names
        found = [
            n
            for n in self.names
            if wanted == n or any(fnmatch(f, wanted) for f in (n, PurePosixPath(n).name))
        ]
        if not found:
            raise InputError(f"{self.place}: there is no file {wanted!r} in it.{hint(wanted, self.names)}")
        return found

    def read(self, name: str) -> bytes:
        try:
            if not self.single:
                with self._zip.open(name) as part:
                    return part.read(self._zip.getinfo(name).file_size + 1)
            return self._stream()
        except InputError:
            raise
        except (*DAMAGE, ValueError) as error:
            raise InputError(
                f"{self.place}: cannot be unpacked ({error}). Download it again, without a password."
            ) from None

    def _stream(self) -> bytes:
        """A stream states no size that can be trusted, so it is measured before it is kept."""
        opener = next(each for sign, each in _STREAMS.items() if re.match(sign, self._content))
        with opener(io.BytesIO(self._content)) as stream:
            while stream.read(2**20):
                if stream.tell() > limits.UNPACKED_WORKBOOK_BYTES:
                    raise InputError(
                        f"{self.place}: the archive unpacks to too much: {_limit()}. Unpack it, "
                        "and name that."
                    )
            stream.seek(0)
            return bytes(stream.read())
