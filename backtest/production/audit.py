"""A valuation on record: the table, the options, the curve, the member file's hash and the totals."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError, MortlabError, reason
from mortlab.core.base.text import to_csv
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.nesting import describe
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.io import storage
from mortlab.core.io.checksums import check_files, file_hash, write_checksums
from mortlab.core.io.reading import read_curve
from mortlab.core.io.reading.files.locate import BUILT_IN, split_options
from mortlab.core.registry.registry import Registry

from ..migration import migrated_method
from ..provenance import code_hashes

RECORD = "valuation.json"
_TOLERANCE = 1e-9


def check_new(folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is already in use, and is never overwritten. Choose another --out.")


def _hash(name: str) -> str:
    path = BUILT_IN[name].path if name in BUILT_IN else Path(name).expanduser()
    try:
        return file_hash(path)
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None


def _totals(
    specification: Mapping[str, Any], table: Surface, registry: Registry, populations: list[str] | None
) -> pd.DataFrame:
    """The values that are recorded. Nothing about a single member is among them, or written on the way."""
    own = dict(specification)
    if own.get("rows") == "member":
        own["rows"] = "total" if populations is None else "population"
    if own.get("reading"):
        own["reading"] = {key: value for key, value in own["reading"].items() if key != "invalid_rows"}
    frame: pd.DataFrame = registry.method("valuer", own).value(table)
    if populations is None or not frame["population"].isin(table.labels).all():
        return frame
    return frame[frame["population"].isin(populations)]


def record_valuation(
    folder: Path,
    table: Surface,
    valuer: Valuer,
    registry: Registry,
    basis: Mapping[str, Any],
    populations: list[str] | None = None,
) -> None:
    """Write the record. `basis` says where the table came from, and how the valuation was asked for.

    `populations` selects rows. The table keeps the others, since a spouse may need their rates.
    """
    check_new(folder)
    specification, files = describe(valuer), {}
    for key in ("members", "curve"):
        if isinstance(given := specification.get(key), str):
            files[key] = {"name": given, "sha256": _hash(split_options(given)[0])}
    if "curve" in files:
        curve = read_curve(specification["curve"])
        specification["curve"] = dict(zip(map(repr, curve.terms.tolist()), curve.rates.tolist(), strict=True))
    totals = _totals(specification, table, registry, populations)
    record = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **basis,
        "valuer": specification,
        "files": files,
        "populations": populations,
        "totals": totals["value"].tolist(),
        "assumptions": [*table.notes, *totals.attrs.get("notes", ())],
        "versions": storage.versions(),
        "plugins": code_hashes(valuer),
    }
    with storage.writing(folder) as draft:
        draft.mkdir()
        storage.write_grid(draft / "table.parquet", table)
        (draft / "values.csv").write_text(to_csv(totals), encoding="utf-8")
        storage.write_json(draft / RECORD, record)
        write_checksums(draft)


def verify_valuation(folder: Path, members: str | None, registry: Registry) -> pd.DataFrame:
    """Three checks: the record's own files, the member file's hash, and the totals computed again."""
    record = storage.read_json(folder / RECORD, "recorded valuation")
    rows = [check_files(folder)]
    try:
        specification, recorded = dict(record["valuer"]), record["files"].get("members")
        then = np.array(record["totals"], float)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / RECORD}: damaged ({reason(error)}). Restore it from a copy.") from None
    if recorded is None and members is not None:
        raise InputError(f"{folder}: this valuation used no member file. Leave --members out.")
    if recorded is not None:
        name, options = split_options(recorded["name"])
        if members is None:
            raise InputError(
                f"{folder} keeps only the hash of its member file, {name}. Give the file with --members."
            )
        same = _hash(split_options(members)[0]) == recorded["sha256"]
        detail = f"{'the same' if same else 'not the'} file that was valued"
        rows.append(("members", "ok" if same else "different", detail))
        specification["members"] = members if split_options(members)[1] else members + options
    try:
        table = storage.read_grid(folder / "table.parquet")
        known = registry.as_recorded(record["plugins"])
        specification = migrated_method(specification, "valuer", record["format"], known)
        now = _totals(specification, table, known, record.get("populations"))["value"].to_numpy(float)
    except MortlabError as error:
        rows.append(("totals", "not run", reason(error)))
    else:
        same = now.shape == then.shape and np.allclose(now, then, rtol=_TOLERANCE, atol=0, equal_nan=True)
        detail = f"recorded {np.nansum(then):,.10g}, computed again {np.nansum(now):,.10g}"
        detail += f" (sum of {len(then)} rows)" * (len(then) > 1)
        rows.append(("totals", "ok" if same else "different", detail))
    return pd.DataFrame(rows, columns=["check", "status", "detail"])
