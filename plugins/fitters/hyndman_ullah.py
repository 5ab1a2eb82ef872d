"""The functional data model."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from mortlab import Experience, Fit, SeparateFitter

from ._bilinear import check_two_years
from ._functional import OverAge, components, curves, numbered


@dataclass(eq=False, repr=False)
class HyndmanUllah(SeparateFitter):
    """Each year as a smooth curve over age, and the curves' principal components as the indices.

        ln m(x, t) = a(x) + Σ b_j(x) k_j(t), with orthonormal b_j

    Its default projector is `arima`, which gives each k_j a time series of its own. The smoothing is a
    penalised Poisson likelihood. The paper's robust weights, and its rule that the curves rise at old ages,
    are left out. With one factor and no smoothing it is `lee-carter`.

    Parameters:
        factors: the number of components, or as many as the ages and years allow.
        smooth: first smooth each year over age.
        decay: weigh each year 1 − decay times as much as the next, in a and in the components.

    Source: Hyndman and Ullah (2007); the weights are from Hyndman and Shang (2009).
    """

    name = "hyndman-ullah"
    default_projector = "arima"

    factors: PositiveInt = 6
    smooth: bool = True
    decay: Annotated[float, Field(ge=0, lt=1)] = 0.0

    def fit_one(self, data: Experience) -> Fit:
        _, ages, years = data.shape
        check_two_years(self.name, data)
        (logs,), notes, converged = curves(data, OverAge() if self.smooth else None)
        weights = (1 - self.decay) ** (data.years[-1] - data.years)
        a = np.average(logs, axis=1, weights=weights)
        b, _ = components((logs - a[:, None]) * weights, self.factors)
        k = b.T @ (logs - a[:, None])
        return Fit.linear(
            data,
            a,
            list(zip(b.T, numbered("k", data, k, 0), strict=True)),
            n_params=min(ages + len(k) * (ages + years - 1 - len(k)), int(data.present.sum())),
            converged=converged,
            params={"a": a[None], "b": b.T[None], "k": k[None]},
            notes=notes,
        )
