"""What a run shows: whether a lead is real, and whether the model in production should stay."""

from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import format_runs
from mortlab.core.base.wording import worded
from mortlab.core.data.folds import rolling_origin
from mortlab.core.toolkit.confidence import LEAST_ORIGINS, years_needed

from .hindsight import flagged, flags_of
from .result import Tournament
from .selection import contests
from .totals import mean_of_known

_LEAST_CONTESTS = 5
"""A worse average at each origin and in each population is evidence from this many pairs of the two."""
_POWER = 0.8
_MOST_ORIGINS = 100


class Verdict(NamedTuple):
    decision: Literal["switch", "keep", "cannot tell"]
    challenger: str | None
    text: str
    gap: float = np.nan
    se: float = np.nan


def cautions(run: Tournament, name: str) -> list[str]:
    """What flatters an entrant's score: each as the rest of a sentence that starts with its name."""
    record = run.record(name)
    count = sum(each.get("family") == record.get("family", ...) for each in run.entrants)
    best = (
        f"is one of {count} variants of {record.get('family')}, picked on the scored folds. That "
        "flatters its score: tuning inside each fold would not."
    )
    return [f"{record['flag']}. That may flatter its score."] * bool(record["flag"]) + [best] * (count > 1)


def has_hindsight(run: Tournament, name: str) -> bool:
    return any(flag["origins"] for flag in flags_of(run.record(name), run.plan))


def rests_on_hindsight(run: Tournament, name: str) -> bool:
    """Whether an entrant that is alone in the confidence set is no longer so without its flagged folds."""
    fair = ~flagged(flags_of(run.record(name), run.plan), run.plan)
    if fair.all() or not fair.any():
        return not fair.any()
    standing = run.standing(fair)
    return [each for each in run.totals.models if standing.record(run.position(each))["in_set"]] != [name]


def _beaten(run: Tournament, own: int, rival: int) -> str:
    """How the rival shows, on folds of which it knew nothing, that the champion is worse. Else empty."""
    known = [flagged(flags_of(each, run.plan), run.plan) for each in run.entrants]
    fair = ~known[rival]
    if not fair.any():
        return ""
    aside = [position for position, each in enumerate(known) if position != own and (each & fair).any()]
    standing = run.standing(fair, aside)
    if not standing.scores[own] > standing.scores[rival]:
        return ""
    listed = run.leaderboard.set_index("model")["in_set"].to_dict()[run.totals.models[own]]
    where = "" if fair.all() else " on the folds without hindsight"
    if not (standing.record(own)["in_set"] if aside or not fair.all() else listed is not False):
        return f"is outside the confidence set{where}"
    if run.rank_by not in run.totals.scores or fair.sum() < _LEAST_CONTESTS:
        return ""
    gaps = np.subtract(*contests(run.totals.within(fair), run.rank_by)[[own, rival]])
    swept = all(
        (means[~np.isnan(means)] > 0).all() for means in (mean_of_known(gaps, axis) for axis in (0, 1))
    )
    return f"has the worse average score at each origin and in each population{where}" if swept else ""


def _least_design(run: Tournament) -> str:
    """The longest horizon, up to the run's, at which its data has enough origins for the test."""
    plan = run.plan
    years = plan.data.select(exclude_years=plan.training.excluded).years.tolist()
    shortest = min(run.protocol.min_years, sum(year <= plan.origins[0] for year in years))
    for horizon in range(int(plan.horizons[-1]), 0, -1):
        try:
            origins = [fold.origin for fold in rolling_origin(years, horizon, shortest, window=plan.window)]
        except InputError:
            continue
        scored = sum(origins[0] < year <= origins[-1] + horizon for year in years)
        if len(origins) >= LEAST_ORIGINS and scored >= years_needed(horizon):
            return f"Try --origins {format_runs(origins).replace(' ', '')} --horizon {horizon}."
    return "The data has too few years for any design: add earlier ones."


def _design(run: Tournament, gap: float, se: float) -> str:
    """The design that could tell."""
    plan = run.plan
    if run.rank_by not in run.totals.scores:
        return "Rank by a held-out score."
    if np.isnan(se):
        return "Add more years." if plan.cut is not None else _least_design(run)
    normal = NormalDist()
    times = ((normal.inv_cdf((1 + run.protocol.confidence) / 2) + normal.inv_cdf(_POWER)) * se / gap) ** 2
    if times <= 1:  # the two alone would be told apart
        return "Enter fewer other models: each one makes the test more cautious."
    horizon, years = int(plan.horizons[-1]), len(plan.scored.years)
    origins = int(np.ceil(times * years)) - years + len(plan.origins)
    shorter = f"a shorter --horizon, such as {max(horizon // 3, 1)}, " * (horizon > 3)
    if origins > _MOST_ORIGINS:
        return (
            f"A lead so small needs over {_MOST_ORIGINS} origins. Try "
            f"{shorter}{'or ' * bool(shorter)}more populations, or choose on other grounds."
        )
    return (
        f"A lead of this size needs about {origins} origins, and the run has {len(plan.origins)}. "
        f"Try {shorter}more years or more populations."
    )


def verdict(run: Tournament, name: str, label: str) -> Verdict:
    """On the entrant `name`, in production as `label`. Its challenger is the best other that may win."""
    rivals, own = [each for each in run.eligible if each != name], run.position(name)
    record = run.entrants[own]
    ranked = not np.isnan(run.standing().scores[own])
    fault = f"misses a gate ({', '.join(record['gates'])})" if record.get("gates") else ""
    fault = fault if ranked else "could not be ranked on this data"
    gated = run.protocol.gates.stated or len(run.eligible) < len(run._ranked)
    passing = " that passes the gates" * gated
    if not rivals:
        alone = f"no other model{passing} is ranked{f', and {label} {fault}' if fault else ''}"
        return Verdict("cannot tell", None, f"This design cannot tell: {alone}. Enter other models.")
    challenger, standing = rivals[0], run.standing()
    other = run.position(challenger)
    gap, se = float(standing.scores[own] - standing.scores[other]), float(standing.se[own, other])
    if fault:
        return Verdict("switch", challenger, f"Switch to {challenger}: {label} {fault}.", gap, se)
    if gap <= 1e-9 * abs(standing.scores[own]):
        text = f"Keep {label}: no challenger{passing} scores better."
        return Verdict(
            "keep", challenger, text + " Hindsight may flatter its own score." * bool(record["flag"]), gap, se
        )
    lead = f"{challenger} leads by {gap:.3g}" + ("" if np.isnan(se) else f" (standard error {se:.2g})")
    if how := _beaten(run, own, other):
        return Verdict("switch", challenger, f"Switch: {lead}, and {label} {how}.", gap, se)
    cure = _design(run, gap, se)
    if has_hindsight(run, challenger):
        honest = next((each for each in rivals if not has_hindsight(run, each)), None)
        if honest and (how := _beaten(run, own, run.position(honest))):
            text = (
                f"Switch: {lead}. That may be hindsight, but {label} {how} against {honest}, which has none."
            )
            return Verdict("switch", challenger, text, gap, se)
        lead, cure = f"{lead}, but that may be due to hindsight", "Test it on other years or populations."
    text = f"This design cannot tell whether to replace {label}: {lead}. {cure}"
    return Verdict("cannot tell", challenger, worded(text), gap, se)
