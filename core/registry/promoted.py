"""The table of a production version, for a basis or a reference that names it."""

from pathlib import Path

import numpy as np

from mortlab.core.base.arrays import nearness
from mortlab.core.base.errors import InputError, NoResultError
from mortlab.core.base.notes import as_notes, basis
from mortlab.core.data.surface import Surface
from mortlab.core.io import storage
from mortlab.core.io.checksums import changed_files

_BANDWIDTH = 5.0  # years of age


def promoted_table(folder: Path) -> Surface:
    """The table in the folder `production/NAME/N`. It counts as published in the last year of its data."""
    label = f"{folder.parent.name}@{folder.name}"
    if not folder.is_dir():
        raise InputError(
            f"There is no {label} in {folder.parent}. See `mortlab history {folder.parent.name}`, or bring "
            "the production folder along with the registry."
        )
    if changed := changed_files(folder):
        raise NoResultError(
            f"{folder}: {', '.join(changed)} changed after {label} was promoted. Restore it from a copy."
        )
    table: Surface = storage.read_grid(folder / "table.parquet")
    said = basis(f"The reference is {label}.", "source")
    doubts = (note.within(f"in {label}") for note in as_notes(table.notes) if note.level == "warning")
    return table._with(notes=(said, *doubts), source=label, published=table.origin or None, by_amounts=None)


def fitter_of(folder: Path) -> str:
    record = storage.read_json(folder / "version.json", "production version")
    return str(record["specification"].get("fitter", {}).get("name"))


def with_smooth_past(table: Surface) -> Surface:
    """A table whose past is crude rates, with each such year's gap to the first forecast smoothed over age.

    As a scale, it would otherwise carry one year's chance deaths into every later rate.
    """
    past = int(np.searchsorted(table.years, table.origin or 0, "right"))
    logs = np.log(np.maximum(table.m[:, :-1], 1e-12))
    near = nearness(table.ages[:-1], _BANDWIDTH)
    first, m = logs[..., past, None], np.array(table.m)
    m[:, :-1, :past] = np.exp(first + (near / near.sum(1, keepdims=True)) @ (logs[..., :past] - first))
    return table._with(m=m, source=f"{table.source}, with its crude rates smoothed over age")


def as_scale(table: Surface) -> Surface:
    """A table's own improvement, as q(t) / q(t − 1)."""
    if table.is_period:
        raise InputError(f"{table.source} is a table of one year, and has no improvement. Name a scale.")
    ratios = np.nan_to_num(1 - table.improvement[..., 1:], nan=1.0)
    return table._with(m=ratios, a=None, years=table.years[1:], closed=False, open_ended=False)
