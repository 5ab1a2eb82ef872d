"""From the losses of all the entrants to their standing: the one step in which they affect each other."""

from dataclasses import replace
from typing import Any

import numpy as np

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.notes import Note, as_notes

from .entrant_records import failure
from .old_ages import old_age_notes
from .result import Tournament
from .totals import Totals

_KIND = "standing"


def _short(totals: Totals, records: list[dict[str, Any]]) -> dict[int, str]:
    """The entrants that were scored on fewer cells than another, each with the first such place."""
    standing = [position for position in range(len(records)) if position not in totals.failed]
    most, found = np.zeros(totals.weight.shape[1:]), {}
    for position in standing:
        np.maximum(most, totals.weight[position], out=most)
    for position in standing:
        short = totals.weight[position] < most * (1 - 1e-9)
        short[:, np.isin(totals.scores, records[position].get("unscored", []))] = False
        if short.any():
            origin, score, population, _ = np.unravel_index(short.argmax(), short.shape)
            found[position] = (
                f"Its {totals.scores[score]} has no value in cells where another model's has one. "
                f"[{totals.plan.data.labels[population]}, origin {totals.plan.origins[origin]}]"
            )
    return found


def _coverage_gate(run: Tournament, records: list[dict[str, Any]]) -> None:
    if (least := run.protocol.gates.coverage) is None:
        return
    shares = run.totals.means()[0][:, run.totals.scores.index(DEFAULTS["coverage"]), 0]
    for record, share in zip(records, shares, strict=True):
        if record["status"] == "ok" and not share >= least:
            held = f"Its intervals hold {share:.1%} of the held-out rates"
            held = "It has no intervals" if np.isnan(share) else held
            record["gates"] = record["gates"] | {"coverage": f"{held}; the least allowed is {least:.1%}."}


def _notes(run: Tournament, doubt: str) -> list[Note]:
    notes = [Note(doubt, _KIND)] * bool(doubt)
    if partial := [each["model"] for each in run.entrants if each.get("partial_fit")]:
        text = f"No AIC or BIC for {', '.join(partial)}: these need a fit to all the ages and years."
        notes.append(Note(text, _KIND))
    if elsewhere := [each["model"] for each in run.entrants if "forecasts" in each]:
        text = (
            f"Made elsewhere, and scored as given: {', '.join(elsewhere)}. What they saw cannot be checked."
        )
        notes.append(Note(text, _KIND))
    for name in dict.fromkeys(filter(None, (run.winner, run.suggested))):
        found = old_age_notes(run.record(name).get("old_ages", ()), name)
        notes += [each for each in found if each.level == "warning"]
    return notes


def settled(run: Tournament) -> Tournament:
    """The run with each entrant's gap, its place in the confidence set, and the notes on the outcome."""
    records, totals = [dict(each) for each in run.entrants], run.totals
    short = _short(totals, records)
    for position, why in short.items():
        records[position] |= failure(why) | {"pool_fits": [], "gates": {}}
    everywhere = list(range(len(run.plan.data.labels)))
    totals = replace(totals, failed={**totals.failed, **dict.fromkeys(short, everywhere)})
    for position, members in totals.failed.items():
        records[position]["failed_in"] = [run.plan.data.labels[each] for each in members]
    run = replace(run, totals=totals, entrants=records)
    _coverage_gate(run, records)
    standing = run.standing()
    for position, record in enumerate(records):
        record |= standing.record(position)
    earlier = [each for each in as_notes(run.notes) if each.kind not in (_KIND, "old-ages")]
    # In place, since a copy would work out its leaderboard again.
    vars(run)["notes"] = list(as_notes([*earlier, *_notes(run, standing.note)]))
    return run
