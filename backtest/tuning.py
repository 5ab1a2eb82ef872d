"""An entrant that chooses among its variants inside each fold's training years."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mortlab.core.base.errors import NoResultError, UnsupportedError, reason
from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold, rolling_origin
from mortlab.core.interfaces.plugins import default_method
from mortlab.core.interfaces.score import Score
from mortlab.core.model.model import Model

from .leaks import known_at
from .plan import Plan
from .sklearn import Scorer

INNER_ORIGINS = 5


@dataclass(frozen=True)
class Tuner:
    """Variants of one model, and the `values` of the parameters in which they differ.

    `search` is a search of scikit-learn's, whose `cv` and `scoring` then make the choice.
    """

    candidates: Sequence[Model]
    values: Sequence[Mapping[str, Any]]
    search: Any = None
    _losses: dict[tuple[Fold, int, str], float] = field(default_factory=dict)
    """Neighbouring origins share most of their inner folds."""

    def choose(self, data: Experience, plan: Plan, score: Score | None) -> int:
        """The best candidate's position, from `data` alone. Without a score, that data's default ranks."""
        if self.search is not None:
            return self._searched(data)
        years = data.select(exclude_years=plan.training.excluded).years.tolist()
        if len(years) < 4:
            raise UnsupportedError(
                f"Tuning needs 4 training years to hold some back, but has {data.year_range}. Use "
                "later --origins."
            )
        horizon = min(int(plan.horizons[-1]), len(years) // 3)
        folds = rolling_origin(years, horizon, len(years) // 2)[-INNER_ORIGINS:]
        if score is None:
            score = default_method("score", Plan(data, tuple(folds), plan.training).default_role)
        errors: list[str] = []
        means = [
            np.mean([self._loss(position, data, fold, score, errors.append) for fold in folds])
            for position in range(len(self.candidates))
        ]
        if not np.isfinite(min(means)):
            raise NoResultError(
                f"No variant could be scored inside the training years. {''.join(errors[:1])}"
            )
        return int(np.argmin(means))

    def _loss(
        self, position: int, data: Experience, fold: Fold, score: Score, tell: Callable[[str], None]
    ) -> float:
        if (key := (fold, position, score.name)) not in self._losses:
            try:
                model = known_at(self.candidates[position], fold.origin).weighted()
                model.fit(data.select(years=(fold.start, fold.origin)))
                if not all(fit.converged for fit in model.fits_):
                    raise NoResultError(f"{model.fitter_.name} did not converge.")
                loss = -Scorer(score)(model, data.select(years=(fold.origin + 1, fold.end)))
            except Exception as error:
                tell(reason(error))
                return np.inf
            self._losses[key] = loss if np.isfinite(loss) else np.inf
        return self._losses[key]

    def _searched(self, data: Experience) -> int:
        from sklearn.model_selection import GridSearchCV

        given, year = self.search, int(data.years[-1])
        settings = [known_at(each, year).get_params(deep=False) for each in self.candidates]
        search = GridSearchCV(
            self.candidates[0],
            [{key: [value] for key, value in each.items()} for each in settings],
            cv=given.cv,
            scoring=given.scoring,
            error_score=given.error_score,
            refit=given.refit is not True and given.refit,  # a name or a function that picks among scores
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            search.fit(data.to_frame())
        if np.isnan(getattr(search, "best_score_", 0.0)):
            raise NoResultError("The search could score none of its variants inside the training years.")
        return int(search.best_index_)


def searched_values(search: Any) -> list[dict[str, Any]]:
    """The parameters that a grid search, or a random one, would try."""
    from sklearn.model_selection import ParameterGrid, ParameterSampler

    if hasattr(search, "param_grid"):
        return list(ParameterGrid(search.param_grid))
    count, seed = getattr(search, "n_iter", 10), search.random_state
    return list(ParameterSampler(search.param_distributions, count, random_state=0 if seed is None else seed))
