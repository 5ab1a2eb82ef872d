"""What each column holds: by the user's word, by its labels, by what they suggest, or by its cells."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from . import limits
from .column import Column
from .header_guessing import likely_role
from .labels import FIGURES, age_group, measure_in, years_of
from .units import per_in
from .words import (
    DOUBTFUL,
    FLAGS,
    ROLES,
    SEXES,
    STATUSES,
    TITLES,
    role_of,
    sex_in,
    split_sex,
    split_year,
    squash,
    year_in,
)

if TYPE_CHECKING:
    from .table import Table

_OF_LIVES = "entry exit_age death_age death_time dead alive death status deaths exposure"
_AXES = ("age", "year", "cohort", "sex")
# Where a header names one of these, the others are not looked for.
_ALTERNATIVES = (
    {"exposure", "initial_exposure", "population"},
    {"birth", "cohort"},
)


def assign(table: "Table") -> None:
    """Give the table's columns their names, roles, sexes and years."""
    mapped = {column: role for role, name in table.options.columns.items() for column in table.headed(name)}
    taken = set(mapped.values())
    lettered = any(
        squash(split_year(label)[0]) == "f" for column in table.columns for label in column.headers
    )
    for column in table.columns:
        _read_labels(column, table.header.main, lettered and column not in mapped)
        column.role = mapped.get(column) or (None if column.role in taken else column.role)
        if column.role in _AXES and column.sex != split_sex(column.name)[1]:
            column.sex = None
        if column in mapped and (
            column.role not in FIGURES or year_in(table.options.columns[mapped[column]])
        ):
            column.year = None
    _without_false_friends(table, mapped)
    table.records = _holds_records(table)
    _by_likely_headers(table)
    _sex_by_flag(table)
    if table.records:
        _ages_for_dates(table)
    else:
        if not table.roles & {"deaths", "duration", "exit_age", "death_age", "death_time"}:
            for column in table.columns:  # `Décès` heads a date in records, and a count in a table
                column.role = "deaths" if column.role in ("death", "dead") else column.role
        _by_letter(table)
        _sex_by_cells(table)
        _axes_by_cells(table)


def _read_labels(column: Column, main: int, lettered: bool) -> None:
    """`lettered` says that M is a sex, as it stands beside an F."""
    labels = column.headers
    # From the main row outwards. Under a name, `years` is a unit and not an axis.
    order = sorted(range(len(labels)), key=lambda depth: (abs(depth - main), -depth))
    order.sort(key=lambda depth: role_of(labels[depth]) != "age")
    names: list[str] = []
    for depth in filter(labels.__getitem__, order):
        label = column.table.options.meaning(labels[depth]) or labels[depth]
        undated, year = split_year(label)
        stem, sex = ("", "male") if lettered and squash(undated) == "m" else split_sex(undated)
        role = "rate" if role_of(stem) == "deaths" and per_in(label) else role_of(stem)
        if year and squash(stem) not in ROLES and (role_of(label) or (depth < main and stem)):
            role, year = role_of(label), None  # the year of a source, as in `qx (2015 VBT)`
        elif year and role not in FIGURES:
            role = role_of(label) or (role if role == "death" else None)
        if role and not column.role and not (depth > main and labels[main] and role in ("year", "part")):
            column.role, column.stem = role, stem
            names.insert(0, labels[depth])
        names.append(labels[depth])
        sex = sex or (sex_in(label) if role in (None, *FIGURES) else None)
        column.sex = sex if column.sex in (None, "total") and sex else column.sex
        column.year = column.year or year
        if squash(stem) and not column.stem:
            column.stem = stem
            names.insert(0, labels[depth])
    column.name = names[0] if names else ""
    column.unit = " ".join(label for label in labels if label and label != column.name)


def _without_false_friends(table: "Table", mapped: dict[Column, str]) -> None:
    """A word that may as well mean something else yields to a plain one, and must fit its cells."""
    doubtful = [c for c in table.columns if c.role and squash(c.stem) in DOUBTFUL and c not in mapped]
    plain = {column.role for column in table.columns if column not in doubtful}
    for column in doubtful:
        role = str(column.role)
        if (role in plain and role != "age") or not _suits(column, role if role in _AXES else "figures"):
            column.role = None


def _holds_records(table: "Table") -> bool:
    """Whether a row is a life, and not a cell of a table."""
    named, columns = table.roles, table.columns
    if "birth" in named or (
        "age" not in named and any(likely_role(c.name, True) == "birth" for c in columns)
    ):
        return True
    suggested = named | {likely_role(column.name, False) for column in columns}
    if {"age", "deaths", "exposure"} <= suggested and "entry_age" in named:
        counted = (c for c in columns if "deaths" in (c.role, likely_role(c.name, False)))
        return not (
            suggested & {"duration", "year"} or any(c.share(lambda t: t in "01") < 1 for c in counted)
        )
    if "entry_age" in named:
        selected = named & {"q", "m", "rate"} or sum(column.is_numeric for column in columns) > 3
        return bool(named & set(_OF_LIVES.split())) or not selected
    return "entry" in named and not suggested & {"deaths", "exposure", "m", "q", "l"}


def _by_likely_headers(table: "Table") -> None:
    """Give the roles that no header names outright to the columns whose headers suggest them."""
    named, records = table.roles, table.records
    if named & {"m", "q", "l"}:  # a life table's number alive is no headcount
        named |= {"headcount", "headcount_start"}
    named = named.union(*(group for group in _ALTERNATIVES if group & named))
    read, names = [], {squash(column.name) for column in table.columns}
    for column in table.columns:
        if column.role == "alive" and not records:
            column.role = None
        role = None if column.role else likely_role(column.name, records)
        if records and squash(column.name) in ("exposure", "deaths") and "entry_age" in named:
            role = "duration" if column.role == "exposure" else "dead"
        if not records and squash(column.name) == "time" and "age" in named:
            role = "year"
        coded = squash(column.name).endswith("code") and squash(column.name)[:-4] in names
        if role and role not in named and not coded and _suits(column, role):
            column.role = role
            read.append(f"{column.name} as {role}")
    if read:
        table.note(f"columns were read by their likely meaning: {', '.join(read)} (--column says otherwise).")


def _suits(column: Column, role: str) -> bool:
    """Whether a column's cells bear out the role that its header suggests."""
    if role == "sex":
        return column.share(lambda text: column.word(text, SEXES | TITLES | {"1": "male"})) > 0
    if role == "status":  # a cause may be that of the death
        return column.share(lambda text: column.word(text, STATUSES | {"d": "dead"}) == "dead") > 0
    if role == "year":
        dated = len(column.distinct) > 1 or squash(column.name) != "date"  # one date may be the extract's
        return dated and column.share(is_year) > 0.5
    # Service at exit is no date.
    figures = r"\d{4}|\d\D+\w+\D\d" if role in ("birth", "entry", "exit", "death") else r"\d"
    return role == "id" or column.share(lambda text: re.search(figures, text)) > 0.5


def is_year(text: str) -> bool:
    return bool(limits.FIRST_YEAR <= years_of(text)[0] <= limits.LAST_YEAR)


def is_age(text: str) -> bool:
    return bool(age_group(text)[0] <= limits.OLDEST_AGE or np.isinf(age_group(text)[0]))


def _sex_by_flag(table: "Table") -> None:
    """A column `male` of yes and no gives each row's sex."""
    flags = [
        column
        for column in table.columns
        if re.fullmatch(r"(is|sex|gender)?(fe)?male(flag)?|(wo)?man|homme|femme", squash(column.name))
    ]
    if len(flags) == 1 and "sex" not in table.roles and not flags[0].role and len(table.columns) > 2:
        (column,) = flags
        if column.share(lambda text: squash(re.sub(r"\.0$", "", text)) in FLAGS) == 1:
            column.role, column.marks, column.sex = "sex", sex_in(column.name), None


def _sex_by_cells(table: "Table") -> None:
    """A column that spells out both sexes, and nothing else, is the sex."""
    for column in table.columns:
        if not column.role and "sex" not in table.roles and not any(c.sex for c in table.columns):
            shares = [column.share(lambda text, sex=sex: sex_in(text) == sex) for sex in ("female", "male")]  # type: ignore[misc]
            if all(shares) and column.share(lambda text: squash(text) in SEXES) == 1:
                column.role = "sex"


def _by_letter(table: "Table") -> None:
    """Actuaries write x for a man's age and y for a woman's."""
    for role in "qml" if "sex" not in table.roles else ():
        his, hers = ([c for c in table.columns if squash(c.stem) == role + letter] for letter in "xy")
        his, hers = [c for c in his if c.role == role], [c for c in hers if not c.role]
        if his and hers and not table.is_mapped(role):
            if not his[0].sex:
                table.note(f"{his[0].name} was read as male and {hers[0].name} as female.")
            for column in (*his, *hers):
                column.role, column.sex = role, column.sex or ("male" if column in his else "female")


def _ages_for_dates(table: "Table") -> None:
    """Beside a date of birth, an entry of 60.5 is an age. Beside a date of entry, `age` is the age then."""
    for column in table.columns:
        role = f"{column.role}_age"
        spell = column.role in ("entry", "exit") and "birth" in table.roles
        if spell and role not in table.roles and column.share(_is_exact_age) == 1:
            column.role = role
            table.note(f"{column.name} holds ages, and not dates.")
        others = {"birth", "cohort", "entry_age", "duration", "exit_age", "death_age", "death_time"}
        if column.role == "age" and "entry" in table.roles and not table.roles & others:
            column.role = "entry_age"
            table.note(f"{column.name} was taken as the age at entry, as there is no date of birth.")


def _is_exact_age(text: str) -> bool:
    return (
        bool(re.fullmatch(r"\d{1,3}([.,]\d*)?", text)) and int(re.split("[.,]", text)[0]) < limits.OLDEST_AGE
    )


def _axes_by_cells(table: "Table") -> None:
    """Find the ages or the years down a table whose header does not name them, or names the other axis."""
    dated = [column for column in table.columns if column.year]
    aged = [column for column in table.columns if column.age and not column.year]
    sides = [column for column in table.columns if column not in dated and column not in aged]

    def first(columns: list[Column], test: Callable[[str], bool]) -> Column | None:
        found = [column for column in columns if column.share(test) > 0.5]
        return next((column for column in found if not _counts_rows(column)), found[0] if found else None)

    if len(aged) > 1 and not table.roles & {"year", "cohort", "entry_age"}:
        rising = all(a.age and b.age and b.age[0] != a.age[0] for a, b in pairwise(aged))
        free = [c for c in sides if c.role in (None, "age") or c is table.columns[0]]
        if rising and (found := first(free, is_year)):
            found.role = "year"
    if table.roles & {"age", "entry_age", "term"} or (len(aged) > 1 and table.roles & {"year", "cohort"}):
        return
    free = [column for column in sides if not column.role]
    figured = bool(table.roles & set(FIGURES) or any(column.sex for column in table.columns))
    found = first(free, lambda text: is_age(text) and not re.fullmatch(r"[\d.,]+", text))
    if len(dated) > 1 or (dated and measure_in(dated[0].stem)):
        corner = [column for column in sides[:1] if column.role in ("year", "cohort", *FIGURES)]
        found = found or first([*corner, *free], is_age)
    elif figured:
        found = found or first([c for c in free[:1] if not c.name and not _counts_rows(c)], is_age)
    if found and (dated or figured):
        found.role = "age"
        if not dated:
            table.note(f"column #{found.position} was taken for the ages (--column age=NAME names another).")


def _counts_rows(column: Column) -> bool:
    """Whether a column could be the row numbers of R or pandas."""
    texts = column.cells[:50].to_pylist()
    return any(texts == [str(i + start) for i in range(len(texts))] for start in (0, 1))
