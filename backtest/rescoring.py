"""Scoring forecasts that exist already: those that a run kept, and those that were made elsewhere."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortlab.core.base.errors import InputError, reason
from mortlab.core.base.notes import as_notes, quiet
from mortlab.core.base.wording import command_line
from mortlab.core.interfaces.nesting import describe
from mortlab.core.interfaces.score import Score

from .entrant_records import failure
from .forecasts import Forecasts
from .judge import Judge
from .provenance import code_hashes, with_code
from .result import Tournament
from .scores import INTERVAL_SCORES, Request, more_scores
from .tally import Tally
from .tasks import Outcome, Task
from .totals import score_facts


def score_given(
    judge: Judge, tally: Tally, entrant: int, central: Forecasts, row: int = 0, paths: Forecasts | None = None
) -> None:
    """Add to the tally the losses of one `row` of the forecasts, in the populations where it has any."""
    plan = judge.plan
    members = tuple(np.flatnonzero(~np.isnan(central.of(row, plan.folds[0])).all((1, 2))).tolist())
    with np.errstate(all="ignore"), quiet(), command_line():
        for fold in plan.folds if members else ():
            outcome, rows = Outcome(0, entrant), list(members)
            drawn = None if paths is None else paths.of(slice(None), fold)
            try:
                judge.given(central.of(row, fold)[rows], drawn, members, fold, outcome)
            except (Exception, SystemExit) as error:
                tally.fail(entrant, f"{reason(error)} [fitted {fold}]")
                return
            tally.add(Task(0, (entrant,), members, fold), outcome)


def _with_scores(run: Tournament, scores: Mapping[str, Score]) -> Tournament:
    judge = Judge(run.plan, list(scores.values()), run.protocol)
    if lacking := [label for label, known in zip(scores, judge.knows(paths=False), strict=True) if not known]:
        raise InputError(
            f"{lacking[0]} needs more than the central forecasts that a run keeps. Run the "
            "tournament again with it."
        )
    kept, totals = run.kept_forecasts(), run.totals
    tally = Tally(run.plan, totals.models, list(scores), keep_forecasts=False)
    for position in range(len(totals.models)):
        score_given(judge, tally, position, kept, position)
    more, records = tally.close(), [dict(each) for each in run.entrants]
    for position in more.failed.keys() - totals.failed.keys():
        records[position] |= failure(tally.failed[position])
    totals = replace(
        totals,
        scores=[*totals.scores, *scores],
        loss=np.concatenate([totals.loss, more.loss], axis=2),
        weight=np.concatenate([totals.weight, more.weight], axis=2),
        failed={**totals.failed, **more.failed},
    )
    return replace(run, totals=totals, entrants=records)


def scored_again(run: Tournament, asked: Request) -> Tournament:
    """The run with more `scores`, and another `rank_by` or `confidence`. It is still to be settled."""
    listed, rank_by = asked.changes.get("scores", []), asked.changes.get("rank_by")
    rules = asked.registry.protocol(
        run.protocol, **{**asked.changes, "scores": [*run.protocol.scores, *listed]}
    )
    if rules.level is None and (wanted := [each for each in (*listed, rank_by) if each in INTERVAL_SCORES]):
        raise InputError(f"{wanted[0]} needs paths, which a run does not keep. Run it again with --level.")
    scoring = more_scores(rules, run.plan, listed, rank_by, run.totals.scores, asked)
    if scoring.scores:
        run = _with_scores(run, scoring.scores)
    tables, made = dict(run.tables), dict(run.provenance)
    if "score_specifications" in made:
        made["score_specifications"] = made["score_specifications"] | describe(scoring.scores, tables)
    made["plugins"] = with_code(made["plugins"], code_hashes(scoring.scores))
    notes = [each for each in as_notes(run.notes) if not rank_by or each.kind != "ranking"]
    return replace(
        run,
        protocol=rules,
        rank_by=rank_by or run.rank_by,
        totals=replace(run.totals, facts={**run.totals.facts, **score_facts(scoring.scores)}),
        tables=tables,
        provenance=made,
        notes=[*notes, *scoring.notes],
        _scores={**run._scores, **scoring.scores},
    )


def joined(old: Tournament, new: Tournament) -> Tournament:
    """One run of the entrants of both, which have the same plan and scores."""
    first, second = old.totals, new.totals
    totals = replace(
        second,
        models=[*first.models, *second.models],
        loss=np.concatenate([first.loss, second.loss]),
        weight=np.concatenate([first.weight, second.weight]),
        failed={**first.failed, **{len(first.models) + key: each for key, each in second.failed.items()}},
    )
    kept = None
    if old.kept and new.kept:
        rows = [*old.kept.rates, *new.kept.rates]
        kept = Forecasts.of_rows(new.plan, len(rows), rows)
    carried = ("created", "command", "versions", "extends")
    earlier = {key: old.provenance[key] for key in carried if key in old.provenance}
    return replace(
        new,
        totals=totals,
        kept=kept,
        entrants=[*old.entrants, *new.entrants],
        specifications={**old.specifications, **new.specifications},
        tables={**old.tables, **new.tables},
        notes=[*old.notes, *new.notes],
        provenance={**new.provenance, "extends": earlier},
        _models={**old._models, **new._models},
    )
