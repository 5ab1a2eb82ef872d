"""Modelled rates, and the life tables that follow from them."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats, Ints, ratio
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError

from .grid import Grid
from .life_table import expectancy, life_table


class Surface(Grid):
    """Central rates [population, age, year], with an optional leading axis of simulated paths.

    A `closed` surface ends at an age where q = 1. `origin` is the last year of the data behind a
    projection. The other arguments are those of `toolkit.Grid`.

    >>> table = mortlab.Surface(ages=[60, 61], years=[2020], m=[[0.01], [0.012]])
    >>> table.extend(63, 0.5).age_range
    '60-63'
    """

    closed: bool
    origin: int | None
    closed_from: int | None = None
    """The first age whose rates are a closing curve's."""
    by_amounts: Mapping[str, float] | None = None
    """For a fit by lives to members with pensions: each population's level by amounts, over that by lives."""

    def __init__(self, *, closed: bool = False, origin: int | None = None, **grid: Any) -> None:
        super().__init__(**grid)
        self._set(closed=closed, origin=origin)

    @classmethod
    def like(cls, grid: Grid, m: ArrayLike, years: ArrayLike | None = None) -> Self:
        """Rates for the populations and ages of `grid`, in its years or in others."""
        surface = object.__new__(cls)
        surface._set(
            **{name: grid.__dict__[name] for name in ("populations", "open_ended", "conversion")},
            m=np.asarray(m, dtype=float),
            years=grid.years if years is None else np.asarray(years, dtype=np.int64),
        )
        surface.__dict__.update(ages=grid.ages, widths=grid.widths, a=None, published=None, notes=())
        surface.__dict__.update(closed=grid.__dict__.get("closed", False), origin=grid.__dict__.get("origin"))
        if surface.m.shape[-3:] != surface.shape or surface.m.ndim > 4:
            raise NoResultError(
                f"The rates have shape {surface.m.shape}, where {surface.shape} was expected. "
                "Return an array [population, age, year], with paths in front if there are any."
            )
        return surface

    @classmethod
    def stack(cls, parts: Sequence["Surface"]) -> "Surface":
        """The surfaces as paths of one, even if there is only one."""
        joined = cls.join(parts, "path")
        return joined if joined.n_paths else joined._with(m=joined.m[None])

    @classmethod
    def join(cls, parts: Sequence["Surface"], axis: str) -> "Surface":
        """Surfaces end to end along `population`, `year` or `path`. One without paths is shared by all."""
        first = parts[0]
        if len(parts) == 1:
            return first
        if any(not np.array_equal(part.ages, first.ages) for part in parts):
            ranges = ", ".join(dict.fromkeys(part.age_range for part in parts))
            raise UnsupportedError(
                f"Tables on different ages ({ranges}) cannot be joined. Select common ages."
            )
        fields: dict[str, Any] = {"a": None}
        if axis == "path":
            fields["m"] = np.concatenate([part.m.reshape(-1, *part.shape) for part in parts])
        else:
            paths = max(part.m.shape[:-3] for part in parts)
            tables = [np.broadcast_to(part.m, paths + part.shape) for part in parts]
            fields["m"] = np.concatenate(tables, axis=-1 if axis == "year" else -3)
        if axis == "year":
            fields["years"] = np.concatenate([part.years for part in parts])
        elif axis == "population":
            fields["populations"] = tuple(each for part in parts for each in part.populations)
        return first._with(**fields).noted(*(note for part in parts for note in part.notes))

    @property
    def n_paths(self) -> int | None:
        return len(self.m) if self.m.ndim == 4 else None

    @property
    def is_period(self) -> bool:
        """A table of one year, or of none, holds for every year."""
        return len(self.years) == 1

    @property
    def q(self) -> Floats:
        """Probabilities of dying within each age group: 1 in an open one, and at a closed table's end."""
        q = super().q
        if self.closed:
            q[..., -1, :] = 1.0
        return q

    @property
    def lived(self) -> Floats:
        """Years lived in each age group per life that enters it: L / l."""
        return self._lived(self.q)

    def _lived(self, q: Floats) -> Floats:
        widths, lived = self.widths[:, None].astype(float), ratio(q, self.m, np.inf)
        np.minimum(lived, widths, out=lived)
        # q = 1 has no finite force, so whatever m stands for it, those who die get half the year.
        lived[(q == 1) & (widths == 1)] = 0.5
        if self.open_ended:
            lived[..., -1, :] = ratio(1.0, self.m[..., -1, :])
        return lived

    @property
    def expectancy(self) -> Floats:
        """Complete period life expectancy at each age. NaN where the table ends before the lives do."""
        return expectancy(q := self.q, self._lived(q))

    def _cut_short(self) -> dict[str, Any]:
        return {"open_ended": False, "closed": False}

    def with_rates(self, m: ArrayLike) -> Self:
        """The same cells at other rates."""
        return self.like(self, m).noted(*self.notes)

    def with_origin(self, origin: int) -> Self:
        return self._with(origin=origin)

    def published_in(self, year: int | None) -> Self:
        return self._with(published=year)

    def ending(self, *, open_ended: bool) -> Self:
        """The same rates, with the last age as an open group or else as the age where q = 1."""
        note = "is taken as an open group" if open_ended else "ends the table: all who reach it die there"
        table = self._with(open_ended=open_ended, closed=not open_ended)
        return table.noted(f"Age {self.ages[-1]} {note}, as asked.")

    def along(self, when: Ints) -> Self:
        """A column for each line through the table, which is at each age in the year `when` [age, line].

        A year that the table lacks gives NaN.
        """
        columns = np.minimum(np.searchsorted(self.years, when), len(self.years) - 1)
        cells, held = (..., np.arange(len(self.ages))[:, None], columns), self.years[columns] == when
        return self._with(
            m=np.where(held, self.m[cells], np.nan),
            a=None if self.a is None else self.a[cells],
            years=np.arange(when.shape[1]),
        )

    def check_ages(self, ages: Ints) -> None:
        """Refuse lives that are younger than the table, or older."""
        if ages.min() < self.ages[0]:
            raise UnsupportedError(
                f"Age {ages.min()} is below the table's first age, {self.ages[0]}. "
                "Value an older life, or select or fit younger ages with --ages."
            )
        if ages.max() > self.last_age and not self.open_ended:
            cure = "Check the age, or close at a later one." if self.closed else "Name a --closer."
            raise UnsupportedError(f"Age {ages.max()} is above the table's last age, {self.last_age}. {cure}")

    def extend(self, to: int, rates: ArrayLike, start: int | None = None) -> Self:
        """The table closed at the age `to`, where q = 1.

        `rates` give m at each age from `start` to `to`, or broadcast to that. `start` defaults to the age
        after the last single one, and younger ages are unchanged. An open group is replaced.
        """
        kept = self.take(ages=slice(-1)) if self.open_ended else self
        start = kept.last_age + 1 if start is None else start
        if start not in kept.ages + kept.widths or to < start:
            raise UnsupportedError(
                f"A table of ages {self.age_range} cannot be closed from {start} to {to}. Start inside the "
                f"table or at {kept.last_age + 1}, and end no earlier than the start."
            )
        kept = kept.take(ages=slice(np.searchsorted(kept.ages, start)))
        new = np.arange(start, to + 1)
        tail = np.broadcast_to(np.asarray(rates, float), (*kept.m.shape[:-2], len(new), len(self.years)))
        return kept._with(
            m=np.concatenate([kept.m, tail], axis=-2),
            ages=np.concatenate([kept.ages, new]),
            widths=np.concatenate([kept.widths, np.ones_like(new)]),
            a=None if kept.a is None else np.concatenate([kept.a, np.full(tail.shape[-3:], np.nan)], axis=-2),
            open_ended=False,
            closed=True,
        )

    def on(self, grid: Grid) -> Self:
        """The rates at the ages and years of `grid`, to compare with it cell by cell."""
        part = self
        if not np.array_equal(self.years, grid.years):
            if not np.isin(grid.years, self.years).all():
                raise UnsupportedError(
                    f"The rates cover {self.year_range}, not {grid.year_range}. Project over those years."
                )
            part = part.take(years=np.searchsorted(self.years, grid.years))
        if np.array_equal(self.ages, grid.ages):
            return part
        first = int(np.searchsorted(self.ages, grid.ages[0]))
        last = first + len(grid.ages) - 1
        if not np.array_equal(self.ages[first : last + 1], grid.ages):
            raise UnsupportedError(
                f"The rates cover ages {self.age_range}, not {grid.age_range}. Add a closer, or select ages."
            )
        if grid.open_ended and self.closed:
            part = part.opened(int(grid.ages[-1]))
        return part.take(ages=slice(first, last + 1))

    def opened(self, age: int) -> Self:
        """A closed table with its ages from `age` as one open group, at their stationary rate 1 / e."""
        last = int(np.searchsorted(self.ages, age))
        q, lived = self.q[..., last:, :], self.lived[..., last:, :]
        alive = np.cumprod(1 - q, axis=-2)[..., :-1, :]
        part = self.take(ages=slice(last + 1))
        rates = np.array(part.m)
        rates[..., -1, :] = 1 / (lived[..., 0, :] + (alive * lived[..., 1:, :]).sum(-2))
        return part._with(m=rates, open_ended=True, closed=False)

    def life_table(self, year: int | None = None, *, cohort: int | None = None) -> pd.DataFrame:
        """The period life table of `year`, or that of the lives born in `cohort`, for each population.

        Columns: population, year, age, m, q, l, d, L, T, e. A cohort is read along the diagonal, from the
        first age at which the surface holds it. T and e are NaN where the table ends before the lives do.
        """
        if self.n_paths is not None:
            raise InputError("A life table needs one path, but this surface has many. Use a projection.")
        return life_table(self, self.q, self.lived, year, cohort)

    def to_frame(self) -> pd.DataFrame:
        """A row for each cell: population, year, age, m, q, the population's keys, and any `path`."""
        if self.n_paths is None:
            return self._frame(m=self.m, q=self.q)
        frames = [self._frame(m=m, q=q) for m, q in zip(self.m, self.q, strict=True)]
        return pd.concat([frame.assign(path=path) for path, frame in enumerate(frames)], ignore_index=True)
