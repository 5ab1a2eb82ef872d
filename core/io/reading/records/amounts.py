"""Members' pensions as amounts a year, whatever period and unit the file states them in."""

import re

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError

from ..files.column import Column
from ..files.units import PERIODS, multiple_in, periods_in

_ABOUT_AMOUNTS = r"(?i)\b(amounts?|figures|values|pensions|annuities|benefits|montants?|rentes)\b"


def yearly(column: Column, values: Floats) -> tuple[Floats, str | None]:
    """The amounts a year, and the period that the file states them for, if it does."""
    table = column.table
    clauses = re.split(r"\n|[;.] ", table.title)
    titles = " ".join(clause for clause in clauses if re.search(_ABOUT_AMOUNTS, clause))
    header = f"{column.name} {column.unit}".strip()
    periods = periods_in(header) or periods_in(titles)
    if len(periods) > 1:
        raise InputError(
            f"{table.place}: {column.name} could be per {' or per '.join(periods)}. Say which in its header."
        )
    period = periods[0] if periods else None
    if size := multiple_in(header) or multiple_in(titles):
        table.note(f"{column.name} is in units of {size:,g}, as the file says.")
    if period not in (None, "year"):
        table.note(f"{column.name} is per {period}, as the file says, and was made yearly.")
    return values * (size or 1) * PERIODS[period or "year"], period
