"""All of a tournament but its entrants: from data and a protocol, or from a run that is extended."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warning
from mortlab.core.data.experience import Experience
from mortlab.core.data.frames import as_experience
from mortlab.core.interfaces.score import Score
from mortlab.core.io import storage
from mortlab.core.registry.protocol import Protocol

from .plan import Plan, grouped_as_asked, idle_rules, limits, make_plan, with_shock_choice
from .rescoring import scored_again
from .result import Tournament
from .scores import SETTINGS, Request, choose_scores

_OPEN = ("scores", "rank_by", "confidence")
"""The keys of a protocol that can change after its models are fitted."""


@dataclass(frozen=True)
class Design:
    """The cells, the folds and the scores.

    Attributes:
        data: in the plan's years, at every age.
        settings: those that change models.
        discounts: whether a score takes the run's rate of interest.
        spans: the numbers of years in the data as it came, and as it is used.
        base: the run that is extended, with any further scores.
    """

    name: str
    rules: Protocol
    data: Experience
    plan: Plan
    scores: Mapping[str, Score]
    rank_by: str
    settings: Mapping[str, Any]
    discounts: bool
    spans: set[int]
    notes: Sequence[str]
    base: Tournament | None = None

    @property
    def shock_settings(self) -> dict[str, Any]:
        """The settings that every entrant must share, and so an extension's too."""
        return _of_shocks(self.settings)


def _of_shocks(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: x for key, x in settings.items() if key.partition(".")[0] in ("overlay", "keep_shock_years")}


def _of_models(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if not key.startswith(SETTINGS)}


def planned(
    data: Experience, rules: Protocol, changes: Mapping[str, Any]
) -> tuple[Experience, Plan, list[str]]:
    """The data in the plan's years, the plan, and the notes on both. `changes` are the stated keys."""
    data = grouped_as_asked(data, rules)
    plan = make_plan(data, rules, changes)
    notes = [*plan.data.notes, *limits(data, rules, plan, changes), *idle_rules(rules, plan, changes)]
    return data.take(years=data.years.searchsorted(plan.data.years)), plan, notes


def new_design(data: Any, protocol: str | Protocol, asked: Request) -> Design:
    given = as_experience(data)
    rules = with_shock_choice(asked.registry.protocol(protocol, **asked.changes), asked.settings)
    data, plan, notes = planned(given, rules, asked.changes)
    scoring = choose_scores(rules, plan, asked.for_scores())
    return Design(
        name=protocol if isinstance(protocol, str) else "custom",
        rules=rules,
        data=data,
        plan=plan,
        scores=scoring.scores,
        rank_by=scoring.rank_by,
        settings=_of_models(asked.settings),
        discounts=scoring.discounts,
        spans={len(given.years), len(data.years)},
        notes=[*notes, *plan.notes(), *scoring.notes],
    )


def extended_design(base: Tournament, data: Any, protocol: str | Protocol, asked: Request) -> Design:
    if "score_specifications" not in base.provenance:
        raise InputError(
            "An earlier release made this run, so it cannot be extended. Run all the models again."
        )
    shocks = base.provenance["shock_settings"]
    fixed = [key for key in asked.changes if key not in _OPEN] + ["data"] * (data is not None)
    fixed += ["protocol"] * (protocol not in (DEFAULTS["protocol"], base.protocol_name))
    fixed += [key for key, value in _of_shocks(asked.settings).items() if shocks.get(key) != value]
    if fixed:
        name = "DATA" if fixed[0] == "data" else f"--{fixed[0].replace('_', '-')}"
        raise InputError(
            f"An extended run keeps its data and its protocol, which {name} would change. Leave it out."
        )
    base = scored_again(base, asked.for_scores())
    before = base.provenance["versions"]
    moved = [f"{name} {now}" for name, now in storage.versions().items() if before.get(name) != now]
    text = f"the further entrants ran on other versions than the first ones: {', '.join(moved)}."
    return Design(
        name=base.protocol_name,
        rules=base.protocol,
        data=base.data,
        plan=base.plan,
        scores=base.score_methods(asked.registry),
        rank_by=base.rank_by,
        settings=_of_models(asked.settings) | shocks,
        discounts=True,  # the run has said so already, if it does not
        spans=set(base.provenance["spans"]),
        notes=[warning(text, "versions")] * bool(moved),
        base=base,
    )
