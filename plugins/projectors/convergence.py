from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from mortlab import Fit, Surface
from mortlab.toolkit import Age, Close, Floats, Ints, Note, Span

from ._by_age import RateByAge, by_age, rates_in_words
from ._fixed_trend import FixedTrend
from ._initial import Initial

Periods = NonNegativeFloat | Annotated[dict[Age, NonNegativeFloat], Field(min_length=1)] | None

_AGE_PERIOD_YEARS = {50: 10.0, 60: 20.0, 80: 20.0, 95: 5.0}
_COHORT_YEARS = {20: 10.0, 50: 40.0, 60: 40.0, 95: 5.0}


def _table(rate: float | dict[int, float]) -> dict[int, float]:
    return rate if isinstance(rate, dict) else {85: rate, 110: 0.0}


def _converge(initial: Floats, long_term: Floats | float, steps: Ints, period: Floats) -> Floats:
    u = np.minimum(steps / np.maximum(period, 1e-9), 1)
    return np.asarray(long_term + (initial - long_term) * (1 - 3 * u**2 + 2 * u**3))


@dataclass(eq=False, repr=False)
class Convergence(FixedTrend):
    """Any fit's latest improvement converges to a long-term rate, by age and along cohorts.

        improvement after s years = L + (I − L)(1 − 3u² + 2u³),   u = min(s / T, 1)

    The part of the initial rate I that comes from a cohort index goes to nil along its diagonal. The rest
    goes to the long-term rate L at its own age. The table is closed first, so that L holds at every age.
    Intervals come from the model's past errors.

    Parameters:
        long_term: L. One rate holds to age 85, and falls to nil at 110. A table such as
            `{85=0.01,95=0.0085,115=0}` is linear between its ages. It is an assumption: choose your own.
        initial_addition: added to I, in the same two forms.
        age_period_years: T by age, as one number or a table. By default 10 to age 50, 20 at 60-80, 5 from 95.
        cohort_years: T on a diagonal, by its first age. By default 10 at 20, 40 at 50-60, 5 from 95.
        diagonal: the share of the rest that follows its cohort too, to L at the age where it arrives.
        step_back: start this many years before the fit ends, since a graduation is least sure at its edge.
        span: I is the mean over this many years. By default 1 if the fit smooths the years, and else 10.
        ages: the ages that give I. Younger ones take the first's.
        nil_age: above those ages, or above the data's, I falls in a line to nil at this age.
        measure: an improvement is the fall in `log-m`, or the share by which `q` falls.

    Source: after the Continuous Mortality Investigation (2016), and the Society of Actuaries (2019).
    """

    name = "convergence"

    long_term: RateByAge = 0.015
    initial_addition: RateByAge = 0.0
    age_period_years: Periods = None
    cohort_years: Periods = None
    diagonal: Annotated[float, Field(ge=0, le=1)] = 0.0
    step_back: NonNegativeInt = 0
    span: PositiveInt | None = None
    ages: Span = (20, 100)
    nil_age: Age = 110
    measure: Literal["log-m", "q"] = "log-m"

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        initial = Initial(self, fit)
        table = close(initial.past.take(years=slice(-1, None)))
        rates = self.improvement(initial, table.mid_ages[:, None], np.arange(1, years[-1] - initial.year + 1))
        if self.measure == "q":
            m = table.rules.m(np.minimum(table.rules.q(table.m) * np.cumprod(1 - rates, axis=-1), 1))
        else:
            m = table.m * np.exp(-np.cumsum(rates, axis=-1))
        if table.closed:
            m[:, -1] = table.m[:, -1]
        note = f"{self.name}: the long-term improvement is {rates_in_words(_table(self.long_term))}."
        note += " That is an assumption. To choose your own, pass --set projector.long_term=RATE."
        notes = *table.notes, Note(note, "improvement", "basis"), *initial.notes
        return Surface.like(table, m[..., years - initial.year - 1], years).noted(*notes)

    def improvement(self, initial: Initial, x: Floats, steps: Ints) -> Floats:
        """The rates [population, age, step] at the ages x [age, 1]."""
        long_term, addition = _table(self.long_term), _table(self.initial_addition)
        period = by_age(_AGE_PERIOD_YEARS if self.age_period_years is None else self.age_period_years, x)
        level = _converge(initial.rest(x) + by_age(addition, x), by_age(long_term, x), steps, period)

        start = np.maximum(x - steps, self.ages[0])
        period = by_age(_COHORT_YEARS if self.cohort_years is None else self.cohort_years, start)
        arrival = by_age(long_term, np.where(steps > period, x, start + period))
        sloping = _converge(initial.rest(start) + by_age(addition, start), arrival, steps, period)
        cohort = _converge(initial.cohort(x - steps), 0.0, steps, period)
        return np.where(x < self.nil_age, level + self.diagonal * (sloping - level) + cohort, level)

    def fitted_table(self, fit: Fit, close: Close) -> Surface:
        if not self.step_back:
            return fit.surface()
        past = close(Initial(self, fit).past)
        return Surface.join(
            [past, self.project(fit, past.years[-1] + 1 + np.arange(self.step_back), close)], "year"
        )

    def long_term_moved(self, change: float) -> dict[str, Any]:
        table = _table(self.long_term)  # a taper to nil at the last age stays
        tapers = len(table) > 1 and table[max(table)] == 0
        return {"long_term": {x: rate + change * (x < max(table) or not tapers) for x, rate in table.items()}}
