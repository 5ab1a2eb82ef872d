"""What a tournament found about each entrant, apart from its held-out losses."""

from collections.abc import Collection, Iterator
from typing import Any

from mortlab.core.base.wording import worded
from mortlab.core.interfaces.nesting import describe
from mortlab.core.model.closing import default_closer
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Gates

from .criteria import criteria
from .entrants import Entrant
from .gates import LEAK, table_gates
from .hindsight import Flag, find_flags, flag_text
from .leaks import Leaks, find_leaks
from .noise_floor import NoiseFloor
from .plan import Plan
from .provenance import foreign_classes
from .tally import Tally

_DECLARE = "If it holds no observation of the scored years, declare the method's hindsight."


def final_model(entrant: Entrant, position: int, tally: Tally) -> Model | None:
    """The model that stands for an entrant: if it tunes, the variant that it chose on all the years."""
    if entrant.tuner and position in tally.whole:
        return entrant.tuner.candidates[int(tally.whole[position].facts["chosen"])]
    return entrant.model


def _leaks(entrant: Entrant, plan: Plan, spans: Collection[int]) -> Leaks:
    found = [find_leaks(each, plan.origins[0], spans, len(plan.data.ages)) for each in entrant.models]
    return Leaks(*(list(dict.fromkeys(name for each in found for name in each[kind])) for kind in range(3)))


def _doubts(leaks: Leaks, breach: tuple[float, int] | None, plan: Plan) -> Iterator[tuple[str, str]]:
    """Each flag's text, and what to do about one that bars the entrant from winning."""
    for name in leaks.projections:
        yield f"holds an undated table of future years in {name}, which may know the scored years", ""
    for name in leaks.uncut:
        cure = f"Give it as an Experience, or as a frame with a year column. {_DECLARE}"
        yield f"holds something in {name} that cannot be cut at the origin", cure
    if breach is not None:
        noise = "Poisson noise" if plan.data.has_counts else "the rates' own noise"
        text = f"has squared errors in {plan.data.labels[breach[1]]} that are {breach[0]:.0%} of {noise}"
        yield text, "No forecast can be that near: it has seen the scored years."


def _choices(entrant: Entrant, position: int, tally: Tally) -> Iterator[dict[str, Any]]:
    """What a tuned entrant chose in each fold, and last, with no origin, on all the years."""
    values = entrant.tuner.values if entrant.tuner else ()
    for fold, chosen in tally.chosen.get(position, {}).items():
        yield {"origin": fold.origin, "start": fold.start, "values": describe(values[chosen])}
    if values and position in tally.whole:
        chosen = tally.whole[position].facts["chosen"]
        yield {"origin": None, "start": None, "values": describe(values[chosen])}


def entrant_record(
    entrant: Entrant,
    position: int,
    tally: Tally,
    plan: Plan,
    floor: NoiseFloor,
    gates: Gates,
    spans: Collection[int],
) -> dict[str, Any]:
    """`spans` are the numbers of years in the data as it came, and as it is used."""
    failed = position in tally.failed
    record: dict[str, Any] = {"model": entrant.name, "aic": None, "bic": None, "gates": {}}
    record |= {"status": "failed" if failed else "ok", "reason": worded(tally.failed.get(position, ""))}
    record["plugins"] = sorted(cls.name for cls in foreign_classes(entrant.models))
    if position in tally.whole:
        record |= {key: value for key, value in tally.whole[position].facts.items() if key != "chosen"}
        record |= criteria(record.get("pool_fits", ()), plan.data.labels, plan.data.has_counts)
    if entrant.family:
        record["family"] = entrant.family
    if entrant.tuner:
        record["choices"] = list(_choices(entrant, position, tally))
    if external := entrant.external:
        record["forecasts"] = external.facts
        record["gates"] = {} if external.table is None or failed else table_gates(external.table, gates)

    unclosed = plan.cut is not None and any(each.closer is None for each in entrant.models)
    flags = find_flags([entrant.models, default_closer(plan.visible) if unclosed else None], plan)
    leaks = _leaks(entrant, plan, spans)
    for text, cure in _doubts(leaks, None if failed else floor.breach(tally.noise[position]), plan):
        flags.append(Flag(text=text, origins=plan.origins, populations=plan.data.labels))
        if cure and not failed:
            record["gates"] = {LEAK: f"It {text}. {cure}"} | record["gates"]
    if leaks.cut:
        record["cut"] = leaks.cut
    return record | {"flag": flag_text(flags, plan), "flags": flags}


def failure(why: str) -> dict[str, Any]:
    """What changes in the record of an entrant that fails after it was fitted."""
    return {"status": "failed", "reason": why, "aic": None, "bic": None}


def cut_notes(records: Collection[dict[str, Any]]) -> list[str]:
    names = list(dict.fromkeys(name for each in records for name in each.get("cut", ())))
    return [f"Cut at each origin, for its later years: {', '.join(names)}. {_DECLARE}"] * bool(names)
