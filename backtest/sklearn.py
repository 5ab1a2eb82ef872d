"""A splitter and scorers for scikit-learn's own `cross_validate` and `GridSearchCV`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Ints
from mortlab.core.base.errors import InputError, expect
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold, rolling_origin, shrunk
from mortlab.core.interfaces.score import Score
from mortlab.core.model.model import Model
from mortlab.core.registry.api import method
from mortlab.core.registry.file import checked
from mortlab.core.registry.protocol import Protocol
from mortlab.core.toolkit.scoring import PathScore, simulated_observations

_MIN_YEARS = 20


@dataclass(frozen=True)
class RollingOrigin:
    """Splits the rows of `Experience.to_frame()` by year: fit up to an origin, test on the years after.

    Args:
        horizon: the years tested after each origin; None tests to the end.
        min_years: the shortest training window. By default 20, or fewer where the data is short.
        origins: the last training years. By default every one that fits.
        starts: `first` trains from the first year, and `all` from each that leaves `min_years`.
        window: train on only the last so many years up to each origin.

    >>> mortlab.RollingOrigin(horizon=10, min_years=25).get_n_splits(data.to_frame())
    5
    """

    horizon: int | None = 10
    min_years: int | None = None
    origins: Sequence[int] | None = None
    starts: Literal["first", "all"] = "first"
    window: int | None = None

    def _folds(self, frame: Any) -> list[Fold]:
        if not isinstance(frame, pd.DataFrame) or "year" not in frame:
            raise InputError("RollingOrigin splits a frame with a year column. Pass data.to_frame().")
        rules = checked(
            Protocol, {key: value for key, value in vars(self).items() if value is not None}, "RollingOrigin"
        )
        years = np.unique(frame["year"]).tolist()
        min_years = rules.min_years
        if self.min_years is None and self.origins is None:
            min_years = shrunk(len(years), self.horizon or 1, _MIN_YEARS, keep_horizon=True)[1]
        return rolling_origin(
            years, rules.horizon, min_years, rules.origins, rules.starts == "all", rules.window
        )

    def split(self, X: pd.DataFrame, y: None = None, groups: None = None) -> Iterator[tuple[Ints, Ints]]:
        for start, origin, end in self._folds(X):
            year = X["year"].to_numpy()
            yield (
                np.flatnonzero((start <= year) & (year <= origin)),
                np.flatnonzero((origin < year) & (year <= end)),
            )

    def get_n_splits(self, X: pd.DataFrame | None = None, y: None = None, groups: None = None) -> int:
        return len(self._folds(X))


@dataclass(frozen=True)
class Scorer:
    score: Score

    def __call__(self, model: Model, X: pd.DataFrame | Experience, y: None = None) -> float:
        (observed, forecast), score = expect("model", model, Model).held_out(X), self.score
        if isinstance(score, PathScore):
            forecast = simulated_observations(model.simulation(seed=abs(model.origin)), observed)
        mean = losses.average(score.cells(observed, forecast), model.training.weight_of(observed.years))
        value = float(mean**score.mean_power)
        return -(value if score.best_at is None else abs(value - score.best_at))


def scorer(name: Any, /, **parameters: Any) -> Scorer:
    """A score as scikit-learn's `scoring`. It is negated, since scikit-learn takes the highest.

    Give its name, class, instance or plugin file. A score with a target gives minus its distance from it.

    >>> model = mortlab.model("lee-carter").fit(data.select(years=(1974, 2002)))
    >>> round(mortlab.scorer("amape")(model, data.select(years=(2003, 2012)).to_frame()))
    -14
    """
    return Scorer(method("score", name, parameters))
