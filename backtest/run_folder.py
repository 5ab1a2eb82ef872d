"""A tournament as a folder of plain files. `run.json` is written last, and marks the run as whole."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError, reason
from mortlab.core.base.notes import tagged, tags
from mortlab.core.base.text import to_csv
from mortlab.core.data.folds import Fold
from mortlab.core.data.training import without_certain_death
from mortlab.core.interfaces.plugins import Plugins
from mortlab.core.io import storage
from mortlab.core.io.checksums import CHECKSUMS, changed_files, check_files, write_checksums
from mortlab.core.registry.file import checked
from mortlab.core.registry.protocol import Protocol

from .execution.journal import UNFINISHED
from .forecasts import Forecasts
from .plan import plan_of
from .result import Tournament
from .totals import ScoreFacts, Totals

RECORD, FORECASTS = "run.json", "forecasts.parquet"
_NUMBERS_AT_ONCE = 2**20


def _write_losses(totals: Totals, path: Path) -> None:
    """Some models at a time, so that a large run is never held twice."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    step = max(1, _NUMBERS_AT_ONCE // totals.loss[0].size)
    frames = (totals.to_frame(slice(first, first + step)) for first in range(0, len(totals.models), step))
    tables = (pa.Table.from_pandas(frame, preserve_index=False, nthreads=1) for frame in frames)
    first = next(tables)
    repeated = [name for name in first.column_names if not name.endswith(" sum")]
    with pq.ParquetWriter(path, first.schema, use_dictionary=repeated) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def save_run(run: Tournament, folder: Path) -> None:
    grids = {"data": run.data} | {f"tables/{name}": table for name, table in run.tables.items()}
    for name, grid in grids.items():
        with storage.writing(folder / f"{name}.parquet") as draft:
            storage.write_grid(draft, grid)
    with storage.writing(folder / "losses.parquet") as draft:
        _write_losses(run.totals, draft)
    if run.kept is not None:
        with storage.writing(folder / FORECASTS) as draft:
            run.kept.write(draft, run.totals.models)
    with storage.writing(folder / "leaderboard.csv") as draft:
        draft.write_text(to_csv(run.leaderboard), encoding="utf-8")
    record = {
        **run.provenance,
        "protocol_name": run.protocol_name,
        "protocol": run.protocol.model_dump(mode="json"),
        "ages": [int(run.plan.data.ages[0]), run.plan.data.last_age],
        "folds": run.plan.folds,
        "rank_by": run.rank_by,
        "scores": run.totals.scores,
        "score_facts": {name: asdict(each) for name, each in run.totals.facts.items()},
        "champion": run.champion,
        "level_risk": run.level_risk,
        "notes": run.notes,
        "note_tags": tags(run.notes),
        "entrants": run.entrants,
        "specifications": run.specifications,
        "data": run.data.fingerprint(),
        "tables": list(run.tables),
        "checksums": True,
    }
    with storage.writing(folder / RECORD) as draft:
        storage.write_json(draft, record)
        names = [*(f"{name}.parquet" for name in grids), "losses.parquet", "leaderboard.csv"]
        names += [FORECASTS] * (run.kept is not None)
        write_checksums(folder, {name: folder / name for name in names} | {RECORD: draft})


def _check_files(folder: Path, record: dict[str, Any]) -> None:
    """Refuse a run whose files have changed. Its forecasts may have been deleted, to make room."""
    if record.pop("checksums", False) or (folder / CHECKSUMS).exists():
        changed = [name for name in changed_files(folder) if name != FORECASTS or (folder / name).exists()]
        if changed:
            raise InputError(
                f"{folder}: the run is damaged ({', '.join(changed)} changed or went missing "
                "after it was saved). "
                "Restore it from a copy."
            )


def verify_run(folder: Path) -> pd.DataFrame:
    """One check: that the run's data, scores and forecasts are as they were saved. The report is no part."""
    if (folder / CHECKSUMS).exists() or storage.read_json(folder / RECORD, "run").get("checksums"):
        row = check_files(folder, "every file of data and results")
    else:
        try:
            open_run(folder)
            row = "contents", "ok", "data and scores match the record (format 1 has no checksums)"
        except InputError as error:
            row = "contents", "different", reason(error)
    return pd.DataFrame([row], columns=["check", "status", "detail"])


def _check_against_leaderboard(folder: Path, totals: Totals) -> None:
    """A run of format 1 has no checksums, but it has its scores twice."""
    if (folder / "leaderboard.csv").exists():
        board = pd.read_csv(folder / "leaderboard.csv")
        for score, means in zip(totals.scores, totals.means()[0][..., 0].T, strict=True):
            stored = np.sort(board[score].to_numpy(float))
            if not np.allclose(stored, np.sort(means), rtol=1e-6, equal_nan=True):
                raise ValueError(f"losses.parquet and leaderboard.csv differ in {score}")


def _score_facts(record: dict[str, Any], scores: Sequence[str]) -> dict[str, ScoreFacts]:
    """Format 1 kept the targets alone. The titles of its built-in scores are those of today."""
    if "score_facts" in record:
        return {name: ScoreFacts(**each) for name, each in record.pop("score_facts").items()}
    known, targets = Plugins().built_in_first().all("score"), record.pop("targets", {})
    facts = {
        name: ScoreFacts.of(known[name]())
        if name in known and name not in record["plugins"]
        else ScoreFacts(name)
        for name in scores
    }
    return {name: replace(each, best_at=targets.get(name)) for name, each in facts.items()}


def open_run(folder: str | Path) -> Tournament:
    """Open a stored tournament. This needs neither its source data nor its plugins.

    >>> _ = mortlab.tournament(data, ["lee-carter"], origins=[2002], out="run")
    >>> mortlab.open_run("run").winner
    'lee-carter'
    """
    if not isinstance(folder, str | PathLike):
        raise InputError(f"A {type(folder).__name__} is not a run. Give the folder that a tournament wrote.")
    folder = Path(folder)
    if (folder / UNFINISHED).exists() and not (folder / RECORD).exists():
        raise InputError(
            f"{folder}: this run is unfinished. Repeat its command with --out {folder} --resume."
        )
    record = storage.read_json(folder / RECORD, "run")
    _check_files(folder, record)
    data = storage.read_grid(folder / "data.parquet")
    try:
        if data.fingerprint() != record.pop("data"):
            raise ValueError("data.parquet is not the data that was scored")
        protocol = checked(Protocol, record.pop("protocol"), str(folder / RECORD))
        folds = [Fold(*fold) for fold in record.pop("folds")]
        plan = plan_of(data, without_certain_death(data.select(ages=record.pop("ages"))), folds, protocol)
        names = [entrant["model"] for entrant in record["entrants"]]
        losses = pd.read_parquet(folder / "losses.parquet")
        totals = Totals.from_frame(losses, names, record.pop("scores"), plan)
        labels = plan.data.labels
        failed = {
            position: [labels.index(label) for label in each.get("failed_in", labels)]
            for position, each in enumerate(record["entrants"])
            if each["status"] != "ok"
        }
        totals = replace(totals, facts=_score_facts(record, totals.scores), failed=failed)
        if record["format"] == 1:
            _check_against_leaderboard(folder, totals)
        tables = {
            name: storage.read_grid(folder / "tables" / f"{name}.parquet") for name in record.pop("tables")
        }
        fields = {key: record.pop(key) for key in ("protocol_name", "rank_by", "entrants", "specifications")}
        if (folder / FORECASTS).exists():
            fields["kept"] = Forecasts(plan, (folder / FORECASTS).absolute())
        fields["notes"] = list(tagged(record.pop("notes"), record.pop("note_tags", None)))
        fields |= {key: record.pop(key) for key in ("champion", "level_risk") if key in record}
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: the run is damaged ({reason(error)}). Restore it from a copy.") from None
    if (found := record.pop("format")) < storage.FORMAT:
        record["made_in_format"] = found
    return Tournament(
        data=data,
        protocol=protocol,
        plan=plan,
        totals=totals,
        tables=tables,
        provenance=record,
        folder=folder,
        **fields,
    )
