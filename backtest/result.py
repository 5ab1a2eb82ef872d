"""A finished tournament."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError, NoResultError, unknown
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.io import storage
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

from .forecasts import Forecasts
from .migration import migrated
from .plan import Plan
from .scores import STANDARD_SCORES
from .selection import winner_so_far
from .totals import By, Totals

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_KEPT = "This run has no forecasts: it is from an earlier release, or did not keep them. Run it again."


def with_tables(spec: Any, tables: Mapping[str, Grid]) -> Any:
    """A stored specification with each table's fingerprint replaced by the table."""
    if isinstance(spec, list):
        return [with_tables(item, tables) for item in spec]
    if not isinstance(spec, dict):
        return spec
    if set(spec) == {"repr"}:
        raise InputError(
            f"The parameter {spec['repr']} is a Python object that cannot be stored. "
            "Make it part of a plugin class, and run the tournament again."
        )
    if set(spec) == {"fingerprint"}:
        return tables[spec["fingerprint"]]
    return {key: with_tables(value, tables) for key, value in spec.items()}


@dataclass(frozen=True, repr=False)
class Tournament:
    """The result of `mortlab.tournament`.

    Attributes:
        data: the data in the run's years, at every age that it came with.
        plan: the cells and folds used.
        entrants: a record for each, in the order of entry. Its `gates` gives a sentence for each gate missed.
        specifications: each entrant's model, with every parameter spelt out.
        tables: the reference tables that those name, by fingerprint.
        provenance: when and how the run was made: `created`, `command`, `rate`, `versions`, `plugins`.
        folder: where the run is stored, if it is.
        champion: if one was named: its `label` and entrant (`model`), the `challenger`, whether that is
            `better`, the `gap` and `gap_se`, the `verdict`, the `values` that a switch moves, and `notes`.
        level_risk: if the protocol asks for it, what each population's few deaths leave uncertain in a value.

    >>> run = mortlab.tournament(data, ["lee-carter"], origins=[2002])
    >>> run.by("population")["population"].tolist()
    ['female', 'male']
    """

    data: Experience
    protocol_name: str
    protocol: Protocol
    plan: Plan
    rank_by: str
    totals: Totals
    entrants: Sequence[Mapping[str, Any]]
    specifications: Mapping[str, Any]
    tables: Mapping[str, Grid]
    notes: Sequence[str]
    provenance: Mapping[str, Any]
    folder: Path | None = None
    champion: Mapping[str, Any] | None = None
    level_risk: Sequence[str] = ()
    kept: Forecasts | None = None
    _models: Mapping[str, Model] = field(default_factory=dict)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """A row a model, best first. Failed models come last, with their reason and no rank."""
        return self.by(None)

    @property
    def eligible(self) -> list[str]:
        """The ranked models that pass every gate, best first."""
        ranked = self.leaderboard.dropna(subset="rank")
        return list(ranked.loc[ranked["gates"] == "", "model"])

    @property
    def winner(self) -> str | None:
        """The best model that passes every gate, or None if there is none."""
        return next(iter(self.eligible), None)

    def record(self, name: str) -> Mapping[str, Any]:
        """One entrant's record."""
        return self.entrants[self.position(name)]

    @property
    def suggested(self) -> str | None:
        """The model to suggest for promotion: the best that passes the gates, and has an improvement."""
        return next((name for name in self.eligible if self.record(name).get("improves") is not False), None)

    @cached_property
    def winner_so_far(self) -> pd.DataFrame:
        """How taking the leader would have fared: a row an origin, with the `model` that led on the years
        observed by then, and from that origin its `score`, rank 1's (`hindsight`) and the `median` model's.
        """
        names = self.leaderboard.dropna(subset="rank")["model"]
        positions = np.array([self.totals.models.index(name) for name in names], dtype=np.int64)
        # In the order of entry, so that a tie is not settled by the final ranks.
        return winner_so_far(
            self.totals, self.rank_by, np.sort(positions), positions[0] if len(positions) else 0
        )

    def by(self, axis: By | None) -> pd.DataFrame:
        """The leaderboard within each `origin`, `horizon`, `population` or `age`.

        `gates` and `in_set` are always those of the whole run.
        """
        if axis is not None and axis not in get_args(By):
            raise unknown("axis", axis, get_args(By))
        means, groups = self.totals.means(axis)
        records = pd.DataFrame(self.entrants)
        ok = (records["status"] == "ok").to_numpy()
        boards = []
        for position, group in enumerate(groups):
            if axis is not None and np.isnan(means[..., position]).all() and ok.any():
                continue
            board = pd.DataFrame({"model": records["model"], **({} if axis is None else {str(axis): group})})
            scores = dict(zip(self.totals.scores, means[..., position].T, strict=True))
            for name in dict.fromkeys((*STANDARD_SCORES, *scores)):
                board[name] = np.where(ok, scores.get(name, np.nan), np.nan)
            board[["aic", "bic"]] = records[["aic", "bic"]].astype(float)
            board["folds"] = ok * sum(axis != "origin" or fold.origin == group for fold in self.plan.folds)
            board[["status", "reason", "flag"]] = records[["status", "reason", "flag"]]
            board["gates"] = [",".join(each.get("gates", ())) for each in self.entrants]
            if axis is None and any(each.get("old_ages") for each in self.entrants):
                ratios = ([check["ratio"] for check in each.get("old_ages", ())] for each in self.entrants)
                board["old_ages"] = [max(each, key=lambda x: abs(x - 1), default=np.nan) for each in ratios]
            if axis is None:
                board[["gap", "gap_se"]] = records.reindex(columns=["gap", "gap_se"]).astype(float)
            board["in_set"] = pd.array([each.get("in_set") for each in self.entrants], dtype="boolean")
            order = pd.Series(self.totals.distance(self.rank_by, board[self.rank_by].to_numpy()))
            board.insert(0, "rank", order.rank(method="first").astype("Int64"))
            boards.append(board.sort_values(["rank", "status"], ascending=[True, False], kind="stable"))
        return pd.concat(boards, ignore_index=True)

    def forecasts(self, models: str | Sequence[str] | None = None) -> pd.DataFrame:
        """What all the entrants, or these, forecast: `model, origin, start, population, age, year, m`."""
        if self.kept is None:
            raise NoResultError(NOT_KEPT)
        known = self.totals.models
        names = known if models is None else [models] if isinstance(models, str) else models
        return self.kept.to_frame(known, [self.position(name) for name in names])

    def position(self, name: str) -> int:
        """An entrant's place in the order of entry."""
        if name not in self.totals.models:
            raise unknown("model", name, self.totals.models, "Choose one of the run's entrants.")
        return self.totals.models.index(name)

    def model(self, name: str | None = None, registry: Registry | None = None) -> Model:
        """An entrant as it ran, unfitted: by default the winner. `registry` supplies plugin files."""
        name = name or self.winner
        if name is None:
            raise NoResultError("No model is ranked and passes every gate. Name the one that you want.")
        if name not in self.specifications:
            raise unknown("model", name, self.specifications, "Choose one of the run's entrants.")
        if name in self._models:
            return self._models[name].weighted()
        plugins = self.record(name).get("plugins")
        if plugins is None:  # format 1 lists them for the whole run
            plugins = [
                each for each in self.provenance["plugins"] if f"'{each}'" in str(self.specifications[name])
            ]
        known = (registry or Registry.shipped()).as_recorded(plugins)
        spec, made = self.specifications[name], self.provenance.get("made_in_format", storage.FORMAT)
        return known.model(with_tables(migrated(spec, made, known), self.tables))

    def plot(self, kind: str = "leaderboard", axes: Any = None) -> "Figure":
        """A matplotlib figure: `leaderboard`, or the error by `horizon`, `age`, `origin` or `population`."""
        from .plots import plot

        return plot(self, kind, axes)

    def _repr_html_(self) -> str:
        from .plots import to_html

        return to_html(self)

    def __repr__(self) -> str:
        from .plots import to_text

        return to_text(self)
