"""The rates of improvement from which `convergence` starts."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mortlab import Fit, Surface, UnsupportedError
from mortlab.toolkit import Floats, Note, smooths_years, trend_years

from ._calendar import bridge

if TYPE_CHECKING:
    from .convergence import Convergence

_UNSMOOTHED_SPAN = 10
_PENSION_AGES = 60, 89
_CHILDHOOD, _MOST_MISFIT = 10, 1.5
_MOST_RATE = 0.08


class Initial:
    """A fit up to the jump-off `year`, and its improvement there: a cohort part, and the rest."""

    def __init__(self, method: "Convergence", fit: Fit) -> None:
        data, self.fit, self.method = fit.data, fit, method
        trend_years(method.name, fit, least=2 + method.step_back)
        self.year, rows = int(data.years[-1]) - method.step_back, data.ages_within(method.ages)
        if not rows.any():
            raise UnsupportedError(
                f"{method.name} takes its initial rates from ages {method.ages[0]}-{method.ages[1]}, but the "
                f"data has {data.age_range}. Select other ages, or set projector.ages."
            )
        self.ages, years = data.mid_ages[rows], np.arange(data.years[0], self.year + 1)
        self.span = min(method.span or (1 if smooths_years(fit) else _UNSMOOTHED_SPAN), len(years) - 1)
        every = bridge(data.years)[:, : len(years)]
        without = [each.moved(each.at, each.values * (each.axis == "year")) for each in fit.indices]
        self.past, plain = (
            Surface.like(data, np.exp(np.log(np.maximum(m, 1e-300)) @ every), years)
            for m in (fit.m, fit.rates(without))
        )
        self.whole, self._rest = (self._rates(table)[:, rows] for table in (self.past, plain))

    def _rates(self, table: Surface) -> Floats:
        """The improvement [population, age] of a least-squares line through the last years."""
        in_q = self.method.measure == "q"
        logs = np.log(table.rules.q(table.m) if in_q else table.m)[..., -1 - self.span :]
        slopes = logs @ np.linalg.pinv(np.vander(np.arange(self.span + 1), 2))[0]
        return np.asarray(-np.expm1(slopes) if in_q else -slopes)

    def _at(self, rates: Floats, x: Floats, younger: float | None) -> Floats:
        ages = np.append(self.ages, max(self.method.nil_age, self.ages[-1] + 1))
        return np.array([np.interp(x, ages, np.append(each, 0.0), left=younger) for each in rates])

    def rest(self, x: Floats) -> Floats:
        return self._at(self._rest, x, None)

    def cohort(self, x: Floats) -> Floats:
        """Nil for cohorts that are too young to have been seen."""
        return self._at(self.whole - self._rest, x, 0.0)

    @property
    def notes(self) -> list[Note]:
        years = f"{self.year - self.span}-{self.year}, on average" if self.span > 1 else self.year
        doubts = [Note(text, "improvement", "warning") for text in self._extremes()]
        doubts += [Note(text, "young-ages", "warning") for text in self._young_misfits()]
        return [Note(f"It starts from the improvement of {years}.", "improvement", "basis"), *doubts]

    def _extremes(self) -> Iterator[str]:
        old = (self.ages >= _PENSION_AGES[0]) & (self.ages <= _PENSION_AGES[1])
        for label, rates in zip(self.past.labels, self.whole * old, strict=True):
            if abs(rates[row := np.abs(rates).argmax()]) > _MOST_RATE:
                yield (
                    f"{self.method.name} starts from an improvement of {rates[row]:.0%} a year for {label} "
                    f"at age {self.ages[row]:g}, which is noise or a shock. Smooth the fit more, leave out "
                    "shock years, or pass --set projector.span=10."
                )

    def _young_misfits(self) -> Iterator[str]:
        """A fit that is smoothed for adults cannot follow the fall of mortality after the first year."""
        data, first = self.fit.data, self.method.ages[0]
        cells = data.present & ((data.ages > 0) & (data.ages < min(first, _CHILDHOOD)))[:, None]
        for position, label in enumerate(data.labels if data.has_counts and cells.any() else ()):
            found, lower, upper = data.take([position]).ratio_interval(
                self.fit.m[[position]], cells[[position]]
            )
            if lower > _MOST_MISFIT or upper < 1 / _MOST_MISFIT:
                yield (
                    f"the children of {label} have {found:.0%} of the fit's deaths. Do not rely on the table "
                    f"below age 30, or select ages from {first} with --ages."
                )
