"""Why a value changed from one production version to another."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import Note
from mortlab.core.data.experience import WEIGHT_TABLES, Experience
from mortlab.core.data.shocks import PANDEMIC
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.nesting import describe
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.registry.registry import Registry

from .version import TOLERANCE, Version, difference

STEPS = ("software", "revised_data", "new_years", "model")


def _revised(old: Experience, new: Experience) -> Experience:
    """The old data, with each cell that the new data also has as it stands there."""
    if old.has_counts != new.has_counts or old.grouped != new.grouped:
        raise InputError("The two versions hold different kinds of data, so the change cannot be split.")
    # An open group is not the single age of that name.
    mine, theirs = (
        np.where((each.ages == each.ages[-1]) & each.open_ended, -each.ages, each.ages) for each in (old, new)
    )
    pairs = (np.array(old.labels), np.array(new.labels)), (mine, theirs), (old.years, new.years)
    found = [np.intersect1d(*pair, return_indices=True)[1:] for pair in pairs]
    here, there = (np.ix_(*side) for side in zip(*found, strict=True))
    tables = {}
    further = [name for name in WEIGHT_TABLES if all(getattr(each, name) is not None for each in (old, new))]
    for name in ("deaths", "exposure", *further) if old.has_counts else ("m",):
        tables[name] = np.array(getattr(old, name))
        tables[name][here] = getattr(new, name)[there]
    weighting = {name: tables.pop(name) for name in further if old.has_counts}
    revised = Experience.like(old, **tables)
    return revised._with(weight=new.weight, **weighting) if old.weight == new.weight else revised


def compare(old: Version, new: Version, valuer: Valuer, registry: Registry | None = None) -> pd.DataFrame:
    """One value under both versions, at the same date, with the change split in steps that add up.

    The old model is refitted on its own snapshot (`software`, zero unless the code now gives other rates),
    on the new version's figures for the same years (`revised_data`), and on the new version's years
    (`new_years`). What is left, up to the new table, is `model`: its methods, ages and references.
    """
    common = [label for label in old.table.labels if label in new.table.labels]
    stated = old.record.get("stated") or new.record.get("stated")
    # Each version puts the members on its own populations, and a stated basis needs all of them.
    whole = stated and "members" in valuer.get_params()
    if not (common or whole):
        raise InputError(f"{old.label} and {new.label} have no population in common. Compare others.")
    model, origin = old.model(registry), max(int(each.data.years[-1]) for each in (old, new))
    # How years that the old version never saw are weighted comes with those years.
    weights = {int(year): w for year, w in (new.record["specification"].get("year_weights") or {}).items()}
    weights |= dict.fromkeys(new.record["specification"].get("exclude_years", ()), 0.0)
    later = model.weighted(year_weights={year: w for year, w in weights.items() if year > old.data.years[-1]})
    for key in ("overlay", "keep_shock_years") if old.data.years[-1] < PANDEMIC[0] else ():
        later.set_params(**{key: new.record["specification"].get(key, getattr(later, key))})
    # A stated basis has no data, so all of a change from it, or to it, is the model's.
    stages: list[Surface] = [old.table] * (len(STEPS) if stated else 1)
    refits = [] if stated else [(model, old.data), (model, _revised(old.data, new.data)), (later, new.data)]
    for each, data in refits:
        table = old.completed(each, data).whole_table()
        stages.append(stages[-1] if difference(stages[-1], table) <= TOLERANCE else table)
    stages.append(new.table)
    frames = [
        valuer.value(each.select(population=None if whole else common).with_origin(origin)) for each in stages
    ]
    frames = [frame.sort_values("population", kind="stable").reset_index(drop=True) for frame in frames]
    if len({tuple(frame["population"]) if whole else len(frame) for frame in frames}) > 1:
        raise InputError(f"{valuer.name} gives other rows on each version. Ask for totals.")
    values = np.array([frame["value"] for frame in frames], dtype=float)
    kept = [name for name in ("population", "age", "year", "status") if name in frames[0]]
    result = frames[0][kept].assign(
        old=values[0],
        **dict(zip(STEPS, np.diff(values, axis=0), strict=True)),
        new=values[-1],
        change=values[-1] - values[0],
    )
    result.attrs["notes"] = (*frames[-1].attrs.get("notes", ()), *changes(old, new, registry))
    if not whole and (left := sorted({*old.table.labels, *new.table.labels} - set(common))):
        result.attrs["notes"] += (f"In only one version, and left out: {', '.join(left)}.",)
    return result


def _settings(spec: Any, path: str = "") -> dict[str, Any]:
    """A specification as one value for each dotted key."""
    if isinstance(spec, list) and spec and all(isinstance(each, dict) for each in spec):
        spec = dict(enumerate(spec, 1))
    if not isinstance(spec, dict) or not spec or "fingerprint" in spec:
        return {path: f"table {spec['fingerprint'][:8]}" if isinstance(spec, dict) and spec else spec}
    parts = (_settings(value, f"{path}.{key}".strip(".")) for key, value in spec.items())
    return {key: value for part in parts for key, value in part.items()}


def _choices(version: Version, registry: Registry | None) -> dict[str, Any]:
    spec = describe(version.model(registry))
    spec["closer"] = spec["closer"] or version.record["closer"]
    return {"ages": "-".join(map(str, version.ages)), "years": version.record["years"]} | _settings(spec)


def changes(old: Version, new: Version, registry: Registry | None) -> list[Note]:
    """A note for each choice that differs between two versions, and each line of their basis that does."""
    said = []
    with suppress(InputError):  # without its plugin, a version still has its basis
        before, after = _choices(old, registry), _choices(new, registry)
        differing = [key for key in before | after if before.get(key) != after.get(key)]
        replaced = tuple(key.removesuffix("name") for key in differing if key.endswith(".name"))
        said = [
            f"{key.removesuffix('.name')} was {before.get(key)}, and is {after.get(key)}."
            for key in differing
            if key.endswith(".name") or not key.startswith(replaced)
        ]
    then, now = old.record.get("basis", {}), new.record.get("basis", {})
    for subject in then | now if then and now else ():
        if (first := then.get(subject, "Nothing.")) != (second := now.get(subject, "Nothing.")):
            said.append(f"{subject}. {old.label}: {first} {new.label}: {second}")
    return [Note(f"Changed: {each}", "changed") for each in said]
