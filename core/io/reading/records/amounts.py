"""Members' pensions as amounts a year, whatever period and unit the file states them in."""

import re

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError

from ..files.column import Column
from ..files.units import PERIODS, multiple_in, periods_in

_ABOUT_AMOUNTS = (
    r"(?i)\b(amounts?|figures|values|pensions|annuities|benefits|montants?|rentes|units?)\b|^\W*(in|en) "
)
# A monthly report, the end of a quarter and a pension that is paid monthly may all have yearly amounts.
_ABOUT_FILES = (
    r"(?i)report|extract|return|statement|review|\bend\b|\d ?[ap]\.?m\b|\d (thousand|million)|\b(of"
    r"|for) the (month|quarter|week)"
)
_PAYMENT = r"(?i)\b(paid|payable)\b.*"


def yearly(column: Column, values: Floats) -> tuple[Floats, str | None]:
    """The amounts a year, and the period that the file states them for, if it does."""
    table = column.table
    if (stated := table.options.units.get("amount")) is not None:
        table.options.applied.add("units.amount")
        if stated not in PERIODS:
            return values * float(stated), "year"
    clauses = (each for text in (table.title, *table.footnotes) for each in re.split(r"\n|[;.] ", text))
    around = " ".join(
        each for each in clauses if re.search(_ABOUT_AMOUNTS, each) and not re.search(_ABOUT_FILES, each)
    )
    header = f"{column.name} {column.unit}".strip()
    periods = [stated] if stated else periods_in(header) or periods_in(re.sub(_PAYMENT, "", around))
    if len(periods) > 1:
        raise InputError(
            f"{table.place}: {column.name} could be per {' or per '.join(periods)}. Say which: add "
            f"::unit.amount={periods[0]} to the file's name."
        )
    period = periods[0] if periods else None
    if period is None:
        _doubt_frequencies(column)
    if size := multiple_in(header) or multiple_in(around):
        table.note(
            f"{column.name} is in units of {size:,g}, as the file says (--unit amount=1 says otherwise)."
        )
    if period not in (None, "year"):
        table.note(f"{column.name} is per {period}, and was made yearly (--unit amount=year says otherwise).")
    return values * (size or 1) * PERIODS[period or "year"], period


def _doubt_frequencies(amount: Column) -> None:
    """A column of `monthly` may say how often a pension is paid, or what period its amount is for."""
    for column in amount.table.columns:
        if (
            column.role in (None, "unit")
            and column.share(lambda text: len(text) < 20 and periods_in(text)) == 1
            and column.share(lambda text: periods_in(text) != ["year"])
        ):
            doubt = (
                f"{amount.name} names no period, and {column.name} was not taken for one. If the amounts are "
                "not yearly, say so: add ::unit.amount=month to the file's name."
            )
            amount.table.warn(doubt)
