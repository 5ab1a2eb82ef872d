"""From the terms of a stated basis to its rates, and to the words for them."""

from collections.abc import Iterator, Mapping

import numpy as np

from mortlab import Closer, InputError, Population, Surface
from mortlab.toolkit import Floats, Ints, Note, default_closer, first_few, improved

from ..valuers._stages import WAITING
from ._stated_parts import Terms

_YEARS_BACK = 50


def first_age(table: Surface) -> int:
    return int(table.ages[np.isfinite(table.m).any((0, 2)).argmax()])


def base_year(terms: Terms) -> int | None:
    """The year of the one table that is carried to the others. None if it has no year, or many."""
    table = terms.table
    if table.is_period:
        return terms.year or (int(table.years[0]) if table.dated else None)
    return terms.year or (None if terms.improvement is None else table.origin)


def _start(table: Surface, terms: Terms) -> Surface:
    """The table's column for the base year, or else all its years."""
    year = base_year(terms)
    if table.grouped:
        raise InputError(f"{table.source} has groups of ages. Split them: add ::split=sprague to its name.")
    if year is None and terms.improvement is not None:
        lack = "names no year" if table.is_period else f"has the years {table.year_range}"
        raise InputError(
            f"{table.source} {lack}, so the improvement has none to start from. Add one, as in year = 2012."
        )
    if table.is_period or year is None:
        return table
    if year not in table.years:
        raise InputError(f"year = {year}, but {table.source} has {table.year_range}. Choose one of those.")
    return table.select(years=year)


def _q(table: Surface, ages: Ints, years: Ints) -> Floats:
    """[age, year]. NaN at ages that the table lacks, but 1 above its closing age."""
    rows = np.clip(ages - table.ages[0], 0, len(table.ages) - 1)
    columns = np.maximum(np.searchsorted(table.years, years, "right") - 1, 0)
    lacking = (ages < table.ages[0]) | ((ages > table.last_age) & (not table.closed))
    return np.where(lacking[:, None], np.nan, table.q[0][np.ix_(rows, columns)])


class Rates:
    """The rates of every population of a basis. They are NaN where it has none."""

    def __init__(self, terms: Mapping[Population, Terms | None], closer: Closer | None) -> None:
        self.populations, self.terms = tuple(terms), {key: each for key, each in terms.items() if each}
        self.said: dict[tuple[str, str], list[Population]] = {}
        self.tables = {each: self._closed(each, closer) for each in self.terms}
        spans = [
            (first_age(own.young_table or self.tables[each]), self.tables[each].last_age, own.age_shift)
            for each, own in self.terms.items()
        ]
        first, last = min(age - shift for age, _, shift in spans), max(age - shift for _, age, shift in spans)
        self.ages = np.arange(max(first, 0), last + 1)

    def _in_payment(self, population: Population) -> Population | None:
        """The population that these lives join when their pension starts, if they are waiting for it."""
        later = population.without("status")
        return later if population.get("status") in WAITING and later in self.terms else None

    def _say(self, population: Population, kind: str, text: str) -> None:
        self.said.setdefault((kind, text), []).append(population)

    def _closed(self, population: Population, closer: Closer | None) -> Surface:
        terms = self.terms[population]
        table = _start(terms.table, terms)
        self._describe(population, terms)
        if table.closed:
            self._say(population, "old-ages", f"the table's own, to {table.last_age - terms.age_shift}")
        elif self._in_payment(population):
            self._say(population, "old-ages", f"above {table.last_age - terms.age_shift}, the pensioners'")
        else:
            closer = closer or default_closer(table)
            self._say(
                population, "old-ages", f"the table has ages to {table.last_age}; {closer.name} ends it"
            )
            return closer.close(table)._with(source=table.source)
        return table

    def _describe(self, population: Population, terms: Terms) -> None:
        table, year, shift = terms.table, base_year(terms), terms.age_shift
        text = f"{100 * terms.multiplier:.6g}% of {table.source}" + f" for {year}" * bool(year)
        if shift:
            text += f", rated {'up' if shift > 0 else 'down'} {abs(shift)} year{'s' * (abs(shift) > 1)}"
        text += f", and below its ages {terms.young_table.source}" if terms.young_table else ""
        text += ", until the pension starts" * bool(self._in_payment(population))
        self._say(population, "base", text)
        if terms.improvement is not None:
            text = terms.improvement.source
        elif table.is_period or year:
            text = "none"
        else:
            text = f"the table's own in {table.year_range}, and none outside those years"
        self._say(population, "improvement", text)

    def _rest(self, group: list[Population]) -> list[str | None]:
        """The sexes for which this group holds the lives that no part names, while other groups hold some."""
        plain = [each.sex for each in group if not any(each.level(k) for k, _ in each.keys if k != "sex")]
        return plain * any(each.sex in plain for each in self.terms.keys() - group)

    @property
    def notes(self) -> Iterator[Note]:
        for (kind, text), group in sorted(self.said.items(), key=lambda item: bool(self._rest(item[1]))):
            rest = self._rest(group)
            others = [f"any other {rest[0]} life" if len(rest) == 1 and rest[0] else "any other life"]
            labels = others * bool(rest) + [each.label for each in group if each.sex not in rest]
            who = first_few(labels, 3) if len(group) < len(self.terms) else "all"
            yield Note(f"For {who}: {text}.", kind, "basis")
        for terms in self.terms.values():
            yield from terms.notes
            table = terms.table
            if table.is_period and table.dated and terms.year not in (None, table.years[0]):
                doubt = f"{table.source} is of {table.years[0]}, but is taken for {terms.year}. Check `year`."
                yield Note(doubt, "base", "warning")
            for each in (table, terms.young_table, terms.improvement):
                yield from (note for note in getattr(each, "notes", ()) if note.level == "warning")

    @property
    def span(self) -> tuple[int, int] | None:
        """The first year in which every table stands, and the latest that any is based on."""
        many = [each for each in self.tables.values() if not each.is_period]
        firsts = [int(each.years[0]) for each in many]
        dates = [*filter(None, map(base_year, self.terms.values())), *firsts]
        dates += [each.origin for each in many if each.origin]
        return (max(firsts, default=max(dates) - _YEARS_BACK), max(dates)) if dates else None

    def surface(self, years: Ints) -> Surface:
        own = {each: self._of(each, years) for each in self.terms}
        for each, table in self.tables.items():
            if not table.closed and (later := self._in_payment(each)):
                above = self.ages > table.last_age - self.terms[each].age_shift
                own[each][above] = own[later][above]
        blank = np.full((len(self.ages), len(years)), np.nan)
        q = np.array([own.get(each, blank) for each in self.populations])
        conversion = next(iter(self.tables.values())).conversion
        table = Surface(
            populations=self.populations, ages=self.ages, years=years, m=q, closed=True, conversion=conversion
        )
        return table.with_rates(table.rules.m(q))

    def _of(self, population: Population, years: Ints) -> Floats:
        terms, ages = self.terms[population], self.ages + self.terms[population].age_shift
        table = self.tables[population]
        q = _q(table, ages, years)
        if terms.young_table is not None:
            below = ages < first_age(table)
            q[below] = _q(_start(terms.young_table, terms), ages[below], years)
        factor: Floats | float = terms.multiplier
        if (scale := terms.improvement) is not None:
            cells = Surface(ages=self.ages, years=years, m=q)
            factor = factor * np.exp(improved(scale, cells, base_year(terms) or 0, years)[0])
        return np.where(q == 1, 1.0, np.minimum(q * factor, 1.0))
