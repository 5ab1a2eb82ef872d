"""A finished table with one assumption changed."""

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.data.rates import CERTAIN
from mortlab.core.data.surface import Surface


def scaled(table: Surface, factor: Floats | float) -> Surface:
    """Every q times a factor, which may differ by year. A q of 1 stays. An open group scales its m."""
    q = table.q
    rates = np.where(q == 1, table.m, table.rules.m(np.minimum(q * factor, 1.0)))
    if table.open_ended:
        rates[..., -1, :] = table.m[..., -1, :] * factor
    return table._with(m=rates)


def improved(table: Surface, rate: float, year: int) -> Surface:
    """Every q falls by a further `rate` in each year after `year`."""
    return scaled(table, (1 - rate) ** np.maximum(table.years - year, 0))


def aged(table: Surface, older: bool, year: int) -> Surface:
    """Each age takes the q of the next age up or down in `year`. Improvement follows the true age.

    At the table's first age, the rate for a year younger goes on down the table's own slope.
    """
    if table.closed and not older:  # the lives end a year later
        table = table.extend(table.last_age + 1, CERTAIN, start=table.last_age)
    q = table.q
    above = np.concatenate([q[:, 1:], q[:, -1:]], axis=1)
    below = np.concatenate([np.full_like(q[:, :1], np.nan), q[:, :-1]], axis=1)
    moved = above if older else np.where(np.isnan(below), q * np.minimum(ratio(q, above, 1.0), 1), below)
    at = [int(np.abs(table.years - year).argmin())]
    kept = moved[..., at] * ratio(q, q[..., at])
    moved = np.where(np.isfinite(kept) & (kept > 0) & (moved < 1), np.minimum(kept, 1.0), moved)
    plain = table._with(a=None)
    # A table by generation has no rates after a cohort's last age, which a younger life outlives by a year.
    ended = np.logical_or.accumulate(np.isfinite(q), axis=1) & (table.closed and not older)
    rates = np.where(np.isnan(table.m), np.where(ended, CERTAIN, np.nan), plain.rules.m(moved))
    if table.open_ended:  # the open group has no neighbour of its own kind
        rates[:, -1] = table.m[:, -1]
        rates[:, -2] = table.m[:, -1] if older else rates[:, -2]
    return plain._with(m=rates)
