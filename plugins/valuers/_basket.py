"""The weighted mean of q on which a mortality index, and a forward on it, are written."""

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from mortlab import InputError, Surface
from mortlab.toolkit import Floats, follow, format_runs, unknown

from ._lives import Ages, records

AgeWeights = list[NonNegativeFloat]
PopulationWeights = dict[str, NonNegativeFloat]


class Basket:
    """Ages and populations of a table, with weights that are scaled to sum to 1."""

    def __init__(
        self, table: Surface, age: Ages, by_age: AgeWeights | None, by_label: PopulationWeights | None
    ) -> None:
        self.ages = np.atleast_1d(age)
        shares = dict.fromkeys(table.labels, 1.0) if by_label is None else by_label
        for label in shares:
            if label not in table.labels:
                raise unknown("population", label, table.labels)
        if by_age is not None and len(by_age) != len(self.ages):
            raise InputError(
                f"There are {len(by_age)} age_weights for {len(self.ages)} ages. Give one for each age."
            )
        labels = [label for label in table.labels if shares.get(label)]
        weights = np.outer([shares[label] for label in labels], by_age or np.ones(len(self.ages)))
        if not weights.any():
            raise InputError("Every weight of the index is zero. Give an age and a population some weight.")
        self.table, self.weights = table.select(population=labels), weights / weights.sum()
        parts = ", ".join(f"{name} {w:.4g}" for name, w in zip(labels, self.weights.sum(1), strict=True))
        self.note = (
            f"The index is the mean q at ages {format_runs(self.ages)}, "
            f"weighted {'equally' if by_age is None else 'as given'}, over: {parts}."
        )

    def index(self, year: int) -> Floats:
        """The index of a calendar year, on each path."""
        q = 1 - follow(self.table, self.ages, year, 1, period=True).alive[..., -1]
        return np.asarray((q * self.weights).sum((-2, -1)))

    def frame(self, year: int, value: Floats, notes: list[str]) -> pd.DataFrame:
        """One row a path, at the weighted mean age."""
        age = round(float(self.weights.sum(0) @ self.ages), 10)
        label = "+".join(self.table.labels)
        ages = [int(age) if age.is_integer() else age]
        return records([label], ages, year, np.asarray(value)[..., None, None], [*notes, self.note])
