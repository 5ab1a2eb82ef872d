"""The rows of one table, each with its measure, age, year and population."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.base.errors import InputError

from ..files import limits
from ..files.column import Column
from ..files.labels import AT_RISK, years_of
from ..files.table import Table, listed
from . import axes, finer, layouts, scaling, select
from .block import Rows
from .figures import Figure
from .shape import age_of, years_across

_COUNTS = ("deaths", *AT_RISK)


@dataclass(eq=False)
class Piece:
    """The figures of a table that share their ages."""

    table: Table
    sheet: layouts.Sheet
    figures: list[Figure]

    def __post_init__(self) -> None:
        table, self.columns = self.table, list(dict.fromkeys(figure.column for figure in self.figures))
        self.age = select.by_issue(table) or age_of(self.columns[0])
        if self.age is None and not all(column.age for column in self.columns):
            raise no_ages(table)
        self.across = set(years_across(table))
        self.year = None if self.across & set(self.columns) else self._year_column()
        self.used = [*self.columns, *filter(None, (self.age, self.year))]

    def _year_column(self) -> Column | None:
        for role in ("year", "cohort"):
            found = [c for c in self.table.columns if c.role == role and not c.missing.all()]
            if len(found) > 1 and len({column.name for column in found}) == 1:  # tables side by side
                return ([c for c in found if c.position < self.columns[0].position] or found)[-1]
            # Of two, one is often the other's code.
            found = [c for c in found if c.share(lambda text: years_of(text)[0] > 0) > 0.5] or found
            if len(found) > 1 and all(np.array_equal(found[0].codes, c.codes) for c in found):
                found = found[:1] if len({years_of(c.text(0)) for c in found}) == 1 else found
            if found:  # mortlab writes the year 0 for a table that has none
                column = self.table.one_of(found, role)
                return None if column.distinct.to_pylist() == ["0"] else column
        return None

    def parts(self) -> list[Rows]:
        table, named_in = self.table, self.figures[0].named_in
        sides = [column for column in (self.age, self.year) if column]
        rows, lost = axes.placed(table, sides, self.columns)
        self._note_lost(lost)
        rows &= np.any([figure.rows for figure in self.figures if figure.column is self.columns[0]], axis=0)
        ages = widths = np.full(len(table), np.nan)
        if self.age is not None:
            ages, widths = axes.ages(self.age, rows)
            widths = axes.stated_widths(table, ages, widths, rows)
        years = axes.years(self.year, rows) if self.year else np.full(len(table), float(self.sheet.year))
        duration = table.column("duration") if select.by_issue(table) and not select.columns(table) else None
        sides += filter(None, (named_in, duration))
        shape = [c for c in table.columns if c.role in ("width", "last_age", "open")]
        spare = [
            c
            for c in table.columns
            if c not in (*sides, *shape, *self.columns) and not (c.sex or c.age or c in self.across)
        ]
        columns, keys, rows = layouts.keys_of(table, sides, spare, rows)
        self.used += [*sides, *shape, *columns]
        if duration is not None:
            elapsed = np.zeros(len(table))
            elapsed[rows] = duration.figures(rows)
            duration.fail(
                rows & ~np.isin(elapsed, np.arange(limits.OLDEST_AGE)), "is not a duration", "Correct it."
            )
            elapsed -= elapsed[rows].min(initial=1)
            ages = ages + elapsed
            keys[select.DURATION] = pd.Categorical(elapsed.astype(int).astype(str))
        found: list[Column] = []
        if rows.any():
            place = [np.nan_to_num(each[rows]) for each in (ages, widths, years)]
            place += [key.codes[rows] for key in keys.values()]
            place += [c.codes[rows] for c in sides if c is named_in]
            found = finer.dividers(table, [c for c in spare if c not in columns], rows, place)
            if found and not all(figure.role in _COUNTS for figure in self.figures):
                keys_needed = " ".join(
                    f"--group-by {c.reference}" for c in (*columns, *found) if c.role != "sex"
                )
                raise InputError(
                    f"{table.place}: the rates of one age differ by {listed(found)}, and rates cannot be "
                    f"added up. Make populations of them with {keys_needed}, or keep some rows with --where."
                )
            rows = finer.without_totals(table, found, rows)
            self.used += found
        whole = Rows(layouts.where(table), table.lines, "", ages, ages, widths, years, self.sheet.keys | keys)
        return self._measured(whole, rows, found)

    def _note_lost(self, lost: dict[str, Bools]) -> None:
        sexes = {figure.column.sex for figure in self.figures}
        for what, rows in lost.items():
            counted = [
                f for f in self.figures if f.role == "deaths" and (f.column.sex != "total" or len(sexes) == 1)
            ]
            for column in (c for c in self.table.columns if c.role == "sex" and what != "sex"):
                total = axes.totals(column) | column.each(lambda text: text == "T")
                rows = rows & ~total if (rows & ~total).any() else rows
            deaths = sum(np.nansum(f.column.values[f.column.codes[rows & f.rows]]) for f in counted)
            if counted and not deaths:
                continue
            subject = f"{deaths:,.0f} deaths" if counted else f"{rows.sum():,} rows"
            self.table.note(
                f"{subject} of unknown {what} were left out, the first on line {self.table.lines[rows][0]}."
            )

    def _measured(self, whole: Rows, rows: Bools, dividers: list[Column]) -> list[Rows]:
        """Each figure's rows, in plain units, and as deaths, central exposure, headcounts or rates."""
        table, options = self.table, self.table.options
        sexes = {figure.column.sex for figure in self.figures}
        both = {"female", "male"} <= sexes and not options.total
        figures = [figure for figure in self.figures if not (both and figure.column.sex == "total")]
        roles = {figure.role for figure in figures}
        adding = bool(dividers) or (options.duplicates == "keep" and roles <= set(_COUNTS))
        parts: list[Rows] = []
        deaths: dict[tuple[object, ...], Floats] = {}
        for figure in sorted(figures, key=lambda figure: figure.role != "deaths"):
            own, role = rows & figure.rows, str(figure.role)
            if not own.any():
                continue
            part = self._placed(whole.take(own), figure)
            part = replace(part, measure=role, values=self._values(figure, own, part.ages, roles))
            twin = figure.column.sex, figure.column.year, figure.column.age, *figure.keys.values()
            beside = None if figure.named_in else deaths.get(twin)
            if role == "deaths":
                deaths[twin] = part.values
            elif role in AT_RISK:
                part = _central(part, beside, table, checked=not adding)
            if adding:
                options.take("duplicates")
                part = finer.Sum(table, dividers, own).of(part, role, beside)
            if role in ("headcount", "headcount_start") and {"headcount", "headcount_start"} <= roles:
                parts.append(replace(part, measure="closing" if role == "headcount" else "opening"))
            elif role in ("headcount", "headcount_start"):
                parts += layouts.counted(replace(part, measure="headcount"), self._counted_at(role))
            else:
                parts.append(part)
            if role == "population" and not (adding and {c.role for c in dividers} & {"triangle"}):
                table.note(
                    "the population was read as mid-year exposure (--measure headcount reads year-end "
                    "counts, and with --headcount-at start those of 1 January)."
                )
        return parts

    def _placed(self, part: Rows, figure: Figure) -> Rows:
        """The rows with the age, year, sex and keys that their column's header gives."""
        table, column = self.table, figure.column
        keys = dict(part.keys) | dict(figure.keys) | ({"sex": column.sex} if column.sex else {})
        if self.age is None and column.age:
            ages, widths = (np.full_like(part.ages, each) for each in column.age)
            part = replace(part, ages=ages, widths=widths)
        if column in self.across and column.year:
            year = column.year
            if not limits.FIRST_YEAR <= year <= limits.LAST_YEAR:
                raise InputError(
                    f"{table.place}: the header {column.name!r} is outside the years {limits.FIRST_YEAR}-"
                    f"{limits.LAST_YEAR}. Say what it means, as in --code '{column.name}=2020'."
                )
            if table.options.table_year and len({c.year for c in self.across}) == 1:
                year = table.options.take("table_year")
            if any(years_of(label)[1] > years_of(label)[0] for label in column.headers):
                table.note("each period of several years is dated at its middle year.")
            part = replace(part, years=np.full_like(part.ages, year))
        elif self.year is None:
            if self.sheet.year == table.options.table_year:
                table.options.take("table_year")
            elif self.sheet.year and str(self.sheet.year) != table.grid.sheet:
                table.note("each sheet is dated at the middle year of its name.")
        if select.DURATION in figure.keys and select.rows_are_issue_ages(table, self.columns):
            steps = [int(own) for f in self.figures if (own := f.keys[select.DURATION]) != select.ULTIMATE]
            own = figure.keys[select.DURATION]
            part = replace(part, ages=part.ages + (max(steps) + 1 if own == select.ULTIMATE else int(own)))
        return replace(part, keys=keys)

    def _values(self, figure: Figure, rows: Bools, ages: Floats, roles: set[str | None]) -> Floats:
        corner = self.age or self.year
        label = f"{figure.label} {corner.name if corner else ''}".strip()
        if figure.role in ("m", "q", "improvement"):
            return scaling.rates(figure.column, rows, label, None if figure.role == "improvement" else ages)
        if figure.role not in _COUNTS:
            return figure.column.figures(rows)
        kind = "deaths" if figure.role == "deaths" else "exposure"
        values = scaling.counts(
            figure.column, rows, kind, label, not ("deaths" in roles and roles & set(AT_RISK))
        )
        return values / figure.column.per_year if str(figure.role).endswith("exposure") else values

    def _counted_at(self, role: str) -> str:
        """When in the year lives were counted: as the header or the dates say, else as the option does."""
        dates = self.year.distinct.to_pylist() if self.year else [""]
        stated = str(self.table.options.take("headcount_at"))
        first_day = all(re.search(r"-01-01$|^0?1\D0?1\D", date) for date in dates)
        return "start" if role == "headcount_start" or first_day else stated

    @property
    def axis_labels(self) -> str:
        """What the header says of the axes."""
        labels = [
            label for column in (self.age, self.year, self.columns[0]) if column for label in column.headers
        ]
        return " ".join(filter(None, labels))


def _central(part: Rows, deaths: Floats | None, table: Table, checked: bool) -> Rows:
    """Check each row's exposure against its deaths, and make an initial exposure central."""
    if part.measure.startswith("headcount"):
        return part
    if checked and deaths is not None and (bad := (deaths > 0) & (part.values == 0)).any():
        row = int(bad.argmax())
        raise InputError(
            f"{part.at(row)}: {deaths[row]:g} deaths but no exposure. Correct the exposure, "
            f"or skip the row with --lines 1-{max(part.lines[row] - 1, 1)},{part.lines[row] + 1}-."
        )
    if part.measure == "initial_exposure":
        if deaths is None:
            raise InputError(f"{part.at(0)}: initial exposure needs its deaths beside it. Add them.")
        part = replace(part, values=part.values - deaths / 2)
        table.note("central exposure is the initial exposure less half the deaths.")
    return replace(part, measure="exposure")


def no_ages(table: Table) -> InputError:
    return InputError(f"{table.place}: no column holds the ages. {table.seen} Name it as in --column age=#1.")
