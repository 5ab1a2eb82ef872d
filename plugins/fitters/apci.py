"""The age-period-cohort-improvement model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from mortlab import AgePeriodCohort, Experience, Fit, Terms
from mortlab.toolkit import Floats, Window

Smoothing = Annotated[float, Field(le=30)] | None
_NAMES = {"a": "alpha", "k": "kappa"}


@dataclass(eq=False, repr=False)
class APCI(AgePeriodCohort):
    """Age-period-cohort-improvement: a level and a trend by age, a year and a cohort effect, all smoothed.

        ln m = α[x] + β[x] (t − t̄) + κ[t] + γ[t − x],   Σκ = Σtκ = Σγ = Σcγ = Σc²γ = 0

    c is the year of birth. The fit minimises the deviance plus, for each term, 10^S times its summed squared
    differences: second differences of κ, and third of the others. The same S smooths a small population far
    more than a large one. Index projectors see κ as `k`, and t − t̄ as `t`.

    It follows the public formula of the UK's Continuous Mortality Investigation. It is not the CMI's model,
    and was not checked against it. The defaults are the values commonly quoted, and are not confirmed.

    Parameters:
        s_alpha: S for α. None leaves a term unsmoothed.
        s_beta: S for β.
        s_kappa: S for κ, the period smoothing parameter. A lower one follows the latest years more closely.
        s_gamma: S for γ.
        weights: the weights of years in the likelihood, such as `2020-2021=0,2022=0.25`.
        window: fit this many of the latest calendar years. None fits them all.
        negative_binomial: let the deaths vary more than Poisson ones. The same S then smooths more.

    Source: Continuous Mortality Investigation (2016).
    """

    name = "apci"
    default_projector = "convergence"  # a time series would carry each age's own slope on for ever

    s_alpha: Smoothing = 7
    s_beta: Smoothing = 9
    s_kappa: Smoothing = 7
    s_gamma: Smoothing = 7
    weights: dict[int | str, float] | str | None = None
    window: Window | None = 41
    negative_binomial: bool = False

    def terms(self, x: Floats) -> Terms:
        given = {"a": self.s_alpha, "beta": self.s_beta, "k": self.s_kappa, "gamma": self.s_gamma}
        penalties = {name: (2 if name == "k" else 3, 10.0**s) for name, s in given.items() if s is not None}
        return Terms(static=True, trend=True, period=[1], cohort=1, penalties=penalties, weights=self.weights)

    def fit_one(self, data: Experience) -> Fit:
        window = self.validated().window
        if window is None or data.years[0] > data.years[-1] - window:
            return _renamed(super().fit_one(data))
        fit = self.fit_one(data.take(years=data.years > data.years[-1] - window))
        note = f"{self.name} is fitted to the last {window} years: {fit.data.year_range}."
        return replace(fit, notes=(note, *fit.notes))

    def refit(self, fit: Fit, samples: Sequence[Experience]) -> list[Fit]:
        return [_renamed(each) for each in super().refit(fit, samples)]


def _renamed(fit: Fit) -> Fit:
    """The parameters under the CMI's names, and without the loadings that are always 1."""
    params = {_NAMES.get(key, key): value for key, value in fit.params.items() if key not in ("b", "b0")}
    return replace(fit, params=params)
