from collections import Counter
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mortlab import NoResultError, UnsupportedError
from mortlab.toolkit import (
    Errors,
    Floats,
    History,
    IndexProjector,
    JumpOff,
    Trend,
    Window,
    Years,
    ratio,
    standardised,
)

from ._arma import Differenced
from ._autoregression import LISTED

Lags = Annotated[int, Field(ge=0, le=12)]
Differences = Annotated[int, Field(ge=0, le=3)]


@dataclass(eq=False, repr=False)
class Arima(IndexProjector):
    """ARIMA(p, d, q) for each period index, of a given order or chosen by AICc (Box and Jenkins, 1970).

    φ(B) (Δᵈk(t) − μ) = θ(B) ε(t), by exact maximum likelihood, which also bridges missing years. The
    autoregressive part is kept stationary, with its roots beyond 1 / 0.98. Cohort and mean-reverting indices
    are treated as in `random-walk`.

    Parameters:
        order: `[p, d, q]`. By default p and q are chosen for each series by AICc.
        d: the differences taken where the order is chosen. AICc cannot compare two values of it.
        max_terms: the largest p + q tried.
        constant: whether there is a μ: the drift if d = 1, the mean if d = 0. By default only for those.
        exclude_years: years left out, and treated as missing.
        restarts: search from several starts where p and q are both above 0, and take the highest likelihood.
    """

    name = "arima"
    in_format: ClassVar = {1: {"restarts": False}}

    order: tuple[Lags, Differences, Lags] | None = None
    d: Differences = 1
    max_terms: Lags = 2
    constant: bool | None = None
    exclude_years: Years = ()
    window: Window | None = None
    jump_off: JumpOff = "fitted"
    restarts: bool = True

    def trend(self, history: History, horizon: int) -> Trend:
        d = self.d if self.order is None else self.order[1]
        constant = d < 2 if self.constant is None else self.constant
        orders = self._orders(len(history.at), d, constant)
        series = Differenced(history.at, history.values, d, constant, self.restarts)
        fits = [series.fit(p, q) for p, q in orders]
        sizes = np.array([p + q + constant + 1 for p, q in orders])
        penalties = 2 * sizes * series.n / np.maximum(series.n - sizes - 1, 1)
        aicc = np.column_stack([np.where(each.converged, each.misfit, np.inf) for each in fits]) + penalties
        if (stuck := np.isinf(aicc.min(-1))).any():
            raise NoResultError(f"arima did not converge on {history.naming(stuck)}. Choose a lower order.")
        best = aicc.argmin(-1)

        central, response, drift_response = np.empty((3, len(best), horizon))
        shocks, drift = np.empty((2, len(best), len(history.gaps)))
        for number in np.unique(best):
            won, arma = best == number, fits[number]
            central[won], response[won], drift_response[won] = series.forecast(arma, won, horizon)
            residuals, _, _, precision = series.whitened(arma.free[won], arma.p, series.z[won])
            freedom = series.n - sizes[number] + 1
            shocks[won] = _by_step(residuals * series.scale[won], freedom, shocks.shape[1])
            drift[won] = shocks[won] * ratio(1.0, np.sqrt(precision), 0.0)[:, None]
        notes = self._notes(history, [f"ARIMA({orders[each][0]},{d},{orders[each][1]})" for each in best])
        if d + constant > 2:
            notes.append(f"With d = {d}{' and a constant' * constant}, the forecast bends ever more steeply.")
        central = np.hstack([history.values[:, -1:], central])
        return Trend(central, Errors(shocks, drift, response, drift_response), tuple(notes))

    def _orders(self, years: int, d: int, constant: bool) -> list[tuple[int, int]]:
        """The (p, q) to fit. AICc needs three more differences than coefficients."""
        p, _, q = self.order or (0, d, 0)
        if years <= (needed := d + p + q + constant):
            raise UnsupportedError(
                f"arima needs more than {needed} years for ARIMA({p},{d},{q}), but has {years}. "
                "Select more years, widen the window, or lower the order."
            )
        if self.order is not None:
            return [(p, q)]
        most = max(min(self.max_terms, years - d - constant - 3), 0)
        return [(p, terms - p) for terms in range(most + 1) for p in range(terms + 1)]

    def _notes(self, history: History, chosen: list[str]) -> list[str]:
        if self.order is not None:
            return []
        if len(chosen) <= LISTED:
            return [
                f"{name} follows {order}, by AICc." for name, order in zip(history.names, chosen, strict=True)
            ]
        counts = ", ".join(f"{order} for {count}" for order, count in Counter(chosen).most_common())
        return [f"Of the {len(chosen)} series of {history.fit.label}, AICc chose {counts}."]


def _by_step(residuals: Floats, freedom: float, steps: int) -> Floats:
    """Residuals as shocks with a column for each step from one year to the next, and the same variance."""
    aligned = np.pad(residuals, ((0, 0), (steps, 0)))[:, -steps:]
    lost = ratio(np.linalg.norm(residuals, axis=1), np.linalg.norm(aligned, axis=1), 1.0)
    return standardised(aligned * lost[:, None], freedom)
