"""Folders whose files are listed with their hashes, so that any later change shows."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from mortlab.core.base.errors import InputError
from mortlab.core.io import storage

CHECKSUMS = "checksums.json"


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_checksums(folder: Path, files: Mapping[str, Path] | None = None) -> None:
    """Of all the folder's files, or of these, each under the name that it will have."""
    if files is None:
        files = {
            path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()
        }
    storage.write_json(
        folder / CHECKSUMS, {"sha256": {name: file_hash(path) for name, path in files.items()}}
    )


def changed_files(folder: Path) -> list[str]:
    """The files that are missing, or no longer as they were sealed."""
    try:
        hashes = dict(storage.read_json(folder / CHECKSUMS, "sealed folder")["sha256"])
    except (InputError, KeyError, TypeError, ValueError):
        return [CHECKSUMS]
    return [
        name
        for name, digest in hashes.items()
        if not (folder / name).is_file() or file_hash(folder / name) != digest
    ]


def check_files(folder: Path, which: str = "every file") -> tuple[str, str, str]:
    """The row of a verification about the folder's own files: check, status and detail."""
    changed = changed_files(folder)
    if changed:
        return "hashes", "different", f"changed or missing: {', '.join(changed)}"
    return "hashes", "ok", f"{which} is as it was written"
