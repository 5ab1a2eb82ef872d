"""What the valuers of a life at a whole age share: who is valued, when, and the frame of results."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, TypeAdapter

from mortlab import InputError, Population, Surface, UnsupportedError, Valuer
from mortlab.toolkit import Floats, Ints, Note, Survival, Years, first_few, follow, parse_sex, unknown

from ._stages import by_status, in_payment, retiring, staged, with_status

_AGES: TypeAdapter[tuple[int, ...]] = TypeAdapter(Years)

Ending = Literal["open", "truncate"]
"""What a user may ask of a table that ends before the lives: its last rate goes on, or all die there."""


_LEAST_OLD = 84


def ended(table: Surface, ending: Ending | None) -> Surface:
    """The table with the ending that the user asked for, unless it has one of its own."""
    if ending is None or table.closed or (table.open_ended and ending == "open"):
        return table
    return table.ending(open_ended=ending == "open")


def _whole_ages(value: Any) -> int | tuple[int, ...]:
    try:
        ages = _AGES.validate_python(int(value) if isinstance(value, float) and value.is_integer() else value)
    except ValueError:
        ages = ()
    if not ages:
        raise ValueError("it should be a whole age, or several as in 60,65 or 60-70")
    return ages[0] if len(ages) == 1 else ages


Ages = Annotated[int | tuple[int, ...], BeforeValidator(_whole_ages)]
Year = Annotated[int, Field(ge=1000, le=3000)]
Term = Annotated[int, Field(ge=0, le=1000)]
Share = Annotated[float, Field(ge=0, le=1)]
Frequency = Annotated[int, Field(ge=1, le=365)]


def valuation_year(table: Surface, year: int | None, period: bool) -> tuple[int, list[str]]:
    """The year on whose 1 January the value stands, and a note if it was not asked for."""
    if year is not None:
        return year, []
    if table.origin and not (table.is_period and table.years[0] != table.origin):
        text = f"Valued on 1 January {table.origin + 1}, the year after the data."
        return table.origin + 1, [Note(text, "benefits", "basis")]
    if table.is_period or period:
        return int(table.years[-1]), []
    raise InputError(
        f"The table has the years {table.year_range} and is no projection, so the year has no default. "
        "Give --year, add --period for the last year's rates, or project with --model."
    )


def basis(table: Surface, year: int, period: bool) -> str:
    """Which of the table's rates a life meets."""
    if table.is_period:
        which = f"of {table.years[0]}" if table.dated else "without a year"
        held = f"A period table {which}: its rates"
    elif period:
        held = f"Period basis: the rates of {year}"
    else:
        text = "Cohort basis: each life meets the rates of the years that it lives through."
        return Note(text, "improvement", "detail")
    return Note(f"{held} hold in every year, with no improvement.", "improvement", "basis")


def spouse_place(table: Surface, own: Population, choice: str, retire: bool = False) -> int:
    """The position of the table of a spouse of someone in `own`: `opposite` sex, `same`, or by label.

    In a table by status, a spouse has the dependants' rates, or else the pensioners'. In a fitted one,
    that takes `retire`.
    """
    if own.get("select"):  # a spouse was not selected when the member was
        own = Population(tuple((key, "ultimate" if key == "select" else value) for key, value in own.keys))
        if own not in table.populations:
            raise UnsupportedError("A spouse needs ultimate rates, and this select table has none. Add them.")
    if not by_status(table, retire) or (choice in table.labels and not parse_sex(choice)):
        return _place(table, own, choice)
    retired = with_status(table, own, None)
    position = _place(table, own if retired is None else table.populations[retired], choice)
    widowed = with_status(table, table.populations[position], "dependant")
    return position if widowed is None else widowed


def _place(table: Surface, own: Population, choice: str) -> int:
    if choice == "same" or (choice == "opposite" and own.sex is None):
        return table.populations.index(own)
    sex = {"female": "male", "male": "female"}[own.sex or ""] if choice == "opposite" else parse_sex(choice)
    others = set(own.without("sex").keys)
    if choice in table.labels:
        return table.labels.index(choice)
    found = [
        i for i, each in enumerate(table.populations) if sex and each.sex == sex and others <= set(each.keys)
    ]
    if found:
        return min(found, key=lambda position: len(table.populations[position].keys))
    if choice != "opposite":
        raise unknown("spouse_table", choice, ["opposite", "same", *table.labels])
    raise UnsupportedError(
        f"The spouse of a life in {own} needs {sex} rates, but the table has {', '.join(table.labels)}. "
        "Keep both sexes in the table, or pass --set valuer.spouse_table=same."
    )


def spouse_rates(table: Surface, owns: Iterable[int], spouses: Iterable[int]) -> str:
    """Whose rates the spouses take, in words. Many pairs that differ only in sex are summed up."""
    pairs = [(table.populations[o], table.populations[s]) for o, s in zip(owns, spouses, strict=True)]
    shared = Population.key_names(each.without("sex") for pair in pairs for each in pair)
    if len(pairs) <= 4 or not shared or any(o.get(key) != s.get(key) for o, s in pairs for key in shared):
        return ", ".join(f"{spouse} for {own}" for own, spouse in pairs)
    sexes = dict.fromkeys(f"{spouse.sex} for {own.sex}" for own, spouse in pairs)
    return f"{', '.join(sexes)}, with the first life's own {', '.join(shared)}"


def records(labels: list[str], ages: Any, year: int, values: Floats, notes: list[str]) -> pd.DataFrame:
    """The frame of values [..., population, age]."""
    *path, population, age = np.indices(values.shape).reshape(values.ndim, -1)
    frame = pd.DataFrame(
        {
            "population": np.array(labels, dtype=object)[population],
            "age": np.asarray(ages)[age],
            "year": year or None,
            "value": values.ravel(),
        }
        | ({"path": path[0]} if path else {})
    )
    frame.attrs["notes"] = tuple(dict.fromkeys(notes))
    return frame


def _with_rates(table: Surface, age: int) -> Ints:
    """The populations of a table that have started by this age, or all if none has."""
    started = np.isfinite(table.m[..., table.ages <= age, :]).any((-1, -2)).reshape(-1, len(table.labels))[0]
    return np.flatnonzero(started | ~started.any())


class Lives:
    """The lives being valued on one table. It gathers what was assumed in following them."""

    def __init__(self, table: Surface, valuer: "LifeValuer") -> None:
        self.table, self.period, self.hold = ended(table, valuer.ending), valuer.period, valuer.hold
        self.ages: Ints = np.atleast_1d(valuer.age)
        self.whole, self.rows = self.table, _with_rates(self.table, int(self.ages.min()))
        """The table as given, and the positions in it of the populations that are valued."""
        self.year, dated = valuation_year(table, valuer.year, self.period)
        asked = self.table.notes[len(table.notes) :]
        self.notes = [*dated, basis(table, self.year, self.period), *asked]
        if len(self.rows) < len(table.labels):
            left = first_few([label for row, label in enumerate(table.labels) if row not in self.rows])
            self.notes.append(f"Not valued, as the table has no rate at age {self.ages.min()}: {left}.")
            self.table = self.table.take(populations=self.rows)
        if valuer.ending is not None and table.closed:
            self.say("the table is closed, so valuer.ending has no effect.", "no-effect", "warning")
        elif self.table.open_ended and table.last_age < _LEAST_OLD and not table.grouped:
            doubt = f"the rate at age {table.last_age} goes on for life, which is too light. Use a --closer."
            self.say(doubt, "old-ages", "warning")

    def say(self, text: str, kind: str = "benefits", level: Literal["basis", "warning"] = "basis") -> None:
        self.notes.append(Note(text, kind, level))

    def survival(self, span: int | None = None) -> Survival:
        """Of these lives: [..., population, age, years from now]."""
        if self._waiting:
            self.notes.append("No pension starts in this value, so lives that wait for one keep their table.")
        return self.through(self.table, self.ages, span)

    @property
    def _waiting(self) -> bool:
        return staged(self.whole) and not np.array_equal(in_payment(self.whole)[self.rows], self.rows)

    def through(self, table: Surface, ages: Ints, span: int | None) -> Survival:
        found = follow(table, ages, self.year, span, period=self.period, hold=self.hold)
        self.notes += found.notes
        return found

    def retiring(self, wait: float, span: int | None) -> Survival:
        """Of these lives, where those who wait for a pension become pensioners after `wait` years."""
        if not self._waiting:
            return self.survival(span)
        tables = [retiring(self.whole, self.rows, np.full(len(self.rows), age + wait)) for age in self.ages]
        parts = [self.through(table, self.ages[[i]], span) for i, table in enumerate(tables)]
        longest = max(part.span for part in parts)
        margins = [[(0, 0)] * (part.alive.ndim - 1) + [(0, longest - part.span)] for part in parts]
        alive = np.concatenate([*map(np.pad, [part.alive for part in parts], margins)], axis=-2)
        lived = np.concatenate([*map(np.pad, [part.lived for part in parts], margins)], axis=-2)
        return Survival(alive, lived, ())


class LifeValuer(Valuer):
    """A valuer of lives at exact whole ages on 1 January, in each population and on each path.

    Parameters:
        age: the exact age on 1 January, or several, as in 60,65 or 60-70.
        year: the year of that 1 January. By default the year after the data.
        period: use the rates of that one year, in place of following the cohort.
        ending: for a table that ends before the life: `open` (its last rate goes on) or `truncate`.
        hold: let the table's last year stand for later ones.
    """

    def __init__(self, age: Ages, year: int | None, period: bool, ending: Ending | None, hold: bool) -> None:
        self.age = age
        self.year = year
        self.period = period
        self.ending = ending
        self.hold = hold

    @abstractmethod
    def of(self, lives: Lives) -> Floats:
        """The values [..., population, age]."""

    def value(self, table: Surface) -> pd.DataFrame:
        valuer = self.validated()
        lives = Lives(table, valuer)
        values = valuer.of(lives)
        return records(lives.table.labels, lives.ages, lives.year, values, lives.notes)

    def youngest(self) -> int:
        return int(np.min(self.age))

    def last_year(self, table: Surface) -> int:
        valuer = self.validated()
        year = valuer.year or (table.origin or int(table.years[-1])) + 1
        return year if valuer.period else year + max(table.last_age - valuer.youngest(), 0)
