"""Survival of lives through a table: the one walk beneath every valuer. It broadcasts over paths."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import UnsupportedError

from .surface import Surface

_NEGLIGIBLE = 36.0  # exp(−36) is below the precision of a float
_LONGEST_TAIL = 3600
_CLOSE = "Name a closer (--closer standard-pattern, or fitter+projector+closer)"


@dataclass(frozen=True)
class Survival:
    """The survival of lives of exact whole ages, as arrays [..., population, life, years from now].

    >>> lives = toolkit.follow(data.select(years=2012).to_surface(), ages=65, years=2012, span=10)
    >>> lives.at(0.5).shape
    (2, 1)
    """

    alive: Floats
    """The probability of being alive after 0, 1, 2, … years."""
    lived: Floats
    """The expected time lived in each of those years."""
    notes: tuple[str, ...]

    @property
    def span(self) -> int:
        return int(self.lived.shape[-1])

    def at(self, times: ArrayLike) -> Floats:
        """Survival to any times, with deaths spread evenly over each year of age."""
        within = np.minimum(np.asarray(times, float), self.span)
        before, after = np.floor(within).astype(int), np.ceil(within).astype(int)
        share = within - before
        return np.asarray(self.alive[..., before] * (1 - share) + self.alive[..., after] * share)


def follow(
    table: Surface,
    ages: ArrayLike,
    years: ArrayLike,
    span: int | None = None,
    *,
    period: bool = False,
    hold: bool = False,
    since: int | None = None,
) -> Survival:
    """Follow lives of exact `ages` on 1 January of `years`, for `span` years or until all are dead.

    They run down the table's diagonals, or down one year if `period`. An open last group goes on at the
    force that a life meets on entering it. With `hold`, the table's last year stands for later ones. The
    year `since` stands for earlier ones. Any other rate that a living person lacks is an error.

    >>> lives = toolkit.follow(data.select(years=2012).to_surface(), ages=65, years=2012, span=10)
    >>> lives.alive[:, 0, -1].round(2)
    array([0.86, 0.79])
    """
    age, year = (np.ravel(each).astype(np.int64) for each in np.broadcast_arrays(ages, years))
    table.check_ages(age)
    if table.grouped:
        raise UnsupportedError(
            f"This value needs single ages, but the table has groups ({table.age_range}). Split them with "
            "--split. Only a complete period life expectancy can be had from groups."
        )
    last = len(table.ages) - 1
    # The calendar year in which each life is at each of the table's ages: [age, life].
    when = year + np.maximum(table.ages[:, None] - age, 0) * (not period)
    if table.is_period:
        when = np.full_like(when, table.years[0])
    held = hold and when.max() > table.years[-1]
    when = np.clip(when, since or when.min(), table.years[-1] if hold else when.max())
    lines = table.along(when)
    q, lived = lines.q.swapaxes(-1, -2), lines.lived.swapaxes(-1, -2)
    known = ~np.isnan(lines.m.swapaxes(-1, -2))
    if table.closed:  # q = 1 there in any year
        known[..., -1] = True
    q = np.where(known, q, np.nan)

    start = np.minimum(age - table.ages[0], last)
    length = last + 1 - int(start.min())
    if table.open_ended:
        force = lines.m[..., -1, :]
        force = np.where(force * _LONGEST_TAIL >= _NEGLIGIBLE, force, np.nan)
        q[..., -1] = -np.expm1(-force)
        lived[..., -1] = q[..., -1] / force
        length += int(_NEGLIGIBLE / np.nanmin(force, initial=_NEGLIGIBLE))
    else:
        length += 1  # a step past the end, where anyone still alive is an error
    steps = start[:, None] + np.arange(length if span is None else min(span, length))
    cells = (..., np.arange(len(age))[:, None], np.minimum(steps, last))
    dying = np.where((steps > last) & (not table.open_ended), np.nan, q[cells])

    lacking = np.isnan(dying)
    alive = np.ones((*dying.shape[:-1], dying.shape[-1] + 1))
    np.cumprod(np.where(lacking, 0.0, 1 - dying), axis=-1, out=alive[..., 1:])
    lost = lacking & (alive[..., :-1] > 0)
    if lost.any():
        *_, population, life, step = np.argwhere(lost)[0]
        row = steps[life, step]
        who = f"{table.labels[population]}, aged {age[life]}" + (f" in {year[life]}" if table.dated else "")
        raise _gap(table, who, population, row, when[min(row, last), life], period or step == 0)
    if span is None or span > length:
        alive[..., -1] = 0.0

    notes = []
    if table.open_ended and (steps >= last).any():
        notes.append(f"The open group {table.ages[-1]}+ goes on at its constant force.")
    if held:
        notes.append(f"The rates of {table.years[-1]}, the table's last year, are held for later years.")
    return Survival(alive, np.where(lacking, 0.0, lived[cells]) * alive[..., :-1], tuple(notes))


def _gap(table: Surface, who: str, population: int, row: int, year: int, at_once: bool) -> UnsupportedError:
    """Why the table has no rate for a life that needs one, and the cure."""
    if row >= len(table.ages) and not table.open_ended:
        return UnsupportedError(
            f"{who}: the table ends at age {table.last_age}, before the life does. {_CLOSE}, or ask for "
            "an ending: --set valuer.ending=open (the last rate goes on) or truncate (all die at that age)."
        )
    row = min(row, len(table.ages) - 1)
    if year not in table.years:
        cure = "Choose a --year that the table has, or fill the years with a --model."
        if year > table.years[-1]:
            other = "choose an earlier --year" if at_once else "value one year's rates with --period"
            cure = f"Project further (--model), {other}, or hold the last year with --set valuer.hold=true."
        return UnsupportedError(
            f"{who}: the life needs the rates of {year}, but the table has {table.year_range}. {cure}"
        )
    cell = f"age {table.ages[row]}" + (f" in {year}" if table.dated else "")
    cause = f"the table has no rate at {cell}"
    if not np.isnan(table.m[..., population, row, np.searchsorted(table.years, year)]).any():
        cause = f"the open group at {cell} has too few deaths for the life ever to end"
    cure = "Fit a --model, or select younger --ages and name a --closer for the rest."
    return UnsupportedError(f"{who}: {cause}. {'Give a table that has that rate.' if table.closed else cure}")
