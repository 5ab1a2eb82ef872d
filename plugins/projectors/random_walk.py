from dataclasses import dataclass, replace

import numpy as np

from mortlab import UnsupportedError
from mortlab.toolkit import History, IndexProjector, JumpOff, Trend, Window, Years, unknown, walk


@dataclass(eq=False, repr=False)
class RandomWalk(IndexProjector):
    """A random walk with drift, jointly over all period indices (Lee and Carter, 1992).

    k(t) = k(t − 1) + d + ε(t), with d = (last − first) / the years between them. The shocks ε are normal,
    with the covariance of the past changes. A cohort index follows ARIMA(1,1,0) with drift, and an index
    that the fitter marks as mean-reverting follows an AR(1) about its mean.

    Parameters:
        drift: force d, in the index's own units, and so without estimation error. A number applies to the
            level indices; a table such as `{ k1 = -0.02, k2 = 0 }` names them.
        exclude_years: years left out of the drift, the volatility and the jump-off.
        window: take the trend from this many of the latest years. The fit is unchanged.
    """

    name = "random-walk"

    drift: float | dict[str, float] | None = None
    exclude_years: Years = ()
    window: Window | None = None
    jump_off: JumpOff = "fitted"

    def trend(self, history: History, horizon: int) -> Trend:
        if self.drift is None:
            return walk(history, horizon)
        forced = self._forced(history, self.drift)
        drift, estimated = history.drift, np.ones((len(history.values), 1))
        for index, rows in history.rows:
            if index.name in forced:
                drift[rows], estimated[rows] = forced[index.name], 0
        trend = walk(history, horizon, drift)
        errors = trend.errors and replace(trend.errors, drift=trend.errors.drift * estimated)
        listed = ", ".join(f"{value:g} a year for {name}" for name, value in forced.items())
        return Trend(trend.central, errors, (f"The drift is forced: {listed}.",))

    def _forced(self, history: History, drift: float | dict[str, float]) -> dict[str, float]:
        names = {index.name for index in history.indices}
        if isinstance(drift, dict):
            for name in drift.keys() - names:
                raise unknown("index in random-walk's drift", name, names)
            return drift
        forced = {index.name: drift for index in history.indices if index.role == "level"}
        if not forced:
            raise UnsupportedError(
                f"random-walk: the fit has no level index to take the drift. Name one of {sorted(names)}."
            )
        return forced
