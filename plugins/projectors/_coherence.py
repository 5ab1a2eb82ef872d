"""Flici's (2016) choice of an index model: first by the coherence of the sexes, and then by fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mortlab import Fit, UnsupportedError
from mortlab.toolkit import Floats, History, IndexProjector, Note

from ._autoregression import MODELS
from .ar1 import AR1
from .arima_110 import Arima110
from .arima_110_ar1 import Arima110AR1
from .random_walk import RandomWalk

HORIZON = 50


def _couples(fit: Fit) -> tuple[list[int], list[int]]:
    """The positions of the men, and of the women whose other keys are the same."""
    where = {
        (each.sex, *each.without("sex").keys): position for position, each in enumerate(fit.data.populations)
    }
    men = [key for key in where if key[0] == "male" and ("female", *key[1:]) in where]
    if not men:
        raise UnsupportedError(
            "best-index-model: coherence compares the sexes. Keep both, and pass --set pool=sex."
        )
    return [where[key] for key in men], [where["female", *key[1:]] for key in men]


def _growth(projector: IndexProjector, fit: Fit) -> Floats:
    """The gap between men's and women's mean ln m in each year ahead, as a multiple of today's."""
    men, women = _couples(fit)
    ahead = projector.project(fit, fit.data.years[-1] + 1 + np.arange(HORIZON), lambda table: table)
    levels = np.log(np.maximum(np.concatenate([fit.m[..., -1:], ahead.m], axis=-1), 1e-300)).mean(1)
    gaps = levels[men] - levels[women]
    return np.asarray(gaps[:, 1:] / gaps[:, :1])


def most_coherent(history: History, given: Mapping[str, Any]) -> tuple[IndexProjector, Note]:
    """The chosen model, and a note that gives each one's error and what it does to the gap of the sexes.

    A model is coherent if for 50 years the gap neither changes sign nor doubles.
    """
    common = {key: given[key] for key in ("exclude_years", "window")}
    models: dict[str, IndexProjector] = {"random-walk": RandomWalk(**common)}
    for pooled, classes in ((False, (AR1, Arima110, Arima110AR1)), (True, (AR1, Arima110AR1))):
        for cls in classes:
            models[f"{'pooled ' * pooled}{cls.name}"] = cls(pooled, given["explosive"], **common)
    steps, ranked, said = AR1().regression(history).steps(Arima110AR1.terms), [], []
    for name, model in models.items():
        pooled, terms = getattr(model, "pooled", False), MODELS[model.name]
        regression, growth = AR1(pooled).regression(history), _growth(model, history.fit)
        mse = (regression.estimate(terms, steps).residuals ** 2).sum(-1) / steps.sum()
        size, n = terms.size * np.broadcast_to(1 / regression.members, len(mse)).sum(), steps.sum() * len(mse)
        bic = steps.sum() * np.log(mse + 1e-300).sum() + size * np.log(n)
        excess = max(float(np.abs(growth - 1).max()) - 1, 0.0)
        ranked.append((excess, bic, name))
        said.append(f"{name} {mse.mean():.4g}" + " (not coherent)" * (excess > 0))
    excess, _, best = min(ranked)
    errors = f"Mean squared errors: {', '.join(said)}."
    label = history.fit.label
    if excess:
        text = f"no index model keeps the sexes of {label} coherent. {best} comes nearest. {errors}"
        return models[best], Note(text, "improvement", "warning")
    text = f"{label} follows {best}: the best by BIC that keeps the sexes coherent. {errors}"
    return models[best], Note(text, "improvement", "basis")
