"""A finished tournament."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError, unknown
from mortlab.core.base.notes import warns
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.score import Score
from mortlab.core.io import storage
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry

from .breakdown import leaderboard
from .forecasts import Forecasts
from .gates import leaking
from .migration import migrated
from .plan import Plan
from .scores import Request
from .selection import Standing, pairwise, winner_so_far
from .totals import Totals

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        entrants: a record for each, in the order of entry. Its `gates` explains each gate that it missed.
        specifications: each entrant's model, with the value of every parameter.
        tables: the reference tables that the specifications name, by fingerprint.
        provenance: when and how the run was made: `created`, `command`, `rate`, `versions`, `plugins`.
        folder: where the run is stored, if it is.
        champion: if one was named: its `label` and entrant (`model`), the `challenger`, the `decision`
            (`switch`, `keep` or `cannot tell`), whether it is to switch (`better`), the `gap` and `gap_se`,
            the `verdict` in words, the `values` that a switch moves, and `notes`.
        level_risk: if the protocol asks for it, the uncertainty of a value that is due to having few deaths.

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
    _scores: Mapping[str, Score] = field(default_factory=dict)
    _fits: Mapping[str, bytes] = field(default_factory=dict)

    @cached_property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each model, best first. Failed models come last, with their reason and no rank."""
        return self.by()

    @property
    def eligible(self) -> list[str]:
        """The ranked models that pass every gate, best first."""
        return [name for name in self._ranked if not self.record(name).get("gates")]

    @cached_property
    def _ranked(self) -> tuple[str, ...]:
        return tuple(self.leaderboard["model"][self.leaderboard["rank"].notna()])

    @property
    def winner(self) -> str | None:
        """The best model that passes every gate, or None if there is none."""
        return next(iter(self.eligible), None)

    def record(self, name: str) -> Mapping[str, Any]:
        """One entrant's record."""
        return self.entrants[self.position(name)]

    def has_table(self, name: str) -> bool:
        """Whether an entrant could be promoted: it is a model, or forecasts that brought a closed table."""
        return self.record(name).get("forecasts", {}).get("table", True) is not None

    @property
    def suggested(self) -> str | None:
        """The model to suggest for promotion: the best that passes the gates, and has an improvement."""
        usable = filter(self.has_table, self.eligible)
        return next((name for name in usable if self.record(name).get("improves") is not False), None)

    def standing(self, within: Bools | None = None, aside: Collection[int] = ()) -> Standing:
        """How the entrants compare: on all the folds, or `within` some [origin, population].

        Those that are set `aside`, and those with a leak, cannot put another out of the confidence set.
        """
        whole = (within is None or within.all()) and not aside
        if whole and "_standing" in vars(self):
            return cast(Standing, vars(self)["_standing"])
        totals, score = self.totals if within is None else self.totals.within(within), self.rank_by
        if score in totals.scores:
            values = totals.distance(score, totals.means()[0][:, totals.scores.index(score), 0])
        else:
            values = np.array([each[score] for each in self.entrants], float)
        aside = {*aside, *map(self.position, leaking(self.entrants))}
        found = Standing.of(totals, score, values, self.protocol.confidence, self.protocol.seed, aside)
        return cast(Standing, vars(self).setdefault("_standing", found)) if whole else found

    def pairwise(self) -> pd.DataFrame:
        """Each ranked `model` against each `other`: the `gap` and `gap_se`, the share of origins and
        populations that it `wins`, and the `p_value` of the gap, which allows for no other comparison.
        """
        return pairwise(self.totals, self.rank_by, self.standing())

    def choices(self) -> pd.DataFrame:
        """What each tuned entrant chose: `model, origin, start, parameter, value`.

        A row without an origin is the choice on all the years, which is the one that is promoted.
        """
        rows = [
            (record["model"], each["origin"], each["start"], *pair)
            for record in self.entrants
            for each in record.get("choices", ())
            for pair in each["values"].items()
        ]
        frame = pd.DataFrame(rows, columns=["model", "origin", "start", "parameter", "value"], dtype=object)
        return frame.astype({"origin": "Int64", "start": "Int64"})

    @cached_property
    def winner_so_far(self) -> pd.DataFrame:
        """The result of always choosing the leader. Each origin has a row: the `model` that led on the years
        observed by then, and from that origin its `score`, rank 1's (`hindsight`) and the `median` model's.
        """
        names = [name for name in self._ranked if name not in leaking(self.entrants)]
        positions = np.array([self.totals.models.index(name) for name in names], dtype=np.int64)
        # In the order of entry, so that a tie is not settled by the final ranks.
        best = positions[0] if len(positions) else 0
        return winner_so_far(self.totals, self.rank_by, np.sort(positions), best)

    def by(
        self, axis: str | Sequence[str] | None = None, *more: str, registry: Registry | None = None
    ) -> pd.DataFrame:
        """The leaderboard within each group of one or more axes.

        They are `origin`, `start`, `horizon`, `year`, `age`, `population`, and keys such as `sex`.
        `registry` supplies the plugin files of scores.

        `gates`, `in_set` and `p_value` are always those of the whole run.
        """
        axes: list[Any] = [] if axis is None else list(axis) if isinstance(axis, list | tuple) else [axis]
        return leaderboard(self, [*axes, *more], registry)

    @warns
    def rescored(
        self,
        scores: Any = None,
        *,
        rank_by: Any = None,
        confidence: float | None = None,
        settings: Mapping[str, Any] | None = None,
        rate: float | str | None = None,
        registry: Registry | None = None,
    ) -> "Tournament":
        """The run with further scores, or in another order, without fitting. Its folder is not changed.

        The arguments are those of `mortlab.tournament`.
        """
        from .rescoring import scored_again
        from .settling import settled

        changes = {"scores": scores, "rank_by": rank_by, "confidence": confidence}
        rate = self.provenance.get("rate") if rate is None else rate
        run = settled(scored_again(self, Request.of(changes, settings, rate, registry or Registry())))
        same = (run.rank_by, run.protocol.confidence) == (self.rank_by, self.protocol.confidence)
        return replace(run, folder=None) if same else replace(run, folder=None, champion=None, level_risk=())

    def kept_forecasts(self) -> Forecasts:
        if self.kept is None:
            raise NoResultError(
                "This run has no forecasts: it is from an earlier release, or did not keep them. "
                "Run it again."
            )
        return self.kept

    def score_methods(self, registry: Registry | None = None) -> dict[str, Score]:
        """The scores as they ran, by column. `registry` supplies plugin files."""
        found = {}
        for label, spec in self.provenance["score_specifications"].items():
            if (score := self._scores.get(label)) is None:
                known = (registry or Registry.shipped()).as_recorded(self._plugins_in(spec))
                score = known.method("score", with_tables(spec, self.tables))
            found[label] = score
        return found

    def _plugins_in(self, spec: Any) -> list[str]:
        return [each for each in self.provenance["plugins"] if f"'{each}'" in str(spec)]

    def forecasts(self, models: str | Sequence[str] | None = None) -> pd.DataFrame:
        """What all the entrants, or these, forecast: `model, origin, start, population, age, year, m`."""
        known = self.totals.models
        names = known if models is None else [models] if isinstance(models, str) else models
        return self.kept_forecasts().to_frame(known, [self.position(name) for name in names])

    def position(self, name: str) -> int:
        """An entrant's place in the order of entry."""
        if name not in self.totals.models:
            raise unknown("model", name, self.totals.models, "Choose one of the run's entrants.")
        return self.totals.models.index(name)

    def model(self, name: str | None = None, registry: Registry | None = None) -> Model:
        """An entrant as it ran, unfitted: by default the winner. `registry` supplies plugin files.

        A tuned entrant has the values that it chose on all the years.
        """
        name = name or self.winner
        if name is None:
            raise NoResultError("No model is ranked and passes every gate. Name the one that you want.")
        if "forecasts" in self.record(name):
            raise UnsupportedError(f"{name} was made elsewhere, so the run has its forecasts and no model.")
        if name not in self.specifications:
            raise unknown("model", name, self.specifications, "Choose one of the run's entrants.")
        if name in self._models:
            return self._models[name].weighted()
        plugins = self.record(name).get("plugins")
        if plugins is None:  # format 1 lists them for the whole run
            plugins = self._plugins_in(self.specifications[name])
        known = (registry or Registry.shipped()).as_recorded(plugins)
        spec, made = self.specifications[name], self.provenance.get("made_in_format", storage.FORMAT)
        return known.model(with_tables(migrated(spec, made, known), self.tables))

    def plot(self, kind: str | Sequence[str] = "leaderboard", axes: Any = None) -> "Figure":
        """A matplotlib figure: `leaderboard`, or the error by one axis of `by`, or by a list of them."""
        from .plots import plot

        return plot(self, kind, axes)

    def _repr_html_(self) -> str:
        from .plots import to_html

        return to_html(self)

    def __repr__(self) -> str:
        from .plots import to_text

        return to_text(self)
