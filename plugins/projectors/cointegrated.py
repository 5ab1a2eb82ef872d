from dataclasses import dataclass, replace

import numpy as np

from mortlab import Experience, InputError
from mortlab.toolkit import (
    History,
    IndexProjector,
    JumpOff,
    Trend,
    Window,
    Years,
    parse_sex,
    ratio,
    unknown,
    walk,
)


@dataclass(eq=False, repr=False)
class Cointegrated(IndexProjector):
    """Each population's drift follows a base population's (Li and Hardy, 2011; Tsai and Wu, 2018).

    k(i, T + s) = k(i, T) + s b(i) d, where d is the drift of the base's random walk and b(i) is the slope of
    the regression of k(i) on the base's k. With several indices, each is tied to the base's of the same name.
    An index common to the pool keeps its own drift.

    Parameters:
        base: a label such as `USA/male`, or keys that pick one population of each pool, such as `female`. By
            default the pool's largest male population by exposure, or its largest if none is male.
        exclude_years: years left out of the slopes, the drift, the volatility and the jump-off.
        window: take the trend from this many of the latest years. The fit is unchanged.
    """

    name = "cointegrated"

    base: str | None = None
    exclude_years: Years = ()
    window: Window | None = None
    jump_off: JumpOff = "fitted"

    def trend(self, history: History, horizon: int) -> Trend:
        base, note = self._base(history.fit.data)
        rows, own = history.rows, np.arange(len(history.values))
        of_base = {index.name: position for index, position in rows if index.population == base}
        leader = own.copy()
        for index, position in rows:
            if index.population is not None and index.name in of_base:
                leader[position] = own[of_base[index.name]]
        if not of_base:
            note = "No population has an index of its own, so cointegrated is a plain random walk."
        centred = history.values - history.values.mean(-1, keepdims=True)
        spread = (centred * centred).sum(-1)
        leader = np.where(spread[leader] > 0, leader, own)  # nothing can follow an index that never moves
        slope = ratio((centred * centred[leader]).sum(-1), spread[leader], 1.0)
        trend = walk(history, horizon, slope * history.drift[leader])
        errors = trend.errors and replace(trend.errors, drift=slope[:, None] * trend.errors.drift[leader])
        return Trend(trend.central, errors, (note,))

    def _base(self, data: Experience) -> tuple[int, str]:
        labels = data.labels
        if self.base is not None:
            wanted = {parse_sex(part) or part for part in self.base.split("/")}
            found = [position for position, label in enumerate(labels) if label == self.base] or [
                position
                for position, each in enumerate(data.populations)
                if wanted <= {each.sex, *(value for _, value in each.keys)}
            ]
            if not found:
                cure = f"The pool has {', '.join(labels)}. Choose one, or widen it with --set pool=all."
                raise unknown("base population for cointegrated", self.base, labels, cure)
            if len(found) > 1:
                matches = ", ".join(labels[position] for position in found)
                raise InputError(f"cointegrated: base = {self.base!r} matches {matches}. Give one label.")
        else:
            males = [position for position, each in enumerate(data.populations) if each.sex == "male"]
            found = males or list(range(len(labels)))
        if len(labels) == 1:
            return 0, "The pool has one population, so cointegrated is a plain random walk. Set pool=all."
        if len(found) == 1:
            return found[0], f"The drifts follow that of {labels[found[0]]}."
        if data.exposure is None:
            base = min(found, key=labels.__getitem__)
            return base, f"The drifts follow that of {labels[base]}: rates alone do not show the largest."
        sizes = np.nansum(data.exposure, axis=(1, 2))
        base = min(found, key=lambda position: (-sizes[position], labels[position]))
        return base, f"The drifts follow that of {labels[base]}."
