"""Select tables, which have a population for each issue age, for data that is split by duration."""

import re
from collections.abc import Sequence

import numpy as np

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.grid import Grid
from mortlab.core.data.population import Population

SELECT, ULTIMATE, DURATION = "select", "ultimate", "duration"


def _paths(table: Grid) -> dict[Population, dict[int | None, int]]:
    """By the other keys: the position of each issue age, and under None that of the ultimate rates."""
    found: dict[Population, dict[int | None, int]] = {}
    for position, each in enumerate(table.populations):
        if named := re.fullmatch(rf"issue-(\d+)|{ULTIMATE}", each.get(SELECT) or ""):
            found.setdefault(each.without(SELECT), {})[int(named[1]) if named[1] else None] = position
    return found


def select_period(table: Grid) -> int:
    """The years from issue after which every life is on the ultimate rates. 0 for any other table."""
    longest = 0
    for paths in _paths(table).values():
        ultimate = table.m[paths[None]] if None in paths else np.zeros(table.shape[1:])
        for issue, position in paths.items():
            own = table.m[position]
            apart = (np.isfinite(own) & ~np.isclose(own, ultimate, rtol=1e-9, atol=0)).any(-1)
            if issue is not None and apart.any():
                longest = max(longest, int(table.ages[apart][-1]) - issue + 1)
    return longest


def by_duration(user: str, table: Grid, populations: Sequence[Population]) -> Grid:
    """A select table with a population for each duration of the data. Any other table is left as it is.

    At duration d, the rate at age x is that of the issue age x − d.
    """
    if not (paths := _paths(table)) or any(each.get(SELECT) for each in populations):
        return table
    period, durations = select_period(table), list(dict.fromkeys(each.get(DURATION) for each in populations))
    cure = f"Read records with --select-period {period}, or add ::issue_age=ultimate to the table's name."
    rates = {}
    for label in durations:
        if not (found := re.fullmatch(r"(\d+)(\+?)", label or "")) or (found[2] and int(found[1]) < period):
            has = f"the duration {label}" if label else "no duration"
            raise UnsupportedError(
                f"{user} has a select period of {period} years, but the data has {has}. {cure}"
            )
        for others, own in paths.items():
            years = int(found[1])
            issued = [None if years >= period else age - years for age in table.ages.tolist()]
            rows = np.array([own.get(each, -1) for each in issued])
            m = np.where((rows < 0)[:, None], np.nan, table.m[rows, np.arange(len(rows))])
            rates[Population(((DURATION, str(label)), *others.keys))] = m
    return table._with(populations=tuple(rates), m=np.array(list(rates.values())), a=None)
