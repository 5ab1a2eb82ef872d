"""A plan's folds as files, for a model that runs outside mortlab."""

from pathlib import Path

import numpy as np
import pandas as pd

from mortlab.core.base.text import to_csv
from mortlab.core.data.experience import Experience
from mortlab.core.io import storage

from .forecasts import held_out_cells
from .plan import Plan
from .production.audit import check_new

TEMPLATE = "forecasts.csv"


def _with_keys(frame: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """The keys of each row's population, in place of its label."""
    keys = pd.DataFrame([dict(each.keys) for each in plan.data.populations], index=plan.data.labels)
    own = keys.reindex(frame["population"].astype(str)).reset_index(drop=True)
    return pd.concat([own, frame.drop(columns=["population", *keys], errors="ignore")], axis=1)


def _training(data: Experience, plan: Plan) -> pd.DataFrame:
    frame = plan.training.prepare(data).to_frame().rename(columns={"m": "mx"}).dropna(axis=1, how="all")
    return _with_keys(frame, plan)


def write_folds(plan: Plan, folder: Path) -> None:
    """Each fold's training data as a built-in model gets it, a list of the folds, and the cells to fill."""
    check_new(folder)
    folds = pd.DataFrame(plan.folds)[["origin", "start", "end"]]
    folds["file"] = [f"train-{fold}.csv" for fold in plan.folds]
    cells = _with_keys(held_out_cells(plan), plan).assign(mx=np.nan)
    first = ["origin", *["start"] * (len(plan.folds) > len(plan.origins))]
    cells = cells[[*first, *(name for name in cells if name not in ("origin", "start"))]]
    with storage.writing(folder) as draft:
        draft.mkdir()
        for name, frame in {"folds.csv": folds, TEMPLATE: cells}.items():
            (draft / name).write_text(to_csv(frame), encoding="utf-8")
        for fold, name in zip(plan.folds, folds["file"], strict=True):
            data = plan.visible.select(years=(fold.start, fold.origin))
            (draft / name).write_text(to_csv(_training(data, plan)), encoding="utf-8")
