"""What the closers share: the ages that they fit on, and a sound end to the table."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.base.notes import basis
from mortlab.core.base.spans import Span, format_runs
from mortlab.core.data.rates import CERTAIN
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.closer import Closer
from mortlab.core.model.closing import LEAST_OLD, young_end

Omega = Annotated[int, Field(gt=0, le=200)]
Oldest = Annotated[int, Field(ge=2)]

LAST_RATE = 2.0
"""The rate at the age where q = 1. No finite constant force gives that; this does under uniform deaths."""
_FEW_REACH = 110  # what a curve does from this age on moves no value


def closed_with(surface: Surface, rates: Floats, start: int) -> Surface:
    """The table closed by `rates` [..., age, year] from `start`. Lives last half a year at the last age.

    >>> toolkit.closed_with(data.to_surface(), np.full((11, 1), 0.4), start=90).age_range
    '55-100'
    """
    rates = np.array(rates)
    rates[..., -1, :] = np.maximum(LAST_RATE, rates[..., -2, :]) if rates.shape[-2] > 1 else LAST_RATE
    return surface.extend(start + rates.shape[-2] - 1, rates, start)


def positive_rates(user: str, rates: Floats, ages: str, cure: str = "Fit a model first.") -> Floats:
    """Return the rates, or raise an error if any of them is not positive.

    >>> toolkit.positive_rates("mine", np.array([0.1, 0.2]), ages="80-81")
    array([0.1, 0.2])
    """
    if not np.all(rates > 0):
        raise UnsupportedError(
            f"{user} needs positive rates at ages {ages}, but some are zero or missing. {cure}"
        )
    return rates


def extrapolate(values: Floats, known: Floats, new: Floats) -> Floats:
    """Least squares of `values` [..., age, year] on the terms `known` [age, term], read at `new`.

    >>> toolkit.extrapolate(np.array([[1.0], [2.0]]), np.vander([60, 61], 2), np.vander([70], 2)).round(6)
    array([[11.]])
    """
    return np.asarray(new @ np.linalg.pinv(known) @ values, dtype=float)


class CurveCloser(Closer):
    """A closer that fits a curve to each year's oldest ages, and reads it up to `omega`.

    A subclass gives the `curve`. Where it turns down, the rates are held at its peak.

    Parameters:
        omega: the last age, where q = 1.
        ages: the ages to fit on.
        oldest: fit on this many of the oldest ages instead; by default 20.
        start: the first age replaced. By default the one after the fitted ages.

    >>> class Straight(mortlab.CurveCloser):
    ...     name = "straight"
    ...     def curve(self, known, x):
    ...         return np.exp(toolkit.extrapolate(np.log(known.m), np.vander(known.ages, 2), np.vander(x, 2)))
    >>> Straight(omega=110).close(data.to_surface()).age_range
    '55-110'
    """

    default_oldest: ClassVar[int] = 20

    def __init__(
        self,
        omega: Omega = 120,
        ages: Span | None = None,
        oldest: Oldest | None = None,
        start: int | None = None,
    ) -> None:
        self.omega = omega
        self.ages = ages
        self.oldest = oldest
        self.start = start

    @abstractmethod
    def curve(self, known: Surface, x: Floats) -> Floats:
        """m [..., population, age, year] at the ages x, from the positive rates of the fitted ages."""

    @property
    def size(self) -> int:
        """The curve's number of parameters."""
        return 2

    def usual_ages(self, table: Surface) -> tuple[int, int]:
        """The ages to fit on, where `ages` does not say."""
        count = self.oldest or self.default_oldest
        return max(int(table.ages[0]), table.last_age + 1 - count), table.last_age

    def close(self, surface: Surface) -> Surface:
        if self.ages is not None and self.oldest is not None:
            raise InputError(f"{self.name}: ages and oldest both choose the ages. Give one.")
        table = surface.single_ages(self.name)
        if self.ages is None and table.last_age >= self.omega > table.ages[0]:
            table = table.take(ages=table.ages < self.omega)
        first, last = self.ages or self.usual_ages(table)
        start = last + 1 if self.start is None else self.start
        if first < table.ages[0] or last > table.last_age or last - first + 1 < self.size:
            raise UnsupportedError(
                f"{self.name} cannot fit ages {first}-{last} of a table of {surface.age_range}. "
                f"Set closer.ages to {self.size} or more of the table's ages."
            )
        if max(last + 1, start) > self.omega or not table.ages[0] < start <= table.last_age + 1:
            raise UnsupportedError(
                f"{self.name} cannot run from {start} to omega = {self.omega} on a table of "
                f"{surface.age_range}. Set closer.start in {table.ages[0] + 1}-{table.last_age + 1}, and "
                "closer.omega above both it and the fitted ages."
            )
        known = table.select(ages=(first, last))
        positive_rates(self.name, known.m, known.age_range, "Fit a model first, or set closer.ages.")
        with np.errstate(over="ignore"):
            rates = np.minimum(self.curve(known, np.arange(start, self.omega + 1.0)), CERTAIN)
        said = f"Closed by {self.name}: fitted on ages {first}-{last}, used from {start} to {self.omega}."
        notes: list[str] = [basis(said if start < self.omega else f"The table ends at {start}.", "old-ages")]
        if table.last_age < LEAST_OLD:
            notes.append(young_end(table.last_age))
        inner = rates[..., :-1, :]
        turning = inner[..., 1:, :] < inner[..., :-1, :]
        if turning.any():
            np.maximum.accumulate(inner, axis=-2, out=inner)
        if table.n_paths is None:  # among many paths there is always an odd one
            certain = inner >= (LAST_RATE if table.conversion == "uniform" else CERTAIN)
            for found, what in (
                (turning, "turns down with age, and is held at its peak"),
                (certain, "reaches q = 1 before omega, and is capped"),
            ):
                found = found[:, : max(_FEW_REACH - start, 0)]
                if found.any():
                    when = f" in {format_runs(table.years[found.any((0, 1))])}" * table.dated
                    notes.append(f"The {self.name} curve {what}, at ages below {_FEW_REACH}{when}.")
        return closed_with(table, rates, start)._with(closed_from=start).noted(*notes)
