"""Which of a run's entrants is promoted, and by what rule."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, NoResultError
from mortlab.core.base.notes import Note, warning
from mortlab.core.interfaces.method import parameters
from mortlab.core.model.model import Model
from mortlab.core.registry.registry import Registry

from ..breakdown import population_groups
from ..result import Tournament
from ..verdict import cautions, verdict
from .version import Version

_SHOCKS = ("exclude_years", "year_weights", "overlay", "keep_shock_years")
_REFRESHED = (*_SHOCKS, "fingerprint")
"""Keys that change with new data while the model stays the same."""


class Choice(NamedTuple):
    """`parts` gives each population's entrant, where they differ."""

    name: str
    rule: str
    notes: Sequence[Note] = ()
    verdict: str | None = None
    parts: Mapping[str, str] | None = None


def same_model(old: Any, new: Any) -> bool:
    """Whether two specifications are one model. A parameter added to a method since is no difference."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(
            key in _REFRESHED or (key in new and same_model(value, new[key])) for key, value in old.items()
        )
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(same_model, old, new))
    return bool(old == new)


def fixed_specifications(run: Tournament) -> dict[str, Any]:
    """Each entrant's specification. It is None for one that is no single model: tuned, or made elsewhere."""
    return {
        each["model"]: None if "choices" in each else run.specifications.get(each["model"])
        for each in run.entrants
    }


def entrant_of(version: Version, specifications: Mapping[str, Any]) -> str | None:
    """The entrant that is this version's model, if any. One that is no single model goes by its name."""
    record = version.record
    varies = "forecasts" in record["specification"] or "tuned" in record
    if varies and specifications.get(record["model"], ...) is None:
        return str(record["model"])
    same = [name for name, spec in specifications.items() if same_model(record["specification"], spec)]
    if record.get("stated"):  # with another table it is another basis
        same = [name for name in same if specifications[name]["fitter"] == record["specification"]["fitter"]]
    return min(same, key=lambda name: name != record["model"], default=None)


def _default(run: Tournament, incumbent: Version | None) -> Choice | None:
    if not run.eligible:
        return None
    name = None if incumbent is None else entrant_of(incumbent, fixed_specifications(run))
    if incumbent is None or name is None:
        return Choice(run.eligible[0], "best")
    found = verdict(run, name, incumbent.label)
    if found.decision == "switch":
        return Choice(str(found.challenger), "best", verdict=found.text)
    undecided = found.decision != "keep" and found.challenger is not None
    text = f"{name} stays only because the run does not decide. {found.text}"
    return Choice(name, "kept", [warning(text, "choice")] * undecided, found.text)


def _chosen(run: Tournament, incumbent: Version | None, model: str | None, reason: str) -> Choice:
    default = _default(run, incumbent)
    if model is None or (default and model == default.name):
        if default is None:
            raise NoResultError(
                "No model in the run is ranked and passes every gate, so nothing was promoted. "
                "Run other models, or overrule the gates with --model and --reason."
            )
        return default
    if model == run.suggested and not reason.strip():
        return Choice(model, "improving")
    if (entrant := run.record(model))["status"] != "ok":
        raise NoResultError(f"{model} failed in the run, so it cannot be promoted: {entrant['reason']}")
    if not reason.strip() and run.has_table(model):
        instead = f"The run's own choice is {default.name}" if default else "No model passes the gates"
        raise InputError(f"{instead}. To promote {model}, say why with --reason: it is recorded.")
    return Choice(model, "chosen")


def _cautions(run: Tournament, names: Sequence[str]) -> Iterator[Note]:
    return (Note(f"{name} {text}", "choice") for name in dict.fromkeys(names) for text in cautions(run, name))


def choose(run: Tournament, incumbent: Version | None, model: str | None, reason: str) -> Choice:
    """The entrant that was asked for, or else the one that the verdict on the incumbent leaves."""
    choice = _chosen(run, incumbent, model, reason)
    if not run.has_table(choice.name):
        other = f", or promote the best model with --model '{run.suggested}'" if run.suggested else ""
        raise NoResultError(
            f"{choice.name} was made elsewhere and brought no table, so nothing was promoted. Add its rates "
            f"from the origin {run.plan.data.years[-1]}, up to age 120, to its file and run again{other}."
        )
    return choice._replace(notes=[*choice.notes, *_cautions(run, [choice.name])])


def choose_by(run: Tournament, key: str) -> Choice:
    """The best entrant that passes the gates, for each population or each value of a key."""
    groups = population_groups(run.plan, [key])
    board = run.by(key).dropna(subset="rank")
    winners = board[board["model"].isin(run.eligible)].groupby(key, sort=False)["model"].first().to_dict()
    if lacking := [value for (value,) in groups if value not in winners]:
        raise NoResultError(
            f"No model is ranked for {lacking[0]} and passes every gate, so nothing was promoted."
        )
    names = list(dict.fromkeys(winners.values()))
    if len(names) == 1:
        return choose(run, None, names[0], "It wins in every group.")._replace(rule="best")
    parts = {
        run.plan.data.labels[each]: winners[value] for (value,), members in groups.items() for each in members
    }
    name = "; ".join(f"{value}: {model}" for value, model in winners.items())
    text = (
        "Each model was picked on its own group's scored folds, which flatters it more than a single winner."
    )
    return Choice(name, "by-population", [Note(text, "choice"), *_cautions(run, names)], parts=parts)


def composed(run: Tournament, parts: Mapping[str, str], registry: Registry) -> Model:
    """One model that gives each population its entrant. The choice for shock years is the whole model's."""
    models = {name: run.model(name, registry) for name in dict.fromkeys(parts.values())}
    first, *others = ({key: getattr(each, key) for key in _SHOCKS} for each in models.values())
    if any(each != first for each in others):
        raise InputError(
            f"{' and '.join(models)} treat the shock years differently, so they cannot be one model."
        )
    plain = {key: each.default for key, each in parameters(Model).items() if key in _SHOCKS}
    members = [models[name].set_params(**plain) for name in models]
    groups = [[label for label in parts if parts[label] == name] for name in models]
    fitter = {"name": DEFAULTS["by_population"], "models": members, "populations": groups}
    return registry.built_in_first().model({"fitter": fitter, "pool": "all"}).set_params(**first)


def scores_of(run: Tournament, choice: Choice) -> dict[str, Any]:
    """The chosen entrant's row of the leaderboard, or the ranking's score of the entrants together."""
    if choice.parts is None:
        row = run.leaderboard[run.leaderboard["model"] == choice.name]
        return dict(json.loads(row.to_json(orient="records", double_precision=15))[0])
    own = run.by("population").set_index(["population", "model"])[run.rank_by][list(choice.parts.items())]
    power = run.totals.about(run.rank_by).mean_power
    value = (
        np.mean(own ** (1 / power)) ** power if run.rank_by in run.totals.scores else own.sum(skipna=False)
    )
    return {run.rank_by: float(value) if np.isfinite(value) else None}
