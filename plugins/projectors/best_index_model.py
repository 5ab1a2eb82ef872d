from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mortlab.toolkit import Errors, Floats, History, Ints, Trend, walk

from ._autoregression import LISTED, MODELS, Autoregression
from ._coherence import most_coherent


@dataclass(eq=False, repr=False)
class BestIndexModel(Autoregression):
    """For each period index, the best by BIC of Flici's (2016) four models.

    They are `random-walk`, `ar1`, `arima-110` and `arima-110-ar1`. BIC = n ln(MSE) + k ln n, on the n years
    that all four can explain. The winner is then estimated on all the years that it can use. A note gives
    each model's mean squared error, by which alone the last would always win.

    Parameters:
        criterion: `coherence` chooses as Flici does, for both sexes together. Of the four models, and the two
            with a level pooled over the sexes, it takes the best by BIC under which the sexes stay apart.
    """

    name = "best-index-model"

    criterion: Literal["bic", "coherence"] = "bic"

    def trend(self, history: History, horizon: int) -> Trend:
        if self.criterion == "bic":
            return self._by_bic(history, horizon)
        chosen, note = most_coherent(history, self.get_params())
        trend = chosen.trend(history, horizon)
        return replace(trend, notes=(*trend.notes, note))

    def _by_bic(self, history: History, horizon: int) -> Trend:
        regression = self.regression(history)
        steps = regression.steps(MODELS["arima-110-ar1"])
        squares = [(regression.estimate(terms, steps).residuals ** 2).sum(-1) for terms in MODELS.values()]
        mse, n = regression.shared(np.column_stack(squares)) / steps.sum(), steps.sum() * regression.members
        rounding = 1e-24 * regression.shared((history.values**2).mean(-1)) + np.finfo(float).tiny
        sizes = np.array([terms.size for terms in MODELS.values()])
        best = (n[:, None] * np.log(mse + rounding[:, None]) + sizes * np.log(n)[:, None]).argmin(-1)

        first = walk(history, horizon, regression.shared(history.drift))
        assert first.errors is not None
        central, shocks, drift = first.central, first.errors.shocks, regression.shared(first.errors.drift)
        response, explosive = np.ones((len(best), horizon)), np.zeros(len(best), bool)
        for number, terms in enumerate(MODELS.values()):
            if number and (won := best == number).any():
                estimate = regression.estimate(terms)
                forecast, errors = regression.extend(estimate, horizon)
                assert errors.response is not None
                central[won], shocks[won], drift[won] = forecast[won], errors.shocks[won], errors.drift[won]
                response[won], explosive[won] = errors.response[won], estimate.explosive[won]
        notes = (*self._choices(history, mse, best), *self.warnings(regression, explosive))
        return Trend(central, Errors(shocks, drift, response), notes)

    def _choices(self, history: History, mse: Floats, best: Ints) -> list[str]:
        names = list(MODELS)

        def listed(errors: Floats) -> str:
            return ", ".join(f"{name} {error:.4g}" for name, error in zip(names, errors, strict=True))

        if len(best) <= LISTED:
            return [
                f"{series} follows {names[won]}, by BIC. Mean squared errors: {listed(errors)}."
                for series, won, errors in zip(history.names, best, mse, strict=True)
            ]
        counts = ", ".join(f"{name} for {(best == number).sum()}" for number, name in enumerate(names))
        return [
            f"Of the {len(best)} series of {history.fit.label}, BIC chose {counts}. "
            f"Mean squared errors over all: {listed(mse.mean(0))}."
        ]
