"""What a tournament found about each entrant, apart from its held-out losses."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.wording import worded
from mortlab.core.data import losses
from mortlab.core.registry.protocol import Protocol

from .hindsight import find_flags, flag_text
from .job import Job
from .provenance import foreign_classes
from .selection import Standing
from .tasks import Outcome
from .totals import Totals


def entrant_records(
    job: Job, whole: Mapping[int, Outcome], failed: Mapping[int, str]
) -> tuple[list[dict[str, Any]], list[str]]:
    """A record for each entrant, and notes. `whole` has the fit on all years of each that did not fail.

    AIC and BIC use one likelihood, on the cells that all of those fitted.
    """
    data = job.plan.final
    common = data.present & (job.plan.training.weight_of(data.years) > 0)
    available = int(common.sum())
    for outcome in whole.values():
        if "fitted" in outcome.arrays:
            common &= ~np.isnan(outcome.arrays["fitted"])
    records = []
    for position, entrant in enumerate(job.entrants):
        record: dict[str, Any] = {"model": entrant.name, "aic": None, "bic": None}
        record |= {
            "status": "failed" if position in failed else "ok",
            "reason": worded(failed.get(position, "")),
        }
        flags = find_flags(entrant.model, job.plan)
        record |= {"flag": flag_text(flags, job.plan), "flags": flags, "gates": {}}
        record["plugins"] = sorted(cls.name for cls in foreign_classes(entrant.model))
        if position in whole:
            record |= whole[position].facts
            if "fitted" in whole[position].arrays and common.any():
                misfit, cells = losses.misfit(
                    data, np.where(common, whole[position].arrays["fitted"], 1.0), common
                )
                if np.isfinite(misfit):
                    record |= losses.criteria(misfit, record["n_params"], cells)
        records.append(record)
    notes = []
    if common.sum() < available:
        notes.append(f"AIC and BIC use the {common.sum():,} of {available:,} cells that every model fitted.")
    return records, notes


def add_standing(
    records: Sequence[dict[str, Any]], totals: Totals, rules: Protocol, rank_by: str
) -> Standing:
    """Add to the records what rests on the held-out losses: the gaps, the set and the coverage gate."""
    means = dict(zip(totals.scores, totals.means()[0][..., 0].T, strict=True))
    ranked = means[rank_by] if rank_by in means else np.array([each[rank_by] for each in records], float)
    standing = Standing.of(totals, rank_by, totals.distance(rank_by, ranked), rules.confidence, rules.seed)
    for position, record in enumerate(records):
        record |= standing.record(position)
        if (least := rules.gates.coverage) is not None and (
            share := means[DEFAULTS["coverage"]][position]
        ) < least:
            sentence = (
                f"Its intervals hold {share:.1%} of the held-out rates; the least allowed is {least:.1%}."
            )
            record["gates"] = record["gates"] | {"coverage": sentence}
    return standing
