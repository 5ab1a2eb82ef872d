"""Which folds of a tournament score what an entrant knew in advance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from mortlab.core.base.arrays import Bools
from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import format_runs
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.scale import Scale
from mortlab.core.interfaces.hindsight import Hindsight
from mortlab.core.interfaces.method import Method
from mortlab.core.interfaces.nesting import walk

from .plan import Plan


class Flag(TypedDict):
    """A doubt about an entrant's scores from these origins, in the populations with these labels.

    Without origins it is only a caution.
    """

    text: str
    origins: list[int]
    populations: list[str]


def declared(method: Method) -> list[Hindsight | str]:
    given: Any = method.hindsight
    stated = list(given) if isinstance(given, list | tuple) else [given]
    if isinstance(given, list | tuple) and not all(isinstance(each, Hindsight | str) for each in stated):
        raise InputError(
            f"{method.name}: hindsight = {given!r} is not allowed. Give mortlab.Hindsight(YEAR, POPULATIONS)."
        )
    return [each for each in stated if each and isinstance(each, Hindsight | str)]


def _of_references(method: Method) -> Iterator[tuple[str, Hindsight]]:
    """A model of reference data that knows its future passes that on to every population."""
    own = list(method.get_params(deep=False).values())
    direct = [each for value in own for each in (value if isinstance(value, list | tuple) else [value])]
    populations = [each for data in direct if isinstance(data, Experience) for each in data.populations]
    for inner in walk(own) if populations else ():
        for each in declared(inner) if isinstance(inner, Method) else ():
            if isinstance(each, Hindsight) and any(map(each.covers, populations)):
                yield f"has a reference's model that {each}", replace(each, populations=())


def _knowledge(model: Any) -> Iterator[tuple[str, Hindsight]]:
    for part in walk(model):
        if isinstance(part, Method):
            for each in declared(part):
                yield str(each), each if isinstance(each, Hindsight) else Hindsight(None)
            yield from _of_references(part)
        elif isinstance(part, Grid | Scale) and not isinstance(part, Experience):
            dated = f"uses a table published in {part.published}"
            undated = "uses an undated published table, which may know the scored years"
            yield undated if part.published is None else dated, Hindsight(part.published)


def find_flags(model: Any, plan: Plan) -> list[Flag]:
    """What the model's methods declare, at any depth, and its published tables: where they touch the plan."""
    first_scored = {fold.origin: fold.origin + plan.horizons[0] for fold in plan.folds}
    flags = []
    for text, known in dict(_knowledge(model)).items():
        last = np.inf if known.last_year is None else known.last_year
        origins = [origin for origin, year in first_scored.items() if year <= last]
        covered = [each for each in plan.data.populations if known.covers(each)]
        if origins and covered:
            named = [name for name in known.populations if any(map(Hindsight(None, name).names, covered))]
            doubt = f", including {', '.join(named)}" * (named[0] not in text) if named else ""
            doubt += ", of which this data may be one" * (not any(map(known.names, covered)))
            unfair, labels = [] if known.form_only else origins, [each.label for each in covered]
            flags.append(Flag(text=text + doubt, origins=unfair, populations=labels))
    return flags


def flag_text(flags: Sequence[Flag], plan: Plan) -> str:
    """The flags in words. One that holds for only some of the folds says for which."""
    texts = []
    for flag in flags:
        origins, labels, where = flag["origins"], flag["populations"], []
        if 0 < len(origins) < len(plan.origins):
            where.append(f"origin{'s' * (len(origins) > 1)} {format_runs(origins)}")
        if len(labels) < len(plan.data.labels):
            where.append(", ".join(labels) if len(labels) <= 4 else f"{len(labels)} of the populations")
        texts.append(flag["text"] + f" (this affects only {'; '.join(where)})" * bool(where))
    return "; ".join(texts)


def flags_of(record: Mapping[str, Any], plan: Plan) -> list[Flag]:
    """An entrant's flags. A run of format 1 has only a sentence, which holds for every fold."""
    whole = Flag(text=record["flag"], origins=plan.origins, populations=plan.data.labels)
    return list(record.get("flags", [whole] if record["flag"] else []))


def flagged(flags: Sequence[Flag], plan: Plan) -> Bools:
    """[origin, population]: where any of the flags holds."""
    found = np.zeros((len(plan.origins), len(plan.data.labels)), bool)
    for flag in flags:
        origins = np.isin(plan.origins, flag["origins"])
        found[origins] |= np.isin(plan.data.labels, flag["populations"])
    return found
