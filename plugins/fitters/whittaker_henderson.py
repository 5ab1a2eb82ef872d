"""Whittaker-Henderson graduation."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mortlab import Experience, Fit, InputError
from mortlab.toolkit import Floats, Smoother, Span

from ._classical import graduate
from ._smoothing import Criterion, Over, Penalty


@dataclass(eq=False, repr=False)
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
        method: `likelihood`, as above; or `classical`, which is least squares on ln q, with each cell's
            exposure over the mean as its weight. That needs single ages and a given penalty.
        ages: for `classical`, the ages to smooth over. Each of the others is smoothed over the years alone.
        solver: `sparse` is slower, and rounds as in format 1. Production versions of that format use it.

    Source: Whittaker (1923); Henderson (1924); in this likelihood form, Verrall (1993) and Biessy (2023).
    """

    name = "whittaker-henderson"

    over: Over = "age"
    pooled: bool = False
    order: Annotated[int, Field(ge=1, le=4)] = 2
    penalty: Penalty = None
    criterion: Criterion = "reml"
    method: Literal["likelihood", "classical"] = "likelihood"
    ages: Span | None = None
    solver: Literal["banded", "sparse"] = "banded"

    def fit_one(self, data: Experience) -> Fit:
        own = self.validated()
        if own.method == "likelihood":
            if own.ages is not None:
                raise InputError(
                    f"{self.name}: ages needs method = 'classical'. Select the data with --ages."
                )
            return super().fit_one(data)
        if own.penalty is None or own.pooled or (own.over == "age" and isinstance(own.penalty, tuple)):
            raise InputError(
                f"{self.name}: the classical method needs a penalty for each axis that it smooths, and years "
                "that are not pooled. Set over = 'age-and-year' and penalty = [400, 100], for example."
            )
        by_age, by_year = np.broadcast_to(own.penalty, 2).tolist()
        return graduate(self.name, data, own.order, (by_age, by_year * (own.over != "age")), own.ages)

    def basis(self, x: Floats) -> tuple[Floats, Floats]:
        return np.eye(len(x)), x
