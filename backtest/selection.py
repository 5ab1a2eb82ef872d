"""Is the lead real? Each model's gap to the best, the confidence set, and how choosing would have fared."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats, Ints, ratio
from mortlab.core.toolkit.confidence import LEAST_ORIGINS, LEAST_YEARS, Evidence, compare

from .totals import Totals, mean_of_known

_CLOSING_MEMORY = 10
_LARGEST = 1e100


def _by_horizon(totals: Totals, score: str, models: Ints) -> tuple[Floats, Floats]:
    """Losses and weights [model, origin, population, horizon]."""
    position, ages = totals.scores.index(score), len(totals.plan.scored_ages)
    return totals.loss[:, :, position, :, ages:][models], totals.weight[:, :, position, :, ages:][models]


def evidence(totals: Totals, score: str, models: Ints) -> Evidence:
    """These models' scores, by origin and horizon. A score with a target is taken as its distance."""
    plan = totals.plan
    loss, weight = _by_horizon(totals, score, models)
    cells = weight.sum(-1, keepdims=True)
    origins = (cells > 0).sum(1, keepdims=True)
    factor = ratio(1.0, cells * origins * (origins > 0).sum(2, keepdims=True), 0.0)
    parts, shares = np.minimum(loss * factor, _LARGEST).sum(2), (weight * factor).sum(2)[0]
    if score in totals.targets:
        parts = parts - totals.targets[score] ** (1 / totals.about(score).mean_power) * shares
        parts *= np.where(parts.sum((1, 2), keepdims=True) < 0, -1, 1)
    scored = shares > 0
    target = (np.array(plan.origins)[:, None] + plan.horizons)[scored]
    ahead = np.broadcast_to(plan.horizons, shares.shape)[scored]
    if plan.cut is not None:  # nothing is forecast, but a closer errs alike in neighbouring years
        ahead = np.full_like(ahead, np.clip(len(target) // 3, 1, _CLOSING_MEMORY))
    return Evidence(target, ahead, parts[:, scored], shares[scored])


def contests(totals: Totals, score: str) -> Floats:
    """[model, origin, population]: the score as it is ranked."""
    means = totals.cell_means()[:, :, totals.scores.index(score)]
    return totals.distance(score, means ** totals.about(score).mean_power)


def _too_little(totals: Totals, found: Evidence) -> str:
    origins, years = len(np.unique(found.years - found.horizons)), len(np.unique(found.years))
    needed = found.years_needed
    if totals.plan.cut is None and origins < LEAST_ORIGINS:
        return f"it has {origins} origin{'s' * (origins > 1)}, and needs {LEAST_ORIGINS}. Use more origins"
    if years < needed:
        cure = "Use more years" + (
            ", or a shorter --horizon" if totals.plan.cut is None and needed > LEAST_YEARS else ""
        )
        return f"it has {years} scored year{'s' * (years > 1)}, and needs {needed}. {cure}"
    return ""


@dataclass(frozen=True)
class Standing:
    """How the entrants compare, in their order of entry. NaN stands for what is unranked or unknown.

    `se` and `pairs` are of each difference. Those that are set `aside` take no part in the confidence set.
    """

    scores: Floats
    se: Floats
    pairs: Floats
    p_values: Floats
    confidence: float
    aside: Collection[int] = ()
    note: str = ""

    @classmethod
    def of(
        cls,
        totals: Totals,
        score: str,
        scores: Floats,
        confidence: float,
        seed: int,
        aside: Collection[int] = (),
    ) -> "Standing":
        """`scores` are what the entrants are ranked by, lowest first."""
        ranked = np.flatnonzero(~np.isnan(scores))
        (se, pairs), p_values = np.full((2, len(scores), len(scores)), np.nan), np.full(len(scores), np.nan)
        standing = cls(scores, se, pairs, p_values, confidence, aside)
        if len(ranked) < 2:
            return standing
        if score not in totals.scores:
            why = f"{score} is in-sample, and has no folds to resample. Rank by a held-out score"
        elif not (why := _too_little(totals, found := evidence(totals, score, ranked))):
            comparison, fair = compare(found, confidence, seed), ~np.isin(ranked, list(aside))
            se[np.ix_(ranked, ranked)], pairs[np.ix_(ranked, ranked)] = comparison.se, comparison.pairs
            if fair.any() and not fair.all():
                comparison = compare(replace(found, parts=found.parts[fair]), confidence, seed)
            p_values[ranked[fair]] = comparison.p_values if fair.any() else []
            if (power := totals.about(score).mean_power) != 1:  # the test is on the means: the delta method
                values = totals.means()[0][:, totals.scores.index(score), 0]
                se *= power * ratio(1.0, ((values[:, None] + values) / 2) ** (1 / power - 1), 0.0)
            return standing
        note = f"The data cannot tell the models apart, so all are in the confidence set: {why}."
        return replace(standing, note=note)

    def record(self, position: int) -> dict[str, Any]:
        """An entrant's `gap`, `gap_se`, `p_value` and `in_set`."""
        if np.isnan(self.scores[position]):
            return dict.fromkeys(("gap", "gap_se", "p_value", "in_set"))
        best, p_value = int(np.nanargmin(self.scores)), self.p_values[position]
        figures = {"gap": self.scores[position] - self.scores[best], "gap_se": self.se[position, best]}
        known = {
            key: None if np.isnan(x) else float(x) for key, x in (figures | {"p_value": p_value}).items()
        }
        return known | {"in_set": position not in self.aside and not p_value <= 1 - self.confidence}


def pairwise(totals: Totals, score: str, standing: Standing) -> pd.DataFrame:
    """Each ranked model against each other one, best first."""
    order = np.argsort(standing.scores, kind="stable")[: np.count_nonzero(~np.isnan(standing.scores))]
    own, other = (each[~np.eye(len(order), dtype=bool)] for each in np.meshgrid(order, order, indexing="ij"))
    wins = np.full(len(own), np.nan)
    if score in totals.scores and len(own):
        values = contests(totals, score)
        wins = mean_of_known(mean_of_known((1 + np.sign(values[other] - values[own])) / 2, 1), 1)
    names = np.array(totals.models, dtype=object)
    frame = pd.DataFrame({"model": names[own], "other": names[other]})
    frame["gap"] = standing.scores[own] - standing.scores[other]
    return frame.assign(gap_se=standing.se[own, other], wins=wins, p_value=standing.pairs[own, other])


def winner_so_far(totals: Totals, score: str, models: Ints, overall: int) -> pd.DataFrame:
    """At each origin, the model that led on the years observed by then, and its score from that origin.

    `hindsight` is the score there of the entrant `overall`, and `median` that of the middle model.
    """
    rows = []
    if score in totals.scores and len(models):
        loss, weight = _by_horizon(totals, score, models)
        target = np.array(totals.plan.origins)[:, None, None] + totals.plan.horizons
        later = totals.means("origin")[0][:, totals.scores.index(score)]
        for position, origin in enumerate(totals.plan.origins[1:], start=1):
            seen = target <= origin
            known = mean_of_known(mean_of_known(ratio((loss * seen).sum(-1), (weight * seen).sum(-1)), 1), 1)
            if not np.isnan(known).all() and not np.isnan(later[overall, position]):
                pick = models[np.nanargmin(totals.distance(score, known ** totals.about(score).mean_power))]
                scores = later[:, position]
                figures = scores[pick], scores[overall], np.nanmedian(scores[models])
                rows.append((origin, totals.models[pick], *figures))
    return pd.DataFrame(rows, columns=["origin", "model", "score", "hindsight", "median"])
