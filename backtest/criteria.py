"""AIC and BIC on cells that the data alone fixes, so that no model changes another's."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypedDict

import numpy as np
import pandas as pd

from mortlab.core.base.errors import MortlabError, NoResultError, reason
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.data.training import Training
from mortlab.core.model.model import Model

_LEAST_FITTED = 0.95
"""The share of the cells that must have had a weight. A few, such as those of clipped cohorts, may not."""


class PoolFit(TypedDict):
    """`misfit` is −2 ln L or, by least squares, n ln(SSE / n)."""

    populations: list[str]
    misfit: float
    n_params: float
    cells: int


def pool_fits(
    model: Model, data: Experience, training: Training, least_squares: bool = False
) -> list[PoolFit | None]:
    """How each of the model's pools describes all its cells of `data`. None for a pool that left some out."""
    found: list[PoolFit | None] = []
    for fit in model.fits_:
        if not np.isfinite(fit.m[fit.cells]).all():
            raise NoResultError(f"{model.fitter_.name} gave a non-finite fitted rate.")
        own = data.take(populations=[data.populations.index(each) for each in fit.data.populations])
        if least_squares:
            own = own.converted(fit.data.conversion)._with(deaths=None, exposure=None)
        cells = own.present & (training.weight_of(own.years) > 0)
        _, ages, rows = np.intersect1d(own.ages, fit.data.ages, return_indices=True)
        _, years, columns = np.intersect1d(own.years, fit.data.years, return_indices=True)
        fitted, weighed = np.full(own.shape, np.nan), np.zeros(own.shape, bool)
        fitted[:, ages[:, None], years] = fit.m[:, rows[:, None], columns]
        weighed[:, ages[:, None], years] = fit.cells[:, rows[:, None], columns]
        # Least squares on logarithms give no weight to a cell without a death, and have still seen it.
        informative = cells & (own.m > 0)
        enough = weighed[informative].sum() >= _LEAST_FITTED * informative.sum()
        if enough and np.isfinite(fitted[cells]).all():
            misfit, count = losses.misfit(own, np.where(cells, fitted, 1.0), cells)
            found.append(
                PoolFit(populations=own.labels, misfit=misfit, n_params=float(fit.n_params), cells=count)
            )
        else:
            found.append(None)
    return found


def criteria(fits: Sequence[PoolFit], labels: Collection[str], counted: bool) -> dict[str, float | None]:
    """AIC and BIC of these populations together. They are None unless whole pools make up the populations."""
    inside = [each for each in fits if set(each["populations"]) <= set(labels)]
    if sum(len(each["populations"]) for each in inside) < len(labels):
        return {"aic": None, "bic": None}
    misfits, sizes, cells = np.array([(each["misfit"], each["n_params"], each["cells"]) for each in inside]).T
    misfit = (
        misfits.sum() if counted else cells.sum() * np.log(np.average(np.exp(misfits / cells), weights=cells))
    )
    return dict(losses.criteria(float(misfit), float(sizes.sum()), int(cells.sum())))


def in_sample(models: Mapping[str, Model], data: Experience, least_squares: bool) -> pd.DataFrame:
    """Each model's AIC and BIC in each population, best first. `attrs["notes"]` says why any is missing."""
    rows, notes = [], []
    for name, model in models.items():
        found: list[PoolFit | None] = []
        try:
            if not all(fit.converged for fit in model.fit(data).fits_):
                raise NoResultError("It did not converge.")
            if model.projector_.uses_fit:
                found = pool_fits(model, data, model.training, least_squares)
            why = "it pools populations, or does not fit all their cells, or fits them exactly."
        except MortlabError as error:
            why = reason(error)
        fits = [each for each in found if each and np.isfinite(each["misfit"])]
        for label in data.labels:
            figures = criteria(fits, [label], data.has_counts and not least_squares)
            size = next((each["n_params"] for each in fits if each["populations"] == [label]), None)
            rows.append({"population": label, "model": name, **figures, "n_params": size})
            notes += [f"{name} has no AIC for {label}: {why}"] * (size is None)
    frame = pd.DataFrame(rows).astype(dict.fromkeys(("aic", "bic", "n_params"), float))
    frame.insert(0, "rank", frame.groupby("population")["aic"].rank(method="first").astype("Int64"))
    frame = frame.sort_values(["population", "rank"], kind="stable", ignore_index=True)
    frame.attrs["notes"] = notes
    return frame
