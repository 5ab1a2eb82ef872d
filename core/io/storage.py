"""Plain files for stored data: JSON with a format number, tables as Parquet, and all-or-nothing folders."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

from mortlab.core.base.errors import InputError, MortlabError, reason
from mortlab.core.base.notes import tagged, tags

if TYPE_CHECKING:  # records are read without the libraries that tables need
    from mortlab.core.data.grid import Grid

FORMAT = 2
_PACKAGES = ("mortlab", "numpy", "scipy", "pandas", "scikit-learn")


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that can move a number."""
    from importlib.metadata import version

    return {"python": python_version()} | {name: version(name) for name in _PACKAGES}


def _flush(path: Path) -> None:
    if os.name == "posix":
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def writing(target: Path) -> Iterator[Path]:
    """A temporary name for a file or folder, which becomes `target` once it is whole and on disk."""
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        for path in (*draft.rglob("*"), draft):
            _flush(path)
        draft.replace(target)
        with suppress(OSError):  # the rename stands, and some file systems cannot sync a folder
            _flush(target.parent)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else reason(error)
        raise MortlabError(
            f"{target}: cannot be written ({cause}). Nothing there was changed. Free some space, or choose "
            "a place that you can write to."
        ) from None
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        elif draft.exists():
            draft.unlink()


def write_json(path: Path, record: dict[str, Any]) -> None:
    """Write a record, with the format number first."""
    text = json.dumps({"format": FORMAT} | record, indent=2, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path, what: str) -> dict[str, Any]:
    """Read the record of a `what`, such as a run, refusing a format that is newer than this program."""
    try:
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        found = int(record["format"])
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path.parent} is not a {what}: it has no {path.name}. Check the path.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: damaged ({reason(error)}). Restore the {what} from a copy.") from None
    if found > FORMAT:
        raise InputError(
            f"{path}: this {what} is in format {found}, and this mortlab knows format {FORMAT}. "
            "Upgrade mortlab."
        )
    return record


def write_grid(path: Path, grid: "Grid") -> None:
    """An experience or a surface as Parquet, bit for bit: a row a cell, with the axes in the metadata."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    stored = {name: value for name, value in vars(grid).items() if name != "populations"}
    cells = np.indices(grid.shape).reshape(3, -1)
    columns = {
        "population": np.array(grid.labels)[cells[0]],
        "age": grid.ages[cells[1]],
        "year": grid.years[cells[2]],
    }
    columns |= {name: table.ravel() for name in grid._tables if (table := stored.pop(name)) is not None}
    axes = {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in stored.items()
    }
    axes["note_tags"] = tags(grid.notes)
    axes |= {"type": type(grid).__name__, "populations": [each.keys for each in grid.populations]}
    pq.write_table(pa.table(columns).replace_schema_metadata({"mortlab.grid": json.dumps(axes)}), path)


_AMOUNTS_IN_FORMAT_1 = "weighted by amounts, in units that keep the variance"
"""Format 1 recorded the weight in this note alone."""


def read_grid(path: Path) -> Any:
    """What `write_grid` wrote."""
    import numpy as np
    import pyarrow.parquet as pq

    from mortlab.core.data.experience import Experience
    from mortlab.core.data.population import Population
    from mortlab.core.data.surface import Surface

    try:
        table = pq.ParquetFile(path).read()
        fields = json.loads(table.schema.metadata[b"mortlab.grid"])
        kinds: dict[str, type[Grid]] = {"Experience": Experience, "Surface": Surface}
        grid = object.__new__(kinds[fields.pop("type")])
        fields["populations"] = tuple(Population(tuple(map(tuple, keys))) for keys in fields["populations"])
        fields |= {name: np.array(fields[name], dtype=np.int64) for name in ("ages", "years", "widths")}
        if "note_tags" not in fields and any(_AMOUNTS_IN_FORMAT_1 in each for each in fields["notes"]):
            fields["weight"] = "amounts"
        fields["notes"] = tagged(fields["notes"], fields.pop("note_tags", None))
        grid._set(**fields)
        for name in grid._tables:
            held = name in table.column_names
            grid._set(**{name: table[name].to_numpy().reshape(grid.shape) if held else None})
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: missing or damaged ({reason(error)}). Restore it from a copy.") from None
    return grid
