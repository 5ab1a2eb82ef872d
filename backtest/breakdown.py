"""A run's scores within groups of origin, start, horizon, year, age, population, or a key of those."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import InputError, NoResultError, unknown
from mortlab.core.data.population import Population

from .criteria import criteria
from .gates import leaking
from .hindsight import flag_text, flags_of
from .judge import Judge
from .plan import Plan
from .scores import STANDARD_SCORES
from .totals import mean_of_known

if TYPE_CHECKING:
    from mortlab.core.registry.registry import Registry

    from .result import Tournament

AXES = ("origin", "start", "horizon", "year", "age", "population")
_START, _ORIGIN, _POPULATION = -5, -4, -3
"""Sums are held as [..., start, origin, population, age, time]. An axis that is not needed has length 1."""


def known_axes(populations: Sequence[Population]) -> list[str]:
    return list(dict.fromkeys([*AXES, *Population.key_names(populations)]))


def checked_axes(axes: Sequence[Any], populations: Sequence[Population]) -> list[str]:
    known = known_axes(populations)
    for axis in axes:
        if axis not in known:
            raise unknown("axis", str(axis), known)
    named = list(dict.fromkeys(axes))
    if {"origin", "horizon", "year"} <= set(named):
        raise InputError("The origin and the horizon fix the year. Leave one of the three out of --by.")
    return named


def population_groups(plan: Plan, keys: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
    """The positions of the populations that have each set of values of these keys, or of `population`."""
    known = known_axes(plan.data.populations)[AXES.index("population") :]
    if wrong := [key for key in keys if key not in known]:
        raise unknown("key", wrong[0], known)
    groups: dict[tuple[str, ...], list[int]] = {}
    for position, each in enumerate(plan.data.populations):
        values = tuple(each.label if key == "population" else each.get(key) or "" for key in keys)
        groups.setdefault(values, []).append(position)
    return groups


def needs_forecasts(axes: Sequence[str], plan: Plan) -> bool:
    """Whether the groups are finer than the sums that every run has."""
    if "start" in axes and len(plan.folds) > len(plan.origins):
        return True
    return "age" in axes and ("horizon" in axes or "year" in axes)


class _Layout:
    """How the cells of a plan fall into groups."""

    def __init__(self, plan: Plan, axes: Sequence[str]) -> None:
        self.plan, self.axes = plan, axes
        self.starts = sorted({fold.start for fold in plan.folds}) if "start" in axes else [0]
        self.timed, self.aged = "horizon" in axes or "year" in axes, "age" in axes
        # A year and a horizon together are an origin and a horizon.
        self.by_origin = "origin" in axes or {"horizon", "year"} <= set(axes)
        self.years = plan.scored.years if "year" in axes and not self.by_origin else None
        self.keys = [axis for axis in axes if axis not in AXES[:-1]]
        self.groups = population_groups(plan, self.keys)

    def empty(self, scores: int) -> Floats:
        """[loss or weight, score, start, origin, population, age, horizon]"""
        plan = self.plan
        inner = len(plan.scored_ages) if self.aged else 1, len(plan.horizons) if self.timed else 1
        return np.zeros((2, scores, len(self.starts), len(plan.origins), len(plan.data.labels), *inner))

    def start_of(self, start: int) -> int:
        return self.starts.index(start) if "start" in self.axes else 0

    def means(self, sums: Floats) -> Floats:
        """Each origin's and each population's mean loss, by target year in place of horizon if asked."""
        means = ratio(*sums)
        if self.years is None:
            return means
        moved = np.full((*means.shape[:-1], len(self.years)), np.nan)
        for position, (origin, years) in enumerate(self.plan.scored_years.items()):
            own = means[..., position, :, :, :][..., years - origin - self.plan.horizons[0]]
            moved[..., position, :, :, :][..., self.years.searchsorted(years)] = own
        return moved

    def averaged(self, values: Floats) -> Floats:
        """[..., group]: origins, and then populations, weigh equally."""
        if not self.by_origin:
            values = np.expand_dims(mean_of_known(values, _ORIGIN), _ORIGIN)
        parts = [mean_of_known(values[..., members, :, :], _POPULATION) for members in self.groups.values()]
        return np.stack(parts, _POPULATION).reshape(*values.shape[:_START], -1)

    def frame(self) -> pd.DataFrame:
        """A row for each group, with its position among the groups of populations in `who`."""
        plan = self.plan
        times = self.years if self.years is not None else plan.horizons if self.timed else [0]
        axes: dict[str, Any] = {"start": self.starts, "origin": plan.origins if self.by_origin else [0]}
        ages = plan.scored_ages if self.aged else [0]
        axes |= {"who": range(len(self.groups)), "age": ages, "horizon": times}
        frame = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
        frame["year"] = frame["horizon"] + frame["origin"]
        for key, values in zip(self.keys, zip(*self.groups, strict=True), strict=True):
            frame[key] = np.array(values, dtype=object)[frame["who"]]
        return frame


def _from_totals(run: "Tournament", layout: _Layout) -> Callable[[int], Floats]:
    totals, ages = run.totals, len(run.plan.scored_ages)

    def sums(entrant: int) -> Floats:
        both = np.array([totals.loss[entrant], totals.weight[entrant]])
        found = layout.empty(len(totals.scores))
        both = both[..., :ages, None] if layout.aged else both[..., None, ages:]
        both = both if layout.aged or layout.timed else both.sum(-1, keepdims=True)
        for position, fold in enumerate(run.plan.longest):
            found[:, :, layout.start_of(fold.start), position] = both[:, position]
        return found

    return sums


def _from_forecasts(
    run: "Tournament", layout: _Layout, registry: "Registry | None"
) -> Callable[[int], Floats]:
    plan, kept, scores = run.plan, run.kept_forecasts(), run.score_methods(registry)
    judge = Judge(plan, list(scores.values()), run.protocol)
    if not dict(zip(scores, judge.knows(paths=False), strict=True)).get(run.rank_by, True):
        raise NoResultError(
            f"{run.rank_by} needs more than the central forecasts that a run keeps, so it cannot "
            "be split this "
            "finely. Give fewer axes, or another --rank-by."
        )
    weights = {fold.origin: plan.year_weights(fold) for fold in plan.longest}

    def sums(entrant: int) -> Floats:
        found = layout.empty(len(scores))
        failed = run.totals.failed.get(entrant, ())
        rows = [each for each in range(len(plan.data.labels)) if each not in failed]
        for fold in plan.folds if rows else ():
            with np.errstate(all="ignore"):
                cells = judge.losses(kept.of(entrant, fold)[rows], None, tuple(rows), fold)
            counted, weight = ~np.isnan(cells), weights[fold.origin]
            both = np.array([np.where(counted, cells, 0.0), counted])
            both = both if layout.aged else both.sum(-2, keepdims=True)
            both = both @ (weight if layout.timed else weight.sum(1)[:, None])
            found[:, :, layout.start_of(fold.start), plan.origins.index(fold.origin)][:, :, rows] += both
        return found

    return sums


def _places(values: Floats) -> tuple[Floats, Floats]:
    """The rank of each of the values [model, ...] among the models, and its share of the first place."""
    flat = pd.DataFrame(values.reshape(len(values), -1))
    first = (flat == flat.min()).to_numpy()
    wins = np.where(flat.isna(), np.nan, ratio(first, first.sum(0)))
    return flat.rank().to_numpy().reshape(values.shape), wins.reshape(values.shape)


def _figures(run: "Tournament", layout: _Layout, registry: "Registry | None") -> dict[str, Floats]:
    """Each score, the mean rank and the share of wins, as [model, group]."""
    totals = run.totals
    fine = needs_forecasts(layout.axes, run.plan)
    sums = _from_forecasts(run, layout, registry) if fine else _from_totals(run, layout)
    aside = {*totals.failed, *map(run.position, leaking(run.entrants))}
    scores, contests = [], []
    for entrant in range(len(totals.models)):
        means = layout.means(sums(entrant))
        scores.append(layout.averaged(means))
        if run.rank_by in totals.scores:
            own = means[totals.scores.index(run.rank_by)] ** totals.about(run.rank_by).mean_power
            contests.append(totals.distance(run.rank_by, own) * (np.nan if entrant in aside else 1))
    found = {
        name: np.array(scores)[:, position] ** totals.about(name).mean_power
        for position, name in enumerate(totals.scores)
    }
    blank = np.full((len(scores), scores[0].shape[-1]), np.nan)
    ranks, wins = map(layout.averaged, _places(np.array(contests))) if contests else (blank, blank)
    return dict.fromkeys(STANDARD_SCORES, blank) | found | {"mean_rank": ranks, "wins": wins}


def _about(run: "Tournament", members: list[int], origin: int, start: int) -> list[dict[str, Any]]:
    """What each entrant's record says about some populations, and one origin or start if that is not 0."""
    plan, rows = run.plan, []
    labels = [plan.data.labels[each] for each in members]
    folds = [each for each in plan.folds if origin in (0, each.origin) and start in (0, each.start)]
    origins, whole = {each.origin for each in folds}, len(members) == len(plan.data.labels)
    for position, record in enumerate(run.entrants):
        lost = run.totals.failed.get(position)
        scored = lost is None or not (whole or set(lost) & set(members))
        row = {key: record[key] for key in ("aic", "bic")}
        row = row if whole else criteria(record.get("pool_fits", ()), labels, plan.data.has_counts)
        flags = [
            flag
            for flag in flags_of(record, plan)
            if origins & set(flag["origins"] or origins) and set(labels) & set(flag["populations"])
        ]
        row |= {"folds": len(folds) * scored, "status": record["status"], "reason": record["reason"]}
        rows.append(row | {"flag": flag_text(flags, plan), "gates": ",".join(record.get("gates", ()))})
    return rows


def leaderboard(run: "Tournament", axes: Sequence[str], registry: "Registry | None" = None) -> pd.DataFrame:
    """A row for each group and model, best first within each group."""
    axes = checked_axes(axes, run.data.populations)
    layout, count = _Layout(run.plan, axes), len(run.entrants)
    figures, groups = _figures(run, layout, registry), layout.frame()
    scored = np.any([~np.isnan(figures[name]).all(0) for name in run.totals.scores], axis=0)
    order = ["who" if axis in layout.keys else axis for axis in axes]
    groups = groups[scored] if axes and scored.any() else groups
    groups = groups.sort_values(list(dict.fromkeys(order)), kind="stable")
    group, entrant = np.repeat(groups.index, count), np.tile(np.arange(count), len(groups))

    kind, kinds = pd.MultiIndex.from_frame(groups[["who", "origin", "start"]]).factorize()
    members = list(layout.groups.values())
    about = pd.DataFrame(
        [row for who, origin, start in kinds for row in _about(run, members[who], origin, start)]
    )
    about = about.take(np.repeat(kind, count) * count + entrant).reset_index(drop=True)
    about = about.astype({"aic": float, "bic": float})

    board = groups.loc[group, axes].reset_index(drop=True)
    board.insert(0, "model", [run.totals.models[each] for each in entrant])
    values = {
        name: np.where(about["folds"] > 0, each[entrant, group], np.nan) for name, each in figures.items()
    }
    places = {name: values.pop(name) for name in ("mean_rank", "wins")}
    board = pd.concat([board, pd.DataFrame(values), about], axis=1)
    records = pd.DataFrame(run.entrants).reindex(columns=["gap", "gap_se", "p_value", "in_set"]).take(entrant)
    if not axes and any(each.get("old_ages") for each in run.entrants):
        ratios = ([check["ratio"] for check in each.get("old_ages", ())] for each in run.entrants)
        board["old_ages"] = [max(each, key=lambda x: abs(x - 1), default=np.nan) for each in ratios]
    if not axes:
        board[["gap", "gap_se"]] = records[["gap", "gap_se"]].to_numpy(float)
    board["in_set"] = pd.array([run.entrants[each].get("in_set") for each in entrant], dtype="boolean")
    board = board.assign(**places, p_value=records["p_value"].to_numpy(float))

    ok, number = board["status"] == "ok", np.repeat(np.arange(len(groups)), count)
    distance = pd.Series(run.totals.distance(run.rank_by, board[run.rank_by].to_numpy())).where(ok)
    board.insert(0, "rank", distance.groupby(number).rank(method="first").astype("Int64"))
    ranks = board["rank"].to_numpy(float, na_value=np.inf)
    return board.take(np.lexsort((~ok, ranks, number))).reset_index(drop=True)
