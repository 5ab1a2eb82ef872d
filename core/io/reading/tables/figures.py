"""Which columns of a table hold its figures, which measure each is, and what tells them apart."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mortlab.core.base.arrays import Bools
from mortlab.core.base.errors import InputError
from mortlab.core.data.experience import AMOUNT_COLUMNS

from ..files.column import Column
from ..files.labels import AT_RISK, FIGURES, RATES, is_beside_the_point, measure_in
from ..files.options import quoted
from ..files.table import Table, listed
from ..files.units import per_in
from ..files.words import ROLES, qualified, role_of, split_sex, split_year, squash, without_sex
from . import select
from .shape import age_of, ages_across, fields_for, is_flags, is_wide, several_tables, years_across

_MOST_MEASURES = 60  # distinct labels in a column that names the measures


class NoFiguresError(InputError):
    """Nothing says which of a table's columns hold mortality."""


@dataclass(frozen=True)
class Figure:
    """A column of figures, or those of its rows that a cell names as one measure."""

    column: Column
    role: str | None
    label: str = ""  # the cell that names the measure
    named_in: Column | None = None
    keys: Mapping[str, str] = field(default_factory=dict)

    @property
    def rows(self) -> Bools:
        if self.named_in is None:
            return np.ones(len(self.column.cells), bool)
        return self.named_in.each(lambda text: squash(text) == squash(self.label))


def figures_of(table: Table, default: str | None, file: str) -> list[Figure]:
    """The figures to read. `default` is what unnamed columns hold, where the format tells."""
    found = _across(table) if is_wide(table) else _selected(table) or _named(table) or _unnamed(table)
    found = _by_cell(table, found)
    found = _with_measures(table, found, default, file)
    found = _told_apart(table, _preferred(table, found, table.options.measure or default))
    return found + _weighting(table, found)


def _weighting(table: Table, found: list[Figure]) -> list[Figure]:
    """The further columns that mortlab writes for data by amounts."""
    columns = {column.name: column for column in table.columns if column.name in AMOUNT_COLUMNS}
    if len(columns) < len(AMOUNT_COLUMNS) or [f.role for f in found] != ["deaths", "exposure"]:
        return []
    table.note("weighted by amounts: deaths and exposure are in units of pension, and not in lives.")
    if table.options.weight == "amounts":
        table.options.take("weight")
    return [Figure(column, name) for name, column in columns.items()]


def _hinted(column: Column) -> str | None:
    """The measure that a column's labels describe, as `Probability of dying at age x` does."""
    if is_beside_the_point(column.name):
        return None
    return measure_in(column.stem, *reversed(column.headers))


def _across(table: Table) -> list[Figure]:
    columns = ages_across(table) or years_across(table)
    for column in table.columns:
        stray = re.fullmatch(r"(\D{0,4})\d{3,}(\.0)?", column.name) if column not in columns else None
        alike = stray and any(re.fullmatch(rf"{re.escape(stray[1])}\d+(\.0)?", c.name) for c in columns)
        if alike and column.is_numeric:
            raise InputError(
                f"{table.place}: the header {column.name!r} is not a year or an age. Say what it means, as "
                f"in --code '{column.name}=2020'."
            )
    columns = [column for column in columns if not is_flags(column)]
    mapped = [column for column in columns if column.role in table.options.columns]
    columns = mapped or columns
    return [Figure(c, c.role if c.role not in (None, "rate") else _hinted(c)) for c in columns]


def _selected(table: Table) -> list[Figure]:
    """The columns of a select table, each with its duration, unless they are to be read as they stand."""
    durations = select.columns(table)
    symbols = any("[" in column.name for column in durations)
    if not (durations and (symbols or select.by_issue(table) or table.options.issue_age is not None)):
        if durations:
            table.note("this is a select table, read by column. --issue-age AGE follows one life through it.")
        return []
    first = min(*durations.values(), 1)
    names = {c: select.ULTIMATE if np.isinf(step) else f"{step - first:.0f}" for c, step in durations.items()}
    return [Figure(c, _hinted(c), keys={select.DURATION: name}) for c, name in names.items()]


def _named(table: Table) -> list[Figure]:
    """The columns whose headers name or describe a measure."""
    dated = years_across(table)
    free = [c for c in table.columns if not c.missing.all() and c not in dated]
    found = [Figure(c, c.role) for c in free]
    found = [f for f in found if f.role in FIGURES and f.role != "rate"]
    plain = {f.role for f in found if not f.column.year}
    found = [f for f in found if not (f.column.year and f.role in plain)]
    numeric = {f.role for f in found if f.column.is_numeric}
    found = [f for f in found if f.column.is_numeric or f.role not in (*numeric, "population", "a")]
    for role, letters in (("deaths", ("d",)), ("exposure", ("e", "ex"))):
        roles = {f.role for f in found}
        if not roles & ({"deaths"} if role == "deaths" else {*AT_RISK, *RATES}):
            lettered = [Figure(c, role) for c in free if squash(c.name) in letters][:1]
            found += lettered if role == "deaths" or "deaths" in roles or len(free) < 4 else []
    roles = {f.role for f in found}
    if not (roles & set(RATES) or ("deaths" in roles and roles & set(AT_RISK))):
        described = [Figure(c, _hinted(c)) for c in free if c.role in (None, "rate") and c.is_numeric]
        if table.options.measure is None or found:
            found += [f for f in described if f.role and f.role not in roles]
    if not {f.role for f in found} - {"a", "years_lived"}:
        return []
    _doubt_dated(table, found, dated)
    return found


def _doubt_dated(table: Table, found: list[Figure], dated: list[Column]) -> None:
    """A measure may stand both with and without a year in its header."""
    rivals = [column for column in dated if column.role in {f.role for f in found}]
    if rivals and not {"deaths", "exposure"} <= table.roles:
        own = [f.column for f in found if f.role == rivals[0].role]
        if age_of(rivals[0]) is not age_of(own[0]):
            raise several_tables(table, rivals, own)
        cure = f"--fields {fields_for(table, rivals)} reads those"
        table.warn(f"{listed(own)} was read, though {listed(rivals)} could be the table ({cure}).")


def _unnamed(table: Table) -> list[Figure]:
    """The columns that may hold a measure, in a table where no header says so."""
    filled = [c for c in table.columns if not c.missing.all()]
    lived = [c for c in filled if c.role == "years_lived"]
    # French tables head their survivors Lx. Years lived would not start at a round radix.
    radix = all(np.log10(np.nanmax(c.values, initial=1.5)) % 1 == 0 for c in lived)
    if lived and radix and not table.options.measure:
        return [Figure(column, "l") for column in lived]
    free = [c for c in filled if not c.role and c.name and c.is_numeric]
    free = [c for c in free if not is_beside_the_point(c.name)] or free
    valued = [c for c in filled if c.role == "rate" and (c.is_numeric or not free)]
    valued = [c for c in valued if c.is_numeric] or valued
    columns = valued or lived or [c for c in free if c.sex] or free
    if table.options.measure in ("m", "q") and not table.options.per:
        columns = [c for c in columns if np.nanmedian(np.append(c.values, 0)) < 1] or columns
    if not columns:
        raise NoFiguresError(
            f"{table.place}: no column holds known figures. {table.seen} A table needs deaths and exposure, "
            "or one of mx, qx and lx. Name a column as in --column q=NAME."
        )
    return [Figure(column, None if column in lived else _hinted(column)) for column in columns]


def _by_cell(table: Table, found: list[Figure]) -> list[Figure]:
    """Where no header names the measure, a column of labels may name each row's."""
    if any(figure.role for figure in found):
        return found
    best: dict[str, str | None] = {}
    for column in table.columns:
        if column.role in (None, "unit") and not column.is_numeric and len(column.distinct) <= _MOST_MEASURES:
            spellings = {squash(text): text for text in reversed(column.distinct.to_pylist())}
            said = {text: _measure_of(table, text) for text in reversed(spellings.values())}
            if len(set(filter(None, said.values()))) > len(set(filter(None, best.values()))):
                best, names = said, column
    if not best:
        return found
    if len(set(best.values())) == 1 < len(best):  # one measure, of several things: the labels are a key
        return [replace(figure, role=next(iter(best.values()))) for figure in found]
    return [Figure(f.column, role, text, names) for text, role in best.items() for f in found]


def _measure_of(table: Table, label: str) -> str | None:
    if (meant := table.options.meaning(label)) is not None:
        return meant if meant in FIGURES else None
    return None if len(label) < 2 or is_beside_the_point(label) else measure_in(label)


def _with_measures(table: Table, found: list[Figure], default: str | None, file: str) -> list[Figure]:
    """Give the figures that are still unnamed the measure that the user, the title or the sheet states."""
    options, roles = table.options, {figure.role for figure in found} - {None}
    stated = options.measure
    if len(roles) == 1 and select.DURATION in found[0].keys:
        return [replace(figure, role=next(iter(roles))) for figure in found]
    if roles and (found[0].named_in or not stated):
        return found
    if stated and stated not in roles and len(roles) == 1 and is_wide(table):
        if not roles & set(AT_RISK):
            table.warn(f"the header says {roles.pop()}, but --measure {stated} was used.")
        return [replace(figure, role=options.take("measure")) for figure in found]
    if roles and stated not in roles:
        return found
    corner = [
        c.name for c in table.columns if c.role in ("age", "year", "cohort") and role_of(c.name) != c.role
    ]
    around = measure_in(*corner, table.grid.sheet, table.title)
    measure = stated or (around if is_wide(table) else None) or default or around
    if measure is None and (by_name := measure_in(file)) in ("deaths", "exposure"):  # but never m or q
        measure = by_name
    if measure is None and select.DURATION in found[0].keys:
        measure = "q"
        table.note("the select rates were taken for probabilities of death (--measure m says otherwise).")
    if measure is None or measure == "years_lived":
        counts = not is_wide(table) and sum((each.column.values > 1).any() for each in found) > 1
        say = "For counts, pass --column deaths=NAME --column exposure=NAME. Else say" if counts else "Say"
        raise NoFiguresError(
            f"{table.place}: no header says whether the figures are central rates m or probabilities of "
            f"death q. {table.seen} {say} which with --measure m or --measure q (or l, deaths, exposure), or "
            "add ::measure=q to the file's name."
        )
    return [replace(figure, role=figure.role or measure) for figure in found]


def _preferred(table: Table, found: list[Figure], measure: str | None) -> list[Figure]:
    """Counts come before rates, and m before q and l, unless the user chooses."""
    found = [figure for figure in found if not _is_lookalike(figure, found)]
    roles = {figure.role for figure in found}
    rates = [role for role in RATES if role in roles]
    at_risk = [role for role in AT_RISK if role in roles][:1]
    if measure in rates:
        wanted = [measure, *["a"] * (measure in ("m", "q"))]
    elif ("deaths" in roles and at_risk) or not rates or (measure and measure in roles):
        wanted = ["deaths", *at_risk, *["headcount_start"] * (at_risk == ["headcount"])]
        wanted = [str(measure)] if measure in roles and rates and not at_risk else wanted
    elif table.options.measure:
        raise InputError(
            f"{table.place}: the file says {rates[0]}, but --measure says {measure}. Leave it out, or name "
            "the column, as in --column "
            f"{measure}={next(f for f in found if f.role == rates[0]).column.reference}."
        )
    else:
        wanted = [*(rates[:2] if rates[:2] == ["m", "q"] else rates[:1]), *["a"] * (rates[0] in ("m", "q"))]
    chosen = [figure for figure in found if figure.role in wanted]
    sexed = {figure.role for figure in chosen if figure.column.sex}
    chosen = [f for f in chosen if f.column.sex or f.role not in sexed or f.column.year or f.column.age]
    if (dates := next((c for c in table.columns if c.role == "year"), None)) is not None:
        counted = qualified("population", dates.name)  # `Reference date (as of 1 January)`
        chosen = [replace(f, role=counted) if f.role == "population" else f for f in chosen]
    if table.options.measure in ("exposure", "headcount"):  # a population is either
        stated = table.options.measure
        chosen = [replace(f, role=stated) if f.role == "population" else f for f in chosen]
    if not chosen:
        raise NoFiguresError(f"{table.place}: it holds no deaths, exposure, mx, qx or lx. {table.seen}")
    if table.options.measure in {figure.role for figure in chosen}:
        table.options.take("measure")
    if (names := chosen[0].named_in) is not None:
        read = list(dict.fromkeys(figure.label for figure in chosen))
        if others := [text for text in names.distinct.to_pylist() if squash(text) not in map(squash, read)]:
            table.note(
                f"of {names.name or 'the measures'}, {quoted(read)} was read, and not {quoted(others)} "
                "(--measure chooses another)."
            )
    return chosen


def _is_lookalike(figure: Figure, found: list[Figure]) -> bool:
    """Beside q, the commutation function M(x) is no central rate, and A(x) or a(x) no part of a year."""
    if figure.role not in ("m", "a") or figure.named_in:
        return False
    column = figure.column
    symbols = {re.sub(r"\W", "", other.name) for other in column.table.columns}
    if {"Dx", "Nx", "lx"} <= symbols and column.name[0].isupper() and any(f.role == "q" for f in found):
        return True
    typical = np.nanmedian(np.append(column.values, 0))
    if figure.role == "a":
        age = age_of(column)
        grouped = age is None or len(age.distinct) < 30
        return bool(typical > (10 if grouped else 1)) or bool((column.values < 0).any())
    probabilities = [f.column for f in found if f.role == "q" and not f.named_in]
    per_one = bool(probabilities) and not (probabilities[0].values > 1).any()
    return per_one and bool(typical > 5) and not per_in(column.heading)


def _told_apart(table: Table, found: list[Figure]) -> list[Figure]:
    """Columns of one measure, sex, year and age are different tables. Their other labels become keys."""
    dated, roles = set(years_across(table)), table.roles

    def place(figure: Figure) -> tuple[object, ...]:
        column = figure.column
        year, age = column in dated and column.year, "age" not in roles and column.age
        return figure.role, column.sex, year, age, *figure.keys.items()

    def rivals(figures: list[Figure]) -> list[list[Figure]]:
        groups: dict[tuple[object, ...], list[Figure]] = {}
        for figure in figures:
            groups.setdefault(place(figure), []).append(figure)
        return [group for group in groups.values() if len(group) > 1]

    if not (clashes := rivals(found)):
        return found
    labels = {f.column: [_rest(label, f.column in dated) for label in f.column.headers] for f in found}
    depths = [
        depth
        for depth in range(len(table.header.levels))
        if any(len({labels[f.column][depth] for f in group}) > 1 for group in clashes)
    ]
    names = ["table", *(f"table_{i}" for i in range(2, len(depths) + 1))]
    keyed = []
    for f in found:
        keys = {name: labels[f.column][depth] or "all" for name, depth in zip(names, depths, strict=False)}
        keyed.append(replace(f, keys={**f.keys, **keys}))
    sets = {
        frozenset(tuple(f.keys.items()) for f in keyed if f.role == role) for role in {f.role for f in keyed}
    }
    if len(sets) > 1 and {f.role for f in found} <= {"m", "q", "a"}:
        # The second measure only refines the first.
        first = "m" if any(f.role == "m" for f in found) else "q"
        return _told_apart(table, [f for f in found if f.role == first])
    found = keyed if len(sets) == 1 else found
    for group in rivals(found):
        if (column := group[0].named_in) is not None and len({f.label for f in group}) > 1:
            texts = list(dict.fromkeys(f.label for f in group))
            raise InputError(
                f"{table.place}: in {column.name}, {quoted(texts)} could each be the {group[0].role}. "
                f"Leave one out, as in --where '{column.reference}!={texts[-1]}'."
            )
        kept = table.one_of([f.column for f in group], "rate" if group[0].named_in else str(group[0].role))
        found = [f for f in found if f.column is kept or not any(f is other for other in group)]
    return found


def _rest(label: str, dated: bool) -> str:
    """What a label says besides a sex, a year and a measure."""
    text = split_year(label)[0] if dated else label
    stem = split_sex(text)[0] if squash(text) != "total" else text
    named = squash(stem) in ROLES or squash(stem) in ("qy", "my", "ly")
    if named or not stem or re.fullmatch(r"\(\d+\)", stem):
        return ""
    bracketed = re.search(r"\(([^()]+)\)$", text) if role_of(stem) else None
    return without_sex(bracketed[1] if bracketed else text)
