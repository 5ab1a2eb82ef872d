from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy
from pydantic import PositiveInt

from mortlab import Experience, Fit, Law, Parameter, ageing
from mortlab.toolkit import Age, Floats, Span, deviance, ratio

Estimation = Literal["poisson", "ols", "wls"]


class Thatcher(Law):
    """Thatcher's logistic law; over several years, Bongaarts's shifting logistic.

        μ(x) = α exp(β x) / (1 + α exp(β x)) + γ
        q(x) = 1 − exp(−γ) (ν(x) / ν(x + 1))^(1/β), with ν(x) = 1 + α exp(β x)

    γ can be negative. At an age where it would take away over half of the logistic term, what it takes
    levels off at two thirds, so that no rate turns negative. The fit reports the likelihood-ratio test
    against a force that is the same at all ages: `lr`, `lr_df` and `lr_p`.

    Parameters:
        shifting: fix β at its mean over the years and fit α and γ again, as Bongaarts does.

    Source: Thatcher (1999); Bongaarts (2004); Planchet and Kamega, who take `pooled` and `wls`.
    """

    name = "thatcher"
    gives = "q"

    def __init__(
        self,
        method: Estimation = "poisson",
        pooled: bool = False,
        window: PositiveInt | None = None,
        ages: Span | None = None,
        from_age: Age | None = None,
        to_age: Age | None = None,
        shifting: bool = True,
    ) -> None:
        super().__init__(method, pooled, window, ages, from_age, to_age)
        self.shifting = shifting

    def parameters(self) -> Sequence[Parameter]:
        alpha, beta = ageing("alpha", "beta", base=False)
        gamma = Parameter("gamma", start=0, lower=-0.5, upper=1, trend="fading")
        return alpha, replace(beta, trend="common") if self.shifting else beta, gamma

    def rate(self, x: Floats, alpha: Floats, beta: Floats, gamma: Floats) -> Floats:
        logistic = np.log1p(np.expm1(beta) / (1 + np.exp(-beta * x) / alpha)) / beta
        share = 1 + gamma / logistic
        if not np.all(share > 0.5):
            share = np.where(share > 0.5, share, 1 / 3 + np.exp(6 * np.minimum(share, 0.5) - 3) / 6)
        return -np.expm1(-share * logistic)

    def fit(self, data: Experience) -> Fit:
        fit = super().fit(data)
        if not data.has_counts:
            return fit
        axes = (1, 2) if self.pooled else 1
        deaths, exposure = (
            (table * fit.cells).sum(axes, keepdims=True) for table in fit.data.counts(self.name)
        )
        gain = deviance(fit.data, ratio(deaths, exposure)) - deviance(fit.data, fit.m)
        lr, df = float(gain[fit.cells].sum()), fit.n_params - deaths.size
        test = {"lr": lr, "lr_df": df, "lr_p": float(scipy.special.chdtrc(df, max(lr, 0)))}
        return replace(fit, statistics={**fit.statistics, **test})
