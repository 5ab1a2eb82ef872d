"""The held-out losses of a tournament, summed so that they can be averaged by any axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats, ratio
from mortlab.core.interfaces.score import Score

from .plan import Plan

By = Literal["origin", "horizon", "population", "age"]


def mean_of_known(values: Floats, axis: int | tuple[int, ...], otherwise: float = np.nan) -> Floats:
    """The mean of what is not NaN."""
    return ratio(np.nansum(values, axis), (~np.isnan(values)).sum(axis), otherwise)


@dataclass(frozen=True)
class ScoreFacts:
    """What a run keeps of a score, so that it opens without the score's plugin. See `Score`."""

    title: str
    unit: str = ""
    in_words: str = ""
    meaning: str = ""
    best_at: float | None = None
    mean_power: float = 1.0

    @classmethod
    def of(cls, score: Score, column: str | None = None) -> "ScoreFacts":
        title, unit, words = (
            x if isinstance(x, str) else "" for x in (score.title, score.unit, score.in_words)
        )
        if column not in (None, score.name):
            title, words = str(column), ""
        return cls(title or score.name, unit, words, score.summary(), score.best_at, score.mean_power)


def score_facts(scores: Mapping[str, Score]) -> dict[str, ScoreFacts]:
    return {column: ScoreFacts.of(each, column) for column, each in scores.items()}


@dataclass(frozen=True)
class Totals:
    """Sums over the cells and windows of each origin and population.

    `loss` and `weight` are [model, origin, score, population, each age and then each horizon]: the first
    part of the last axis is summed over years, and the second over ages. `failed` has each failed model's
    position, with those of the populations in which it has no scores.
    """

    models: Sequence[str]
    scores: Sequence[str]
    plan: Plan
    loss: Floats
    weight: Floats
    facts: Mapping[str, ScoreFacts] = field(default_factory=dict)
    failed: Mapping[int, Sequence[int]] = field(default_factory=dict)

    def within(self, kept: Bools) -> "Totals":
        """The totals of only these [origin, population]."""
        mask = kept[:, None, :, None]
        return self if kept.all() else replace(self, loss=self.loss * mask, weight=self.weight * mask)

    def about(self, score: str) -> ScoreFacts:
        """The facts of any column that can rank: a score, `aic` or `bic`."""
        return self.facts.get(score) or ScoreFacts(score if score in self.scores else score.upper())

    @property
    def targets(self) -> dict[str, float]:
        """The scores that are best at a value, as coverage is at its level."""
        return {name: each.best_at for name, each in self.facts.items() if each.best_at is not None}

    @classmethod
    def shape(cls, models: Sequence[str], scores: Sequence[str], plan: Plan) -> tuple[int, ...]:
        along = len(plan.scored_ages) + len(plan.horizons)
        return len(models), len(plan.origins), len(scores), len(plan.data.populations), along

    def cell_means(self, along: Literal["age", "horizon"] | None = None) -> Floats:
        """Mean losses [model, origin, score, population], with a last axis of ages or horizons if asked."""
        ages = len(self.plan.scored_ages)
        part = slice(ages) if along == "age" else slice(ages, None)
        if along is None:
            return ratio(self.loss[..., part].sum(-1), self.weight[..., part].sum(-1))
        return ratio(self.loss[..., part], self.weight[..., part])

    def means(self, by: By | None = None) -> tuple[Floats, Sequence[object]]:
        """Scores [model, score, group] and the groups. Origins, then populations, weigh equally."""
        means, groups = self._means(by)
        for position, score in enumerate(self.scores):
            means[:, position] **= self.about(score).mean_power
        means[list(self.failed)] = np.nan
        return means, groups

    def _means(self, by: By | None) -> tuple[Floats, Sequence[object]]:
        if by == "origin":
            return mean_of_known(self.cell_means(), 3).swapaxes(1, 2), self.plan.origins
        if by == "population":
            return mean_of_known(self.cell_means(), 1), self.plan.data.labels
        if by is None:
            return mean_of_known(mean_of_known(self.cell_means(), 1), 2)[..., None], [None]
        groups = self.plan.scored_ages if by == "age" else self.plan.horizons
        return mean_of_known(mean_of_known(self.cell_means(by), 1), 2), groups.tolist()

    def distance(self, score: str, values: Floats) -> Floats:
        """Values of a score as they are ranked: lowest first."""
        return np.abs(values - self.targets[score]) if score in self.targets else values

    def to_frame(self, models: slice) -> pd.DataFrame:
        """A row for each of these models, origin, population and age or horizon, in the arrays' order."""
        plan = self.plan
        along = [f"age {age}" for age in plan.scored_ages] + [f"horizon {h}" for h in plan.horizons]
        axes = {"model": self.models, "origin": plan.origins, "population": plan.data.labels, "at": along}
        sizes = [len(self.models[models]), len(plan.origins), len(plan.data.labels), len(along)]
        codes = np.indices(sizes, dtype=np.int32).reshape(len(sizes), -1)
        codes[0] += models.start
        columns: dict[str, Any] = {
            name: pd.Categorical.from_codes(code, pd.Index(list(labels)))
            for (name, labels), code in zip(axes.items(), codes, strict=True)
        }
        for position, score in enumerate(self.scores):
            columns[f"{score} sum"] = self.loss[models, :, position].ravel()
            columns[f"{score} cells"] = self.weight[models, :, position].ravel()
        return pd.DataFrame(columns)

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, models: Sequence[str], scores: Sequence[str], plan: Plan
    ) -> "Totals":
        count, origins, _, populations, along = cls.shape(models, scores, plan)

        def part(name: str) -> Floats:
            columns = [frame[f"{score} {name}"].to_numpy() for score in scores]
            return np.stack([each.reshape(count, origins, populations, along) for each in columns], 2)

        return cls(models, scores, plan, part("sum"), part("cells"))
