"""What observed and modelled rates share: the axes population, age and year, and selection on them."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Bools, Floats, Ints, frozen, ratio
from mortlab.core.base.errors import InputError, UnsupportedError, unknown
from mortlab.core.base.notes import Note, as_notes
from mortlab.core.base.spans import format_runs, parse_span, parse_years, unless_all
from mortlab.core.base.text import first_few

from .population import Population, parse_sex
from .rates import AgeRules, Conversion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNDATED = 0
"""The single year of a period table that names none."""

Picks = slice | Sequence[int] | np.ndarray[Any, Any]
_ALL = slice(None)


class Grid:
    """Immutable central rates `m` [..., population, age, year].

    `ages` holds the first age of each group and `widths` its length; the last group is open if
    `open_ended`. `years` rise but may have gaps, so take differences by the calendar.

    >>> isinstance(data, toolkit.Grid), data.shape
    (True, (2, 35, 39))
    """

    populations: tuple[Population, ...]
    ages: Ints
    years: Ints
    widths: Ints
    m: Floats
    open_ended: bool
    conversion: Conversion
    a: Floats | None
    """Years lived in the group by those who die in it, where a file states them."""
    published: int | None
    """The year in which a published table came out, where known."""
    notes: tuple[Note, ...]
    """What was assumed or changed on the way here, for the user to read."""

    source: str = ""
    """For a table that a registry named: its file or its production version."""

    _tables: ClassVar[tuple[str, ...]] = ("m", "a")

    def __init__(
        self,
        *,
        ages: ArrayLike,
        years: ArrayLike,
        m: ArrayLike,
        populations: Sequence[Population] = (Population(),),
        widths: ArrayLike | None = None,
        open_ended: bool = False,
        conversion: Conversion = "constant-force",
        a: ArrayLike | None = None,
        published: int | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        starts = np.array(ages, dtype=np.int64)
        if widths is None:
            steps = np.diff(starts)
            widths = np.append(steps, 1 if open_ended or not steps.size else steps[-1])[: starts.size]
        self._set(
            populations=tuple(populations),
            ages=starts,
            years=np.array(years, dtype=np.int64),
            widths=np.array(widths, dtype=np.int64),
            m=np.array(m, dtype=float, ndmin=3),
            open_ended=open_ended,
            conversion=conversion,
            a=None if a is None else np.array(a, dtype=float, ndmin=3),
            published=published,
            notes=as_notes(notes),
        )
        self._check_axes()

    def _check_axes(self) -> None:
        if self.m.shape[-3:] != self.shape or 0 in self.shape:
            raise InputError(
                f"The rates have shape {self.m.shape}, but the populations, ages and years make "
                f"{self.shape}. Give at least one of each, and an array [population, age, year]."
            )
        if np.any(np.diff(self.years) <= 0):
            raise InputError("Years must rise, each standing once. Sort the table by year.")
        if np.any(self.widths < 1) or np.any(np.diff(self.ages) != self.widths[:-1]):
            raise InputError("Ages must rise without a gap or an overlap. Give missing ages as NaN.")
        if len(set(self.labels)) < len(self.labels):
            raise InputError(f"Two populations share a label in {self.labels}. Give each its own keys.")
        if self.conversion not in get_args(Conversion):
            raise unknown("conversion", self.conversion, get_args(Conversion))

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            self.__dict__[name] = frozen(value, value.dtype) if isinstance(value, np.ndarray) else value

    def _with(self, **fields: Any) -> Self:
        """A changed copy, unchecked."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__)
        copy._set(**fields)
        return copy

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"{type(self).__name__} is immutable: make a new one in place of setting {name}."
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.populations), len(self.ages), len(self.years)

    @property
    def labels(self) -> list[str]:
        return [population.label for population in self.populations]

    @property
    def dated(self) -> bool:
        return bool(self.years[0] != UNDATED)

    @property
    def grouped(self) -> bool:
        return bool(self.widths.max() > 1)

    @property
    def mid_ages(self) -> Floats:
        """The middle whole age of each group: the ages themselves where they are single."""
        return self.ages + (self.widths - 1) / 2

    @property
    def last_age(self) -> int:
        return int(self.ages[-1] + self.widths[-1] - 1)

    @property
    def age_range(self) -> str:
        return f"{self.ages[0]}-{self.last_age}{'+' if self.open_ended else ''}"

    @property
    def year_range(self) -> str:
        return format_runs(self.years) if self.dated else "undated"

    @property
    def rules(self) -> AgeRules:
        sexes = [population.sex for population in self.populations]
        return AgeRules(self.ages, self.widths, sexes, self.conversion, self.a)

    @property
    def q(self) -> Floats:
        """Probabilities of dying within each age group: 1 in an open one."""
        q = self.rules.q(self.m)
        if self.open_ended:
            q[..., -1, :] = 1.0
        return q

    @property
    def improvement(self) -> Floats:
        """1 − q(x, t) / q(x, t − 1). NaN where the year before is not there, or its q is zero."""
        q, rates = self.q, np.full(self.m.shape, np.nan)
        rates[..., 1:] = np.where(np.diff(self.years) == 1, 1 - ratio(q[..., 1:], q[..., :-1]), np.nan)
        return rates

    def noted(self, *notes: str) -> Self:
        """A copy with more notes."""
        return self._with(notes=as_notes((*self.notes, *notes))) if notes else self

    def take(self, populations: Picks = _ALL, ages: Picks = _ALL, years: Picks = _ALL) -> Self:
        """Select by position or by mask. The selected ages must be consecutive."""
        fields: dict[str, Any] = {name: getattr(self, name) for name in self._tables}
        for axis, picks in zip((-3, -2, -1), (populations, ages, years), strict=True):
            if picks is not _ALL:
                index = (..., picks, *[_ALL] * (-1 - axis))
                fields = {name: None if table is None else table[index] for name, table in fields.items()}
        if populations is not _ALL:
            kept = np.arange(len(self.populations))[populations]
            fields["populations"] = tuple(self.populations[position] for position in kept)
        if ages is not _ALL:
            fields |= {"ages": self.ages[ages], "widths": self.widths[ages]}
            if fields["ages"][-1] != self.ages[-1]:
                fields |= self._cut_short()
        if years is not _ALL:
            fields["years"] = self.years[years]
        return self._with(**fields)

    def _cut_short(self) -> dict[str, Any]:
        return {"open_ended": False}

    def select(
        self,
        ages: Any = None,
        years: Any = None,
        *,
        exclude_years: Any = (),
        population: str | Sequence[str] | None = None,
        **keys: str | Sequence[str] | None,
    ) -> Self:
        """Select by value, as in `select(ages=(55, 89), years="1961-2011", sex="male")`.

        Ranges include both ends. Asking for what the data lacks is an error.
        """
        part = self
        for key, wanted in {"population": population, **keys}.items():
            if wanted is not None:
                part = part.take(populations=part._find(key, [wanted] if isinstance(wanted, str) else wanted))
        if unless_all(ages) is not None:
            part = part.take(ages=part._age_slice(*parse_span(ages)))
        if unless_all(years) is not None:
            part = part.take(years=part._year_slice(*parse_span(years)))
        if excluded := parse_years(exclude_years):
            kept = ~np.isin(part.years, excluded)
            if not kept.any():
                raise InputError(
                    f"Excluding {format_runs(excluded)} leaves no year. Exclude fewer, or use no overlay."
                )
            part = part.take(years=kept)
        return part

    def _find(self, key: str, wanted: Sequence[str]) -> list[int]:
        values = self.labels if key == "population" else [each.get(key) for each in self.populations]
        if not any(values):
            raise InputError(
                f"The data is not split by {key}: its populations are {', '.join(self.labels)}. "
                f"Leave that selection out, or add a {key} column."
            )
        if key == "sex":
            wanted = [parse_sex(value) or value for value in wanted]
        for value in wanted:
            if value not in values:
                raise unknown(key, value, {each for each in values if each})
        return [position for position, value in enumerate(values) if value in wanted]

    def _age_slice(self, first: int, last: int) -> slice:
        if first < self.ages[0] or last > self.last_age:
            raise InputError(
                f"Ages {first}-{last} were asked for, but the data has {self.age_range}. Choose within those."
            )
        if first not in self.ages or not (last in self.ages or last + 1 in self.ages + self.widths):
            raise InputError(
                f"Ages {first}-{last} cut through an age group: groups start at "
                f"{', '.join(map(str, self.ages))}. Choose whole groups, or split them with --split."
            )
        return slice(np.searchsorted(self.ages, first), np.searchsorted(self.ages, last, "right"))

    def _year_slice(self, first: int, last: int) -> slice:
        start, stop = np.searchsorted(self.years, first), np.searchsorted(self.years, last, "right")
        if first < self.years[0] or last > self.years[-1] or start == stop:
            cure = "Choose within those." if self.dated else "Leave the years out."
            raise InputError(
                f"Years {first}-{last} were asked for, but the data has {self.year_range}. {cure}"
            )
        return slice(start, stop)

    def single_ages(self, user: str) -> Self:
        """The single ages, without an open group. Age groups are an error, which names the method `user`."""
        if self.grouped:
            raise UnsupportedError(
                f"{user} needs single ages, but these are groups. Split them with --split."
            )
        return self.take(ages=slice(-1)) if self.open_ended else self

    def ages_within(self, span: tuple[int, int] | None) -> Bools:
        """The ages, or whole groups, that lie in the span. An open group has no one age, and never does."""
        first, last = span or (0, self.last_age)
        within = (self.ages >= first) & (self.ages + self.widths - 1 <= last)
        within[-1] &= not self.open_ended
        return within

    def _frame(self, **tables: Floats | None) -> pd.DataFrame:
        """A row for each population, year and age, in that order."""
        where = np.indices((self.shape[0], self.shape[2], self.shape[1])).reshape(3, -1)
        columns: dict[str, Any] = {"population": np.array(self.labels, dtype=object)[where[0]]}
        columns |= {"year": self.years[where[1]], "age": self.ages[where[2]]}
        for name, table in tables.items():
            columns[name] = np.nan if table is None else table.swapaxes(-1, -2).ravel()
        if self.grouped or self.open_ended:
            widths = np.append(self.widths[:-1], np.inf if self.open_ended else self.widths[-1])
            columns["width"] = widths[where[2]]
        for key in Population.key_names(self.populations):
            values = np.array([population.get(key) for population in self.populations], dtype=object)
            columns.setdefault(key, values[where[0]])
        return pd.DataFrame(columns)

    def fingerprint(self) -> str:
        """A SHA-256 of the axes and the numbers, the same on any machine."""
        keys = [population.keys for population in self.populations]
        ending = bool(self.open_ended), bool(self.__dict__.get("closed"))
        digest = hashlib.sha256(json.dumps([keys, ending, self.conversion]).encode())
        for table in (self.ages, self.widths, self.years, *(getattr(self, name) for name in self._tables)):
            if table is not None:
                digest.update((np.nan_to_num(table, nan=-1.0) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def plot(self, axes: Any = None) -> "Figure":
        """A matplotlib figure of the rates by age and by year; on `axes` if given.

        Paths show as their median and 95% band.
        """
        from mortlab.core.analysis.plots import figure, rates

        title = f"Ages {self.age_range}, {self.year_range}{rates.left_out(self.labels)}"
        return figure.draw(rates.grid_charts(self), title, axes)

    def plot_improvement(self, axes: Any = None) -> "Figure":
        """A matplotlib figure of `improvement`, as a heat map by age and year; on `axes` if given."""
        from mortlab.core.analysis.plots import figure, improvement

        return figure.draw(*improvement.heat_maps(self), axes)

    def _repr_html_(self) -> str:
        from mortlab.core.analysis.plots.card import grid_card

        return grid_card(self)

    def __repr__(self) -> str:
        ages = f"{self.age_range}{' in groups' if self.grouped else ''}"
        return f"<{type(self).__name__} of {first_few(self.labels, 6)}; ages {ages}; {self.year_range}>"
