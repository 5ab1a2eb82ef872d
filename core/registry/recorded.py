"""What a production version says of itself. It loads no numerical library, so `history` is quick."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from mortlab.core.base.errors import NoResultError
from mortlab.core.io import storage
from mortlab.core.io.checksums import changed_files

RECORD = "version.json"


class Recorded:
    """A version's folder, and the record in it."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.name, self.number = folder, folder.parent.name, int(folder.name)
        self.record: Mapping[str, Any] = storage.read_json(folder / RECORD, "production version")

    @property
    def label(self) -> str:
        return f"{self.name}@{self.number}"

    @cached_property
    def _changed(self) -> list[str]:
        return changed_files(self.folder)

    def require_intact(self) -> None:
        if self._changed:
            raise NoResultError(
                f"{self.folder}: {', '.join(self._changed)} changed after {self.label} was promoted. "
                "Restore the folder from a copy, or roll back."
            )
