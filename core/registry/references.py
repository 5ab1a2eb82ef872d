"""The table that a parameter names: a file, a stated basis, a production version, or one yearly rate."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mortlab.core.base.arrays import nearness
from mortlab.core.base.defaults import SHIPPED
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import as_notes, basis
from mortlab.core.data.grid import Grid
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.nesting import walk
from mortlab.core.io import storage
from mortlab.core.model.model import Model

from .bases import yearly_rate
from .recorded import Recorded

if TYPE_CHECKING:
    from .registry import Registry

_BANDWIDTH = 5.0  # years of age
_YEARS_STATED = 200
_LONG_AGO = 1500


def stated_table(basis: Model) -> Surface:
    """A stated basis's rates, for as many years as any data could have."""
    return basis.project(basis.origin + _YEARS_STATED * basis.data_.dated)


def table_for(registry: "Registry", value: Any, within: tuple[str, ...], *, scale: bool) -> Grid:
    """A reference, or an improvement `scale`, for the models `within`. A file comes before a name."""
    if isinstance(value, Grid):
        return value
    if scale and isinstance(rate := yearly_rate(value), int | float):
        # One rate is a parameter like any other, and no tournament flags it as published late.
        flat = Surface(ages=[0], years=[0], m=[[1 - rate]], published=_LONG_AGO)
        return flat._with(source=f"{100 * rate:.4g}% a year")
    own = any(name in registry.own.models or name in registry.own.bases for name in within)
    folder = registry.path.parent if own else Path()
    named = isinstance(value, str) and not (_beside(folder, value) or os.path.lexists(value))
    if named and (table := _promoted(registry, value, scale) or _stated(registry, value, within)):
        return _as_scale(table) if scale else table
    key = repr((folder, value, scale))
    if key not in registry.references:
        registry.references[key] = _read(registry, value, folder, scale)
    return registry.references[key]


def _read(registry: "Registry", spec: Any, folder: Path, scale: bool) -> Grid:
    """Reference data, from a path or `{"path": …, "published": 2005, "observed": False, option: …}`.

    Deaths and exposure, or rates marked `observed`, are an Experience, which is cut at each origin.
    Other rates are a published table: a Surface, used whole, as is an improvement `scale`.
    A registry's paths start at its folder, and a path may be the name of one of its `[data.NAME]`.
    """
    from mortlab.core.io.reading import read, read_scale
    from mortlab.core.toolkit.matching import yearly_ratios

    options = dict(spec) if isinstance(spec, Mapping) else {"path": spec}
    if "path" not in options:
        raise InputError(f"{spec!r} is not a reference. Give the path of a table, or of national data.")
    if isinstance(options.get("reader"), str):  # a name, and never a file of code
        options["reader"] = registry.plugins.get("reader", options["reader"])
    given = options.pop("path")
    observed, published = options.pop("observed", False), options.pop("published", None)
    paths = given if isinstance(given, list | tuple) else [given]
    paths = [f"{folder}/{path}" if _beside(folder, path) else path for path in paths]
    names = ", ".join(Path(str(path).partition("::")[0]).name for path in paths)
    named = basis(f"The {'scale' if scale else 'reference'} is {names}.", "source")
    if scale:
        table = yearly_ratios(read_scale(paths[0], **options)).noted(named)
    else:
        options["registry"] = None if registry.path == SHIPPED else registry.path
        data = read(*paths, plugins=registry.plugins, **options).noted(named)
        if data.has_counts or observed:
            return data._with(source=names)
        table = data.to_surface()
    return table.published_in(published or table.published)._with(source=names)


def _beside(folder: Path, path: Any) -> bool:
    """Whether a relative path, less any `::options`, names something in the registry's folder."""
    name = Path(str(path).partition("::")[0])
    return folder != Path() and not name.is_absolute() and (folder / name).exists()


def _stated(registry: "Registry", name: str, within: tuple[str, ...]) -> Surface | None:
    """The whole table of a stated basis, if the name is one."""
    if not registry.is_basis(name):
        return None
    model = registry.basis(name, None, within)
    table = stated_table(model)
    said = basis(f"The reference is the basis {name}.", "source")
    doubts = (note for note in table.notes if note.level == "warning")
    dates = [each.published for each in walk(model) if isinstance(each, Grid)]
    published = None if None in dates else max(filter(None, dates))
    return table._with(notes=(said, *doubts), source=f"the basis {name}", published=published)


def _promoted(registry: "Registry", text: str, scale: bool) -> Surface | None:
    """The table of a production version, if that is one. It counts as published in its data's last year."""
    name, at, number = text.partition("@")
    if (entry := registry.own.production.get(name)) is None:
        return None
    if registry.is_basis(text):
        raise InputError(
            f"{name} is both a basis and a production model. Write {name}@{entry.version} for the "
            "version, or rename the basis."
        )
    home, number = registry.path.parent / "production" / name, number if at else str(entry.version)
    if not (number.isdecimal() and (home / number).is_dir()):
        raise InputError(
            f"There is no {name}@{number} in {home}. See `mortlab history {name}`, or bring the production "
            "folder along with the registry."
        )
    version = Recorded(home / number)
    version.require_intact()
    label, table = version.label, storage.read_grid(version.folder / "table.parquet")
    said = basis(f"The reference is {label}.", "source")
    doubts = (note.within(f"in {label}") for note in as_notes(table.notes) if note.level == "warning")
    table = table._with(notes=(said, *doubts), source=label, published=table.origin or None, by_amounts=None)
    fitter = registry.plugins.all("fitter").get(version.record["specification"].get("fitter", {}).get("name"))
    return _with_smooth_past(table) if scale and fitter and fitter.crude else table


def _with_smooth_past(table: Surface) -> Surface:
    """A table whose past is crude rates, with each such year's gap to the first forecast smoothed over age.

    As a scale, it would otherwise carry one year's chance deaths into every later rate.
    """
    past = int(np.searchsorted(table.years, table.origin or 0, "right"))
    logs = np.log(np.maximum(table.m[:, :-1], 1e-12))
    near = nearness(table.ages[:-1], _BANDWIDTH)
    first, m = logs[..., past, None], np.array(table.m)
    m[:, :-1, :past] = np.exp(first + (near / near.sum(1, keepdims=True)) @ (logs[..., :past] - first))
    return table._with(m=m, source=f"{table.source}, with its crude rates smoothed over age")


def _as_scale(table: Surface) -> Surface:
    """A table's own improvement, as q(t) / q(t − 1)."""
    if table.is_period:
        raise InputError(f"{table.source} is a table of one year, and has no improvement. Name a scale.")
    ratios = np.nan_to_num(1 - table.improvement[..., 1:], nan=1.0)
    return table._with(m=ratios, a=None, years=table.years[1:], closed=False, open_ended=False)
