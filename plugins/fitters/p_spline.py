"""Penalised B-splines."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mortlab.toolkit import Floats, Smoother

from ._smoothing import Criterion, Over, Penalty


@dataclass(eq=False, repr=False)
class PSpline(Smoother):
    """P-splines: cubic B-splines whose coefficients are kept smooth by a penalty.

        ln m = Σ B_j(x) θ_j,   minimising  deviance + λ Σ (Δ^order θ)²

    The deviance is Poisson; with rates alone it is the sum of squares on ln m. The number of parameters is
    the effective one, the trace of the hat matrix. Splines cannot follow the fall from age 0 to age 1, so
    leave infants out or use `whittaker-henderson`.

    Parameters:
        over: `age` smooths each year by itself, with one penalty for all; `age-and-year` smooths the surface.
        pooled: add up the years first, as a small scheme needs. The fit then has no trend to project.
        order: of the differences. A heavy penalty leaves a polynomial of one degree less.
        penalty: λ, or a pair for age and year. By default the criterion chooses it.
        criterion: `reml` (the marginal likelihood), `aic` or `bic`.
        spacing: the most years between two knots.
        solver: `sparse` is slower, and rounds as in format 1. Production versions of that format use it.

    Source: Eilers and Marx (1996); Currie, Durbán and Eilers (2004).
    """

    name = "p-spline"

    over: Over = "age"
    pooled: bool = False
    order: Annotated[int, Field(ge=1, le=4)] = 2
    penalty: Penalty = None
    criterion: Criterion = "reml"
    spacing: Annotated[float, Field(ge=1)] = 5
    solver: Literal["banded", "sparse"] = "banded"

    def basis(self, x: Floats) -> tuple[Floats, Floats]:
        segments = max(int(np.ceil((x[-1] - x[0]) / self.spacing)), self.order - 2)
        position = (x - x[0]) / (x[-1] - x[0]) * segments
        if self.solver == "sparse":
            from scipy.interpolate import BSpline

            knots = np.arange(-3.0, segments + 4)
            return BSpline.design_matrix(position, knots, 3).toarray(), np.arange(segments + 3.0)
        # On even knots, every cubic B-spline is the same function of the distance from its middle.
        near = np.maximum(2 - np.abs(position[:, None] - np.arange(-1.0, segments + 2)), 0)
        return (near**3 - 4 * np.maximum(near - 1, 0) ** 3) / 6, np.arange(segments + 3.0)
