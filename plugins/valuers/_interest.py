"""From a valuer's `rate` and `curve` to discount factors."""

import os
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, InstanceOf, PositiveFloat

from mortlab import InputError, Surface, UnsupportedError, Valuer
from mortlab.toolkit import Curve, Floats, Note


def _yearly(value: Any) -> float:
    percent = isinstance(value, str) and value.strip().endswith("%")
    try:
        rate = float(value.strip()[:-1]) / 100 if percent else float(value)
    except (TypeError, ValueError):
        rate = np.nan
    if isinstance(value, bool) or not -0.5 < rate < 1:
        raise ValueError("it should be a yearly rate between -0.5 and 1: write 2.25% or 0.0225")
    return rate


Rate = Annotated[float, BeforeValidator(_yearly)]
"""An effective yearly rate: 0.0225, or "2.25%"."""


def as_text(value: Any) -> Any:
    """A path as text, so that a valuer's parameters stay plain values that can be stored."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value


Spots = Annotated[str | list[Rate] | dict[PositiveFloat, Rate] | InstanceOf[Curve], BeforeValidator(as_text)]
"""A file, the spot rates for 1, 2, 3, … years, or spot rates by term."""


def percent(rate: float) -> str:
    return f"{100 * rate:.6g}%"


def too_high(**rates: float) -> list[Note]:
    """A warning for each yearly rate that is more likely a percentage without its sign."""
    text = "the {} is {} a year. If you mean {:g}%, write it with the percent sign."
    high = {name: rate for name, rate in rates.items() if abs(rate) >= 0.2}
    return [Note(text.format(name, percent(x), x), "interest", "warning") for name, x in high.items()]


def interest(user: str, rate: float | None, curve: Spots | None) -> Curve:
    """The one basis that was given, with notes that state it. Interest has no default."""
    if curve is None:
        if rate is None:
            raise InputError(f"{user} discounts, and interest has no default. Give --rate or --curve.")
        said = Note(f"Interest: {percent(rate)} a year.", "interest", "basis")
        return Curve(np.ones(1), np.array([rate]), notes=(said, *too_high(interest=rate)))
    if rate is not None:
        raise InputError(f"{user}: both a rate and a curve were given. Give one of the two.")
    if isinstance(curve, str):
        from mortlab import read_curve

        curve = read_curve(curve)
    elif not isinstance(curve, Curve):
        if not curve:
            raise InputError(f"{user}: the curve is empty. Give a spot rate for one term or more.")
        spots = sorted(curve.items() if isinstance(curve, dict) else enumerate(curve, 1))
        curve = Curve(*np.array(spots, dtype=float).T)
    first, last = (f"{percent(curve.rates[end])} at term {curve.terms[end]:g}" for end in (0, -1))
    note = (
        f"Interest: spot rates{f' of {curve.name}' * bool(curve.name)}, from {first} to {last}. Forward "
        "rates are constant between terms, and the last spot rate holds beyond them."
    )
    return Curve(curve.terms, curve.rates, curve.name, (*curve.notes, Note(note, "interest", "basis")))


class Discounting(Valuer):
    """A valuer with a `rate` or a `curve`. For a sensitivity, every spot rate of the curve moves alike.

    Parameters:
        rate: the effective yearly interest rate, as 0.0225 or 2.25%.
        curve: spot rates in place of `rate`: a file, or a list for 1, 2, 3, … years.
    """

    curve: Spots | None

    def variations(self, model: Any) -> Iterable[tuple[str, str, dict[str, Any]]]:
        for change in self.rate_changes if self.curve is not None else ():
            curve = interest(self.name, None, self.curve)
            yield "interest", f"curve {change:+.1%}", {"curve": Curve(curve.terms, curve.rates + change)}
        yield from super().variations(model)


def check_settles(user: str, table: Surface, terms: Floats) -> None:
    """Refuse a sum over an open group whose last terms still count: payments outgrow the deaths."""
    if table.open_ended and terms.size and not np.all(terms[..., -2:].max(-1) <= 1e-9 * terms.sum(-1)):
        raise UnsupportedError(
            f"{user}: in the open group {table.ages[-1]}+, discounted payments grow about as fast as the "
            "lives die, so the sum does not settle. Name a --closer, or check the rate and the indexation."
        )
