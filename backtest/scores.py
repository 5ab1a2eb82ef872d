"""Which scores a tournament computes, and which it ranks by."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, unknown
from mortlab.core.base.notes import Note, warning
from mortlab.core.base.variants import parse_variant, variant_name
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.method import parameters
from mortlab.core.interfaces.plugins import as_file
from mortlab.core.interfaces.score import Score
from mortlab.core.registry.api import checked_settings
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry
from mortlab.core.toolkit.scoring import PathScore, ValueScore

from .plan import NEGLIGIBLE, Plan

STANDARD_SCORES = tuple(DEFAULTS["scores"])
INTERVAL_SCORES = tuple(DEFAULTS["interval_scores"])
IN_SAMPLE = ("aic", "bic")
SETTINGS = ("score.", "valuer.")
"""How the keys of the settings that change scores begin."""
_TAKEN = (
    *IN_SAMPLE,
    *("rank", "model", "folds", "status", "reason", "flag", "gates", "old_ages", "gap", "gap_se", "in_set"),
    *("mean_rank", "wins", "p_value", "origin", "start", "horizon", "year", "age", "population"),
)

Spec = dict[str, Any]


@dataclass(frozen=True)
class Scoring:
    scores: dict[str, Score]
    """By column of the leaderboard."""
    rank_by: str
    notes: list[str]
    discounts: bool
    """Whether a score takes the run's rate of interest."""


def _spec(value: Any) -> Spec:
    spec = dict(value) if isinstance(value, Mapping) else {"name": value}
    if not isinstance(spec.get("name"), str):
        raise InputError(f"{value!r} names no method. Give a name, or a table with a name in it.")
    name, given = parse_variant(spec["name"])
    return {"label": spec["name"], **spec, **given, "name": name} if given else spec


@dataclass(frozen=True)
class Request:
    """What the caller asks for, beyond the data, the protocol and the entrants.

    Attributes:
        changes: the keys of the protocol that were stated, with each score as a name.
        objects: by that name, the scores that were given as a class, an instance or a file.
    """

    changes: Mapping[str, Any]
    settings: Mapping[str, Any]
    rate: float | str | None
    registry: Registry
    objects: Mapping[str, Any]

    @classmethod
    def of(cls, changes: dict[str, Any], settings: Any, rate: float | str | None, registry: Registry) -> Self:
        objects = {}

        def named(given: Any) -> Any:
            if isinstance(given := as_file(given), str | Mapping | None):
                return given
            found = registry.class_of("score", given)
            objects[found.name] = given if isinstance(given, Score) else found
            return found.name

        stated = {key: value for key, value in changes.items() if value is not None}
        if (scores := stated.get("scores")) is not None:
            stated["scores"] = list(map(named, scores if isinstance(scores, list | tuple) else [scores]))
        if "rank_by" in stated:
            stated["rank_by"] = named(stated["rank_by"])
        return cls(stated, checked_settings(settings), rate, registry, objects)

    def for_scores(self) -> Self:
        """The request without the settings that change models."""
        return replace(
            self, settings={key: x for key, x in self.settings.items() if key.startswith(SETTINGS)}
        )


def _labelled(listed: Iterable[Any]) -> dict[str, Spec]:
    """By column. A score that is listed with several sets of parameters has a column for each."""
    specs = list(map(_spec, listed))
    varied = [dict(each) for each in specs if len(each) > 1 and "label" not in each]
    columns: dict[str, Spec] = {}
    for spec in specs:
        name = spec["name"]
        if spec in varied and any(each["name"] == name and each != spec for each in varied):
            spec["label"] = variant_name(name, {key: spec[key] for key in spec if key != "name"})
        label = spec.get("label", name)
        if not isinstance(label, str) or (label != name and label in _TAKEN):
            raise InputError(
                f"{label!r} cannot label a score: the leaderboard uses it. Choose another label."
            )
        held = columns.setdefault(label, spec)
        if "label" in held | spec and held != spec:
            raise InputError(f"Two different scores are both called {label}. Give each its own label.")
        held |= spec
    return columns


def _named(
    listed: Iterable[Any], rank_by: str | None, held: Collection[str], asked: Request
) -> dict[str, Spec]:
    specs, objects = _labelled(listed), asked.objects
    for label in [each for each in held if each in specs]:
        spec = specs.pop(label)
        if "label" not in spec and (own := {key: spec[key] for key in spec if key != "name"}):
            specs[variant_name(label, own)] = spec | {"label": variant_name(label, own)}
    if rank_by is not None and rank_by not in (*specs, *held):
        known = [*asked.registry.plugins.all("score"), *objects, *specs, *held, *IN_SAMPLE]
        if parse_variant(rank_by)[0] not in known:
            raise unknown("score", rank_by, known)
        if twins := [label for label, spec in specs.items() if spec["name"] == rank_by]:
            raise InputError(f"The run has {rank_by} as {' and '.join(twins)}. Give --rank-by that name.")
        specs[rank_by] = _spec(rank_by)
    return {
        label: spec | {"name": objects.get(spec["name"], spec["name"])}
        for label, spec in specs.items()
        if label not in IN_SAMPLE
    }


def _apply(spec: Spec, key: str, value: Any, registry: Registry) -> bool:
    """Set a parameter of the score, or else of its valuer. False if neither has it."""
    part, _, name = key.partition(".")
    if part == "score" and name in parameters(registry.class_of("score", spec["name"])):
        if "label" not in spec or name not in spec:  # a label stands for the parameters that go with it
            spec[name] = value
        return True
    if spec.get("valuer") is None:
        return False
    valuer = _spec(spec["valuer"])
    if name not in parameters(registry.plugins.get("valuer", valuer["name"])):
        return False
    spec["valuer"] = valuer | {name: value}
    return True


def paths_needed(level: float) -> int:
    """The fewest paths that reach both ends of an interval."""
    return int(np.ceil(2 / (1 - level) - 1e-9))


def _check_intervals(protocol: Protocol, scores: Iterable[Score]) -> None:
    simulated = [each.name for each in scores if isinstance(each, PathScore)]
    if protocol.level is None:
        if simulated or protocol.gates.coverage is not None:
            user = f"The score {simulated[0]}" if simulated else "The gate coverage"
            raise InputError(f"{user} judges intervals. Give their level, as in --level 0.95.")
    elif protocol.cut is not None:
        raise InputError("A closer gives no intervals, so a level cannot go with a cut. Leave one out.")
    elif protocol.paths < (needed := paths_needed(protocol.level)):
        raise InputError(
            f"{protocol.paths} paths do not reach the ends of a {protocol.level:g} interval. "
            f"Give --paths {needed} or more, or a lower --level."
        )


def _tried(score: ValueScore, plan: Plan) -> list[str]:
    """Value the data itself, so that a valuer that cannot is one error and not every model's failure."""
    data = plan.data.take(years=np.isin(plan.data.years, plan.scored.years))
    try:
        valued = ~np.isnan(score.cells(data, Surface.like(data, data.m))).all(axis=1)
    except InputError as error:
        raise InputError(f"{score.name}: {error} A score's parameters go by --set score.NAME=….") from None
    if not valued.any():
        raise InputError(
            f"{score.name}: no held-out year has a rate at every age that the value needs, or a value above "
            "zero. Select younger --ages, or leave the score out."
        )
    note = f"{score.name} leaves out {(~valued).sum()} of {valued.size} held-out tables, which lack a rate."
    return [] if valued.all() else [note]


def choose_scores(protocol: Protocol, plan: Plan, asked: Request) -> Scoring:
    """The protocol's scores. Each of the settings, and the rate, changes those that have it."""
    listed = *STANDARD_SCORES, *(INTERVAL_SCORES if protocol.level else ()), *protocol.scores
    rank_by = protocol.rank_by or plan.default_score
    return more_scores(protocol, plan, listed, rank_by, (), asked)


def _ranking_notes(protocol: Protocol, plan: Plan, rank_by: str | None) -> list[str]:
    cause = "deaths are too few for AMAPE, which then favours forecasts that are too low"
    if rank_by is None or plan.percentage_bias <= NEGLIGIBLE:
        return []
    if protocol.rank_by is None:
        return [Note(f"The ranking is by {rank_by}, as {cause}.", "ranking")]
    doubt = warning(f"{cause}. Compare with --rank-by {plan.default_score}.", "ranking")
    return [doubt] if rank_by == DEFAULTS["rank_by"] else []


def more_scores(
    protocol: Protocol,
    plan: Plan,
    listed: Iterable[Any],
    rank_by: str | None,
    held: Collection[str],
    asked: Request,
) -> Scoring:
    """Those `listed`, and the one to rank by, but for the columns that a run has `held` already."""
    settings, rate, registry = asked.settings, asked.rate, asked.registry
    specs, notes = _named(listed, rank_by, held, asked), _ranking_notes(protocol, plan, rank_by)

    def apply(key: str, value: Any) -> bool:
        return sum(_apply(spec, key, value, registry) for spec in specs.values()) > 0

    if "score.level" in settings or any("level" in specs.get(name, ()) for name in INTERVAL_SCORES):
        raise InputError(
            "All interval scores share one level. Give it with --level, or the protocol's level."
        )
    if protocol.level is not None:
        apply("score.level", protocol.level)
    for key in sorted(settings, key=lambda key: key != "score.valuer"):
        if not apply(key, settings[key]):
            raise InputError(f"No score in this tournament has the setting {key}. See `mortlab list scores`.")
    if rate is not None and {"score.rate", "valuer.rate"} & set(settings):
        raise InputError("--rate and --set both give a rate of interest. Give one.")
    discounts = rate is not None and apply("score.rate", rate)
    scores: dict[str, Score] = {
        label: registry.method("score", {key: value for key, value in spec.items() if key != "label"})
        for label, spec in specs.items()
    }
    _check_intervals(protocol, scores.values())
    if not plan.data.has_counts:
        if rank_by in scores and scores[rank_by].needs_counts:
            raise InputError(
                f"Ranking by {rank_by} needs deaths and exposure, but the data has rates alone. "
                "Rank by amape."
            )
        scores = {label: each for label, each in scores.items() if not each.needs_counts}
        if protocol.level is not None:
            notes.append("The data has no exposure, so the intervals that are scored have no Poisson noise.")
    notes += [note for each in scores.values() if isinstance(each, ValueScore) for note in _tried(each, plan)]
    return Scoring(scores, rank_by or "", notes, discounts)
