"""Whittaker-Henderson graduation."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mortlab.toolkit import Floats, Smoother

from ._smoothing import Criterion, Over, Penalty


class WhittakerHenderson(Smoother):
    """Whittaker-Henderson graduation: the rates closest to the data for a given smoothness.

        minimise  deviance + λ Σ (Δ^order ln m)²

    The deviance is Poisson, so cells without a death count as they are; with rates alone it is the sum of
    squares on ln m. Age groups and excluded years are spaced by the calendar. The number of parameters is
    the effective one, the trace of the hat matrix.

    Parameters:
        over: `age` smooths each year by itself, with one penalty for all; `age-and-year` smooths the surface.
        pooled: add up the years first, as a small scheme needs. The fit then has no trend to project.
        order: of the differences. A heavy penalty leaves a polynomial of one degree less.
        penalty: λ, or a pair for age and year. By default the criterion chooses it.
        criterion: `reml` (the marginal likelihood), `aic` or `bic`.

    Source: Whittaker (1923); Henderson (1924); in this likelihood form, Verrall (1993) and Biessy (2023).
    """

    name = "whittaker-henderson"

    def __init__(
        self,
        over: Over = "age",
        pooled: bool = False,
        order: Annotated[int, Field(ge=1, le=4)] = 2,
        penalty: Penalty = None,
        criterion: Criterion = "reml",
    ) -> None:
        self.over = over
        self.pooled = pooled
        self.order = order
        self.penalty = penalty
        self.criterion = criterion

    def basis(self, x: Floats) -> tuple[Floats, Floats]:
        return np.eye(len(x)), x
