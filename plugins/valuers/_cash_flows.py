"""The expected payments of many pensions at once.

Between birthdays survival is a straight line, so within any twelve months it is a blend of three
whole-age values. The sum over a year's instalments is then a matrix product, and no array ever has an
axis for members, years and instalments together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mortlab import Surface
from mortlab.toolkit import Bools, Curve, Floats, Ints, follow

EarlyDeath = Literal["at-once", "at-retirement", "nothing"]

_BLOCK = 512  # members at a time, so that the arrays stay in the cache
_INSTANT = 1e-9
_NOTHING = 1e-11  # a weight that only rounding keeps above zero


class Survivors:
    """The survival of people at exact ages, from a few curves that they share.

    `places` are their populations in the table, and `born` their dates of birth as decimal years. The
    table's diagonals are those born on 1 January, so anyone else is a mix of the two cohorts either side.
    """

    def __init__(
        self, table: Surface, positions: Ints, ages: Floats, born: Floats, year: int, period: bool, hold: bool
    ) -> None:
        whole, cohort = ages.astype(np.int64), np.floor(born + _INSTANT).astype(np.int64)
        later = np.where(born - cohort > _INSTANT, born - cohort, 0.0)
        years = whole + cohort + np.array([[0], [1]]) * (later > 0)
        years = np.full_like(years, year) if period else years
        sizes = (len(table.populations), int(whole.max()) + 1, int(years.max()) + 1)
        keys, rows = np.unique(np.ravel_multi_index((positions, whole, years), sizes), return_inverse=True)
        position, age, start = np.unravel_index(keys, sizes)
        # What is left of the current year of age lies in `year`, though the table may start only then.
        since = min(year, int(table.years[0]))
        parts = [
            follow(table.take([each]), age[own], start[own], period=period, hold=hold, since=since)
            for each in np.unique(position)
            for own in [position == each]
        ]
        self.notes = [note for part in parts for note in part.notes]
        self.paths, longest = table.m.shape[:-3], max(part.span for part in parts)
        # A column in front for the year of age before this one, and zeros behind for whoever outlives them.
        alive = np.zeros((*self.paths, len(keys), longest + 8))
        alive[..., 0] = 1.0
        for each, part in zip(np.unique(position), parts, strict=True):
            alive[..., position == each, 1 : part.span + 2] = part.alive[..., 0, :, :]
        self._rows, self._past = rows.reshape(2, -1), ages - whole
        now = 1 - self._past * (1 - alive[..., self._rows, 2])
        self._shares = np.stack([1 - later, later]) / now
        ends = (alive > 0).any(tuple(range(len(self.paths)))).sum(-1)
        self._shifted = np.stack([alive[..., :-1], alive[..., 1:]], axis=-2)
        self.span: Ints = ends[self._rows].max(0)
        """The years, from up to one before now, within which each person is dead."""

    def window(self, who: Ints, origin: float, span: int, offsets: Floats) -> list[tuple[Floats, Floats]]:
        """Survival at origin + k + offset is Σ knots[..., who, k] × hats[who, offset], over these pairs."""
        position = self._past[who] + origin
        shift = np.floor(position + _INSTANT).astype(np.int64)
        if (short := span + 2 - self._shifted.shape[-1]) > 0:  # a spouse, or a retirement, beyond them all
            self._shifted = np.pad(self._shifted, [(0, 0)] * (self._shifted.ndim - 1) + [(0, short)])
        curves = self._shifted[..., self._rows[:, who], shift + 1, : span + 2]
        knots = np.einsum("...cmk,...cm->...mk", curves, self._shares[..., who])
        within = (position - shift)[:, None] + offsets
        hats = [np.maximum(1 - np.abs(within - knot), 0.0) for knot in range(3)]
        return [(knots[..., k : k + span], hat) for k, hat in enumerate(hats) if hat.max() > _NOTHING]


@dataclass(frozen=True)
class Pensions:
    """The terms of each member's pension."""

    amount: Floats
    """A year's pension at the valuation date."""
    wait: Floats
    """The years until it starts: 0 if it is in payment."""
    revaluation: Floats
    indexation: Floats
    frequency: Ints
    reversion: Floats
    """The share married, times the fraction that goes on to the spouse."""
    arrears: bool
    early_death: EarlyDeath


class CashFlows:
    """Present values by member, and payments by year from the valuation date. Paths come first.

    `spouses` are those of the members with a reversion, in the members' order.
    """

    def __init__(
        self, pensions: Pensions, members: Survivors, spouses: Survivors | None, interest: Curve
    ) -> None:
        self._pensions, self._members, self._interest = pensions, members, interest
        self._first = np.ceil(pensions.wait - _INSTANT).astype(np.int64)
        # Payments fall on the anniversaries of retirement: the last before now is each member's origin.
        self._origin = np.round(np.minimum(pensions.wait - self._first, 0.0), 12)
        count, paths = len(pensions.amount), members.paths
        years = max(members.span.max(), spouses.span.max() if spouses else 0) + 1
        self.own, self.spouse, self.timed = np.zeros((3, *paths, count))
        """The value of the member's own pension, that of the spouse's, and Σ time × value of both."""
        self.paid, self.present = np.zeros((2, *paths, years))
        for block in self._blocks(np.ones(count, bool), members.span):
            self._add(self.own, block, int(members.span[block].max()))
        if spouses:
            married = pensions.reversion > 0
            position = np.cumsum(married) - 1
            for block in self._blocks(married, spouses.span[position]):
                who = position[block]
                self._add(self.spouse, block, int(spouses.span[who].max()), (spouses, who))

    def _blocks(self, chosen: Bools, span: Ints) -> Iterator[Ints]:
        """Members who are paid on the same days, and whose lives are about as long."""
        origin, frequency = self._origin, self._pensions.frequency
        order = np.lexsort((span, frequency, origin))
        order = order[chosen[order]]
        size = max(1, _BLOCK * 4 // (3 + int(np.prod(self._members.paths))))
        changes = (np.diff(origin[order]) != 0) | (np.diff(frequency[order]) != 0)
        for group in np.split(order, np.flatnonzero(changes) + 1):
            yield from (group[start : start + size] for start in range(0, len(group), size))

    def _add(
        self, values: Floats, block: Ints, span: int, spouse: tuple[Survivors, Ints] | None = None
    ) -> None:
        terms, origin = self._pensions, float(self._origin[block[0]])
        frequency, years = int(terms.frequency[block[0]]), np.arange(span)
        offsets = (np.arange(frequency) + terms.arrears) / frequency
        times = origin + years[:, None] + offsets
        due = times > -_INSTANT
        discount = self._interest.discount(times) * due
        weights = np.hstack([discount, discount * times])

        retired = years - self._first[block, None].astype(float)
        growth = np.log1p(terms.indexation[block, None]) * np.maximum(retired, 0.0)
        if terms.wait[block].any():
            deferment = np.minimum(np.maximum(origin + years, 0), terms.wait[block, None])
            growth += np.log1p(terms.revaluation[block, None]) * deferment
        amounts = np.exp(growth) * (terms.amount[block, None] / frequency)
        if spouse is None or terms.early_death != "at-once":
            amounts *= retired >= 0

        alive = self._members.window(block, origin, span, offsets)
        if spouse is None:
            parts = ((amounts * knots, hats) for knots, hats in alive)
        else:
            amounts *= terms.reversion[block, None]
            covered = self._reaching_retirement(block, origin) if terms.early_death == "nothing" else 1.0
            dead = [(amounts * (covered - knots), hats) for knots, hats in alive]
            left = spouse[0].window(spouse[1], origin, span, offsets)
            pairs = ((one, other, hats * more) for one, hats in dead for other, more in left)
            parts = ((one * other, hats) for one, other, hats in pairs if hats.max() > _NOTHING)

        paths = values.shape[:-1]
        sums, flows = np.zeros((*paths, len(block), 2)), np.zeros((*paths, *times.shape))
        for payments, hats in parts:
            both = (payments @ weights).reshape(*sums.shape, frequency)
            sums += np.einsum("...mkj,mj->...mk", both, hats)
            flows += payments.swapaxes(-1, -2) @ hats
        values[..., block] += sums[..., 0]
        self.timed[..., block] += sums[..., 1]
        # A payment on an anniversary belongs to the twelve months that it pays for.
        year = np.maximum(np.floor(times + (-_INSTANT if terms.arrears else _INSTANT)), 0).astype(np.int64)
        starts = np.flatnonzero(np.diff(year.ravel(), prepend=-1))
        for total, factor in ((self.paid, due), (self.present, discount)):
            flat = (flows * factor).reshape(*flows.shape[:-2], -1)
            total[..., year.ravel()[starts]] += np.add.reduceat(flat, starts, axis=-1)

    def _reaching_retirement(self, block: Ints, origin: float) -> Floats:
        first = self._first[block]
        window = self._members.window(block, origin, int(first.max()) + 1, np.zeros(1))
        return np.asarray(
            sum(knots[..., np.arange(len(block)), first, None] * hats for knots, hats in window)
        )
