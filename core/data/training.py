"""What a model does to a pool's data before its fitter sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Floats, Ints
from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.base.notes import Note, basis, warning
from mortlab.core.base.spans import format_runs, parse_years

from .experience import Experience
from .rates import Conversion
from .shocks import down_weight, pandemic_years

_LONGEST_SHOCK = 10


def parse_weights(value: Any) -> dict[int, float]:
    """Weights by year, from `"2020-2021=0,2022=0.5"` or a mapping whose keys are years or ranges."""
    if isinstance(value, str):
        value = dict(part.partition("=")[::2] for part in value.split(",") if part.strip())
    try:
        weights = {year: float(weight) for years, weight in value.items() for year in parse_years(years)}
    except (AttributeError, TypeError, ValueError):
        weights = {0: np.nan}
    if not all(0 <= weight <= 1 for weight in weights.values()):
        raise InputError(f"{value!r} are not year weights. Give each 0 to 1, as in 2020-2021=0,2022=0.5.")
    return weights


@dataclass(frozen=True)
class Training:
    """The years to leave out, those to weigh less, and the conversion between m and q."""

    excluded: tuple[int, ...] = ()
    partial: tuple[tuple[int, float], ...] = ()
    conversion: Conversion | None = None

    @classmethod
    def of(cls, exclude_years: Any, year_weights: Any, conversion: Conversion | None = None) -> "Training":
        weights = parse_weights(year_weights or {}) | dict.fromkeys(parse_years(exclude_years), 0.0)
        ordered = sorted(weights.items())
        return cls(
            tuple(year for year, w in ordered if w == 0),
            tuple(each for each in ordered if each[1]),
            conversion,
        )

    @property
    def weights(self) -> Mapping[int, float]:
        """Every year that was given a weight, zero included."""
        return dict(self.partial) | dict.fromkeys(self.excluded, 0.0)

    def weight_of(self, years: Ints) -> Floats:
        weights = self.weights
        return np.array([weights.get(year, 1.0) for year in years.tolist()])

    def doubts(self, years: Ints) -> list[Note]:
        """A warning where two excluded years look like the ends of a range."""
        if len(self.excluded) != 2 or self.excluded[1] - self.excluded[0] > _LONGEST_SHOCK:
            return []
        first, last = self.excluded
        kept = format_runs(set(range(first, last)).intersection(years.tolist()) - set(self.weights))
        text = (
            f"{first} and {last} are excluded, but not {kept}: a list of excluded years is not a range. "
            f'For the range, write "{first}-{last}". If the list is meant, add --year-weights {kept}=1.'
        )
        return [warning(text, "shocks")] if kept else []

    def prepare(self, data: Experience, spanned: bool = True) -> Experience:
        """The data to fit, with a note on each change. If `spanned`, on the years all populations have.

        Otherwise the populations are parts of one whole, and share each weighted year's departure.
        """
        if self.conversion not in (None, data.conversion):
            data = data.converted(self.conversion or data.conversion)
        if doubts := self.doubts(data.years):
            data = data.noted(*doubts)
        if self.excluded and (left := np.intersect1d(data.years, self.excluded)).size:
            data = data.select(exclude_years=self.excluded).noted(
                basis(f"Excluded years: {format_runs(left)}.", "shocks")
            )
        data = without_certain_death(data)
        if spanned:
            data = common_years(data)
        elif (held := np.flatnonzero(data.present.any((0, 1)))).size:
            data = data.take(years=held)
        if lesser := [f"{year} at {w:g}" for year, w in self.partial if year in data.years and w < 1]:
            note = basis(f"Years of less weight: {', '.join(lesser)}.", "shocks")
            data = down_weight(data, dict(self.partial), pooled=not spanned).noted(note)
        if not (weights := self.weights):
            return data
        whole = {year for year, w in self.partial if w == 1}
        if pandemic_years(weights) and (
            kept := pandemic_years(data.years, dict(self.partial).keys() - whole)
        ):
            data = data.noted(
                basis(f"The pandemic years {format_runs(kept)} count in full, as chosen.", "shocks")
            )
        return data._with(year_weights=tuple((dict(data.year_weights) | dict(weights)).items()))


def common_years(data: Experience) -> Experience:
    """The span of years that every population has, without the years in it that none has."""
    held = np.asarray(data.present.any(axis=1))
    if held.all():
        return data
    if not held.any(axis=1).all():
        empty = data.labels[held.any(axis=1).argmin()]
        raise UnsupportedError(
            f"{empty} has no data at ages {data.age_range} in {data.year_range}. "
            "Select other ages or years, or leave it out with --population."
        )
    begun, unended = np.cumsum(held, axis=1) > 0, np.cumsum(held[:, ::-1], axis=1)[:, ::-1] > 0
    kept = np.asarray((begun & unended).all(axis=0) & held.any(axis=0))
    if not kept.any():
        raise UnsupportedError(f"{', '.join(data.labels)} have no year in common. Model them one at a time.")
    part = data.take(years=kept)
    if (held.any(axis=0) & ~kept).any():
        return part.noted(
            f"Only {part.year_range} are used: the years that all populations taken together have."
        )
    return part


def without_certain_death(data: Experience) -> Experience:
    """Rates without the last ages at which q is 1, and with no weight on any other such cell."""
    if data.has_counts:
        return data
    certain = data.q >= 1
    if data.open_ended:  # q is 1 there whatever the rate
        certain[:, -1] = False
    informative = np.flatnonzero((data.present & ~certain).any(axis=(0, 2)))
    if not certain.any() or not informative.size:
        return data
    first = data.ages[certain.any(axis=(0, 2))][0]
    kept = data.with_rates(np.where(certain, np.nan, data.m)).take(ages=slice(informative[-1] + 1))
    return kept.noted(f"From age {first}, q = 1 only closes the table: those cells are not fitted or scored.")
