"""Which scores a tournament computes, and which it ranks by."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, unknown
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.method import parameters
from mortlab.core.interfaces.plugins import as_file
from mortlab.core.interfaces.score import Score
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry
from mortlab.core.toolkit.scoring import PathScore, ValueScore

from .plan import Plan
from .totals import ScoreFacts

STANDARD_SCORES = tuple(DEFAULTS["scores"])
INTERVAL_SCORES = tuple(DEFAULTS["interval_scores"])
SETTINGS = ("score.", "valuer.")
"""How the keys of the settings that change scores begin."""

Spec = dict[str, Any]


@dataclass(frozen=True)
class Scoring:
    scores: list[Score]
    rank_by: str
    notes: list[str]
    discounts: bool
    """Whether a score takes the run's rate of interest."""

    @property
    def facts(self) -> dict[str, ScoreFacts]:
        return {each.name: ScoreFacts.of(each) for each in self.scores}


def _spec(value: Any) -> Spec:
    spec = dict(value) if isinstance(value, Mapping) else {"name": value}
    if not isinstance(spec.get("name"), str):
        raise InputError(f"{value!r} names no method. Give a name, or a table with a name in it.")
    return spec


def take_objects(changes: dict[str, Any], registry: Registry) -> dict[str, Any]:
    """Put a name in place of each score that is given as a class, an instance or a file, and return those."""
    objects = {}

    def named(given: Any) -> Any:
        if isinstance(given := as_file(given), str | Mapping | None):
            return given
        cls = registry.class_of("score", given)
        objects[cls.name] = given if isinstance(given, Score) else cls
        return cls.name

    if (scores := changes.get("scores")) is not None:
        changes["scores"] = [
            named(each) for each in (scores if isinstance(scores, list | tuple) else [scores])
        ]
    if "rank_by" in changes:
        changes["rank_by"] = named(changes["rank_by"])
    return objects


def _named(
    protocol: Protocol, rank_by: str, objects: Mapping[str, Any], registry: Registry
) -> dict[str, Spec]:
    known = [*registry.plugins.all("score"), *objects, "aic", "bic"]
    if rank_by not in known:
        raise unknown("score", rank_by, known)
    specs: dict[str, Spec] = {}
    intervals = INTERVAL_SCORES if protocol.level else ()
    for spec in map(_spec, (*STANDARD_SCORES, *intervals, *protocol.scores, rank_by)):
        held = specs.setdefault(spec["name"], spec)
        if len(held) > 1 and len(spec) > 1 and held != spec:
            raise InputError(f"The score {spec['name']} is listed twice, with other parameters. Keep one.")
        held |= spec
    return {
        name: spec | {"name": objects.get(name, name)}
        for name, spec in specs.items()
        if name not in ("aic", "bic")
    }


def _apply(spec: Spec, key: str, value: Any, registry: Registry) -> bool:
    """Set a parameter of the score, or else of its valuer. False if neither has it."""
    part, _, name = key.partition(".")
    if part == "score" and name in parameters(registry.class_of("score", spec["name"])):
        spec[name] = value
        return True
    if spec.get("valuer") is None:
        return False
    valuer = _spec(spec["valuer"])
    if name not in parameters(registry.plugins.get("valuer", valuer["name"])):
        return False
    spec["valuer"] = valuer | {name: value}
    return True


def _check_intervals(protocol: Protocol, scores: list[Score]) -> None:
    simulated = [each.name for each in scores if isinstance(each, PathScore)]
    if protocol.level is None:
        if simulated or protocol.gates.coverage is not None:
            user = f"The score {simulated[0]}" if simulated else "The gate coverage"
            raise InputError(f"{user} judges intervals. Give their level, as in --level 0.95.")
    elif protocol.cut is not None:
        raise InputError("A closer gives no intervals, so a level cannot go with a cut. Leave one out.")
    elif protocol.paths < (needed := int(np.ceil(2 / (1 - protocol.level) - 1e-9))):
        raise InputError(
            f"{protocol.paths} paths do not reach the ends of a {protocol.level:g} interval. "
            f"Give --paths {needed} or more, or a lower --level."
        )


def _tried(score: ValueScore, plan: Plan) -> list[str]:
    """Value the data itself, so that a valuer that cannot is one error and not every model's failure."""
    years = np.concatenate([plan.held_out(fold).years for fold in {f.origin: f for f in plan.folds}.values()])
    data = plan.data.take(years=np.isin(plan.data.years, years))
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


def choose_scores(
    protocol: Protocol,
    plan: Plan,
    settings: Mapping[str, Any],
    rate: float | str | None,
    registry: Registry,
    objects: Mapping[str, Any],
) -> Scoring:
    """The protocol's scores. Each of the `settings`, and the `rate`, changes those that have it."""
    rank_by, notes = protocol.rank_by or plan.default_score, []
    if protocol.rank_by is None and rank_by != DEFAULTS["rank_by"]:
        notes.append(f"Over 5% of the held-out cells have no death, so the ranking is by {rank_by}.")
    specs = _named(protocol, rank_by, objects, registry)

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
    scores = [registry.method("score", spec) for spec in specs.values()]
    _check_intervals(protocol, scores)
    if not plan.data.has_counts:
        if any(each.needs_counts and each.name == rank_by for each in scores):
            raise InputError(
                f"Ranking by {rank_by} needs deaths and exposure, but the data has rates alone. "
                "Rank by amape."
            )
        scores = [each for each in scores if not each.needs_counts]
        if protocol.level is not None:
            notes.append("The data has no exposure, so the intervals that are scored have no Poisson noise.")
    notes += [note for each in scores if isinstance(each, ValueScore) for note in _tried(each, plan)]
    return Scoring(scores, rank_by, notes, discounts)
