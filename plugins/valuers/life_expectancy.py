from typing import Literal

import numpy as np

from mortlab import UnsupportedError
from mortlab.toolkit import Floats

from ._lives import Ages, Ending, LifeValuer, Lives, Year


class LifeExpectancy(LifeValuer):
    """The years that a life can expect still to live.

    Curtate, in whole years: e = Σ kp, over k ≥ 1, where kp is the probability of surviving k years.
    Complete: e = Σ L / l, with the years lived L as the table's conversion gives them (Dickson, Hardy and
    Waters, 2009). A table of age groups gives the complete period expectancy only.

    Parameters:
        kind: `curtate` or `complete`.
    """

    name = "life-expectancy"

    def __init__(
        self,
        age: Ages,
        year: Year | None = None,
        kind: Literal["curtate", "complete"] = "curtate",
        period: bool = False,
        ending: Ending | None = None,
        hold: bool = False,
    ) -> None:
        super().__init__(age, year, period, ending, hold)
        self.kind = kind  # type: ignore[misc]  # the class's own kind stays "valuer"

    def of(self, lives: Lives) -> Floats:
        if self.kind == "curtate":
            lives.say("Curtate expectancy: whole years only, about half a year below the complete.")
            return np.asarray(lives.survival().alive[..., 1:].sum(-1))
        lives.say(f"Complete expectancy, under the {lives.table.conversion} conversion.")
        if lives.table.grouped and (lives.period or lives.table.is_period):
            return _abridged(lives)
        return np.asarray(lives.survival().lived.sum(-1))


def _abridged(lives: Lives) -> Floats:
    table = lives.table
    table.check_ages(lives.ages)
    if inside := np.setdiff1d(lives.ages, table.ages).tolist():
        raise UnsupportedError(
            f"life-expectancy: age {inside[0]} lies inside a group. Choose the first age of a group, or "
            "split the groups with --split."
        )
    if not table.is_period:
        table = table.select(years=min(lives.year, table.years[-1]) if lives.hold else lives.year)
    e = table.expectancy[..., np.searchsorted(table.ages, lives.ages), 0]
    if np.isnan(e).any():
        raise UnsupportedError(
            f"life-expectancy: the table ({table.age_range}) lacks a rate, or ends before the life does. "
            "Fill the gap, name a --closer, or make the last group open with --set valuer.ending=open."
        )
    return e
