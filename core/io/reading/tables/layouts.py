"""The populations of a table: its keys, and what its sheet and title say about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools
from mortlab.core.base.errors import InputError
from mortlab.core.data.grid import UNDATED

from ..files import limits
from ..files.banding import banded_columns
from ..files.column import Column
from ..files.labels import measure_in, years_of
from ..files.table import Table
from ..files.units import multiple_in, per_in
from ..files.words import SEXES, STATUSES, sex_in, squash, words
from .block import Rows
from .finer import are_distinct, numbered
from .shape import is_flags

Keys = dict[str, pd.Categorical | str]

_POPULATIONS = (
    "country nation geo region area location state province county district territory pays land plan "
)
_POPULATIONS += "scheme fund portfolio product group population table company employer class category"
_MOST_KEYS = 5
_ABOUT = r"(?i)nr|number|numbers|persons?|units?|rt|yr|years?"  # units that say nothing


@dataclass(frozen=True)
class Sheet:
    """What a sheet's name and title add to its rows."""

    keys: Keys
    year: int


def sheets(tables: Sequence[Table]) -> list[Sheet]:
    """A sheet's name may give a year, a sex or a measure. Among several sheets, the rest is a key."""
    found = []
    for table in tables:
        name, options = table.grid.sheet, table.options
        keys: Keys = {}
        if (sex := options.take("table_sex") or _sex_of(table, tables)) not in (None, "none"):
            keys["sex"] = str(sex)
        first, last = years_of(name)
        dated = limits.FIRST_YEAR <= first <= last <= limits.LAST_YEAR
        year = options.table_year or UNDATED
        if dated and (len(tables) > 1 or not year):
            year = int(first + last) // 2
        rest = [w for w in re.split(r"[\s_/-]+", name) if squash(w) not in SEXES and not measure_in(w)]
        if len(tables) > 1 and rest and not dated:
            keys["sheet"] = " ".join(rest)
        found.append(Sheet(keys, year))
    if len({sheet.keys.get("sheet") for sheet in found}) == 1:
        return [Sheet({k: v for k, v in sheet.keys.items() if k != "sheet"}, sheet.year) for sheet in found]
    return [
        Sheet({"sheet": table.grid.sheet} | s.keys, s.year) for table, s in zip(tables, found, strict=True)
    ]


def _sex_of(table: Table, tables: Sequence[Table]) -> str | None:
    """A sex in full, in the sheet's name or the title, comes before a letter or the word `total`."""
    name = table.grid.sheet
    if sex := sex_in(name) or (SEXES.get(squash(name)) if len(tables) > 1 else None) or sex_in(table.title):
        return sex
    letters = [{SEXES[word] for word in words(each.grid.sheet) if word in SEXES} for each in (table, *tables)]
    paired = {"female", "male"} <= set().union(*letters)  # the M of `Deaths M` is a sex beside an F
    return next(iter(letters[0])) if paired and len(letters[0]) == 1 else SEXES.get(squash(name))


def key_name(column: Column) -> str:
    return "sex" if column.role == "sex" else "_".join(words(column.name)) or "group"


def chosen_keys(table: Table, records: bool = False) -> list[Column]:
    """The columns that --group-by names, and those that --bands makes."""
    columns = []
    for name in table.options.take("group_by") or ():
        if (column := table.named(name)) is not None:
            columns.append(column)
        elif name.lower() not in ("sex", "none"):
            raise InputError(f"{table.place}: --group-by {name} {table.lacks(name)}")
    return _with_bands(table, [*columns, *(c for c in _further_keys(table, records) if c not in columns)])


def _further_keys(table: Table, records: bool) -> list[Column]:
    """The columns that a study needs. The durations of records are worked out, and are no column."""
    found = []
    for given in table.options.split_by:
        name, needed = given.removesuffix("?"), not given.endswith("?")
        if name.lower() == "sex" or (records and name.lower() == "duration"):
            continue
        if (column := table.named(name)) is None and needed:
            raise InputError(f"{table.place}: --by {name} {table.lacks(name)}")
        if column is None or column in found:
            continue
        if (count := len(column.distinct)) > limits.LEVELS:
            raise InputError(
                f"{table.place}: {column.name} has {count:,} levels, and a study takes {limits.LEVELS:,}. "
                f"Band a number, as in --bands {name}=6000,15000, or group the levels in the file."
            )
        # A status that can be `dead` is the one at the end, and says nothing of the time before.
        ended = name == "status" and any(
            column.word(text, STATUSES) in ("dead", "gone", "alive") for text in column.distinct.to_pylist()
        )
        found += [column] * (needed or not ended)
    return found


def _with_bands(table: Table, columns: Sequence[Column]) -> list[Column]:
    """A column that is banded gives way to its bands."""
    bands = banded_columns(table)
    return [*(c for c in columns if not any(c in (each, each.source) for each in bands)), *bands]


def keys_of(
    table: Table, axis: Sequence[Column], spare: Sequence[Column], rows: Bools
) -> tuple[list[Column], dict[str, pd.Categorical], Bools]:
    """The columns that name populations, every row's keys, and the rows less those for both sexes."""
    sexes = [column for column in spare if column.role == "sex"]
    sexes = sorted(sexes, key=lambda column: squash(column.name).endswith("code"))[:1]
    if table.options.group_by is not None:
        columns = chosen_keys(table)
        columns += [column for column in sexes if not any(c.role == "sex" for c in columns)]
    elif not (columns := _own_keys(table, spare)):
        texts = [c for c in spare if c.role != "sex" and not (c.missing.all() or c.is_numeric or is_aside(c))]
        columns = [column for column in spare if column in (*sexes, *texts)]
        for column in sorted(texts, key=lambda column: not column.blank[rows].any()):
            if _is_remark(column, columns, axis, rows):
                columns.remove(column)
                if _names_populations(column):
                    column.labels()  # warns of a slip, which may be why its rows do not make a population
        if len(columns) > _MOST_KEYS:  # a database's export repeats its own description on every row
            columns = [c for c in columns if c.classes.any() or c in sexes or _names_populations(c)]
    further = [c for c in _further_keys(table, False) if c not in columns]
    columns = _with_bands(table, [*further, *columns]) if table.options.group_by is None else columns
    keys: dict[str, pd.Categorical] = {}
    for column in columns:
        key = column.sexes() if column.role == "sex" else column.labels()
        if column.role == "sex" and (bad := pd.isna(key) & rows & ~column.blank).any():
            text = column.text(int(bad.argmax()))[:30]
            column.fail(
                bad, "is not a sex", f"Explain it, as in --code '{text}=female' (or male, total, missing)."
            )
        cure = (
            "Fill it in, name the keys with --group-by, or skip such rows with --where "
            f"'{column.reference}!='."
        )
        column.fail(pd.isna(key) & rows, "names no population", cure)
        name = key_name(column)
        keys[f"{name}_{column.position}" if name in keys else name] = key
    keys = _unlabelled(keys)
    if "sex" in keys and not table.options.total and {"female", "male", "total"} <= set(keys["sex"][rows]):
        table.note("the rows for both sexes together were left out (--sex total reads them).")
        rows = rows & (keys["sex"] != "total")
    return columns, keys, rows


def _own_keys(table: Table, spare: Sequence[Column]) -> list[Column]:
    """The keys of mortlab's own output, whatever they hold: the last columns, which join into the first."""
    if table.columns[0].name != "population":
        return []
    label, joined = table.columns[0].texts(), None
    columns = [column for column in spare if column is not table.columns[0]]
    for count, column in enumerate(reversed(columns), 1):
        joined = column.texts() if joined is None else column.texts() + "/" + joined
        if (joined == label).all():
            return columns[-count:]
    return []


def is_aside(column: Column) -> bool:
    """Whether a text column is about the figures, as flags and units are, and not about who died."""
    if column.role in ("comment", "age", "year", "part", "triangle", "entry_quarter") or (
        (not column.name or len(column.table.headed(column.name)) > 1) and is_flags(column)
    ):
        return True
    if squash(column.name) in ("freq", "frequency"):
        return column.share(lambda text: re.fullmatch(r"(?i)a|(a: ?)?annual", text)) == 1
    if column.role == "unit":
        return column.share(_is_plain_unit) == 1
    return False


def _is_plain_unit(text: str) -> bool:
    return bool(re.fullmatch(_ABOUT, text.rpartition(":")[2].strip()) or per_in(text) or multiple_in(text))


def _is_remark(column: Column, texts: Sequence[Column], axis: Sequence[Column], rows: Bools) -> bool:
    """Whether a text column comments on rows, and does not name populations."""
    own = column.classes[rows]
    if not axis or not rows.any():
        return False
    others = [c.classes[rows] for c in texts if c is not column]
    first = axis[0].codes[rows]
    values = len(np.unique(own))
    if values > 1 and any(
        c.role == "sex" and np.array_equal(numbered(c.classes[rows]), numbered(own)) for c in texts
    ):
        return not _names_populations(column)  # another label for the sex
    if not are_distinct(*(c.codes[rows] for c in axis), *others):
        return values > 1 and numbered(first, own).max() == numbered(first).max()  # another label for the age
    # The rows are told apart without it. It is still a key if each value covers the first axis.
    if column.blank[rows].any() or numbered(first, own).max() + 1 < 0.9 * values * len(np.unique(first)):
        settled = bool(others) and numbered(*others, own).max() == numbered(*others).max()
        return not (settled and not column.blank[rows].any() and values > 1 and _names_populations(column))
    changes = numbered(own * 0, *others, own).max() > numbered(own * 0, *others).max()
    if changes and not _names_populations(column):  # `final` gives way to `provisional`
        column.table.note(
            f"{column.name} changes with the years alone, so it was not taken to name populations "
            f"(--group-by {column.reference} does so)."
        )
        return True
    return False


def _names_populations(column: Column) -> bool:
    return bool(set(words(column.name)) & set(_POPULATIONS.split()))


def _unlabelled(keys: dict[str, pd.Categorical]) -> dict[str, pd.Categorical]:
    """Undo the column `population` of mortlab's own output, which holds labels such as USA/male."""
    if "population" not in keys:
        return keys
    label, others = keys["population"], {name: key for name, key in keys.items() if name != "population"}
    if others:
        found = pd.DataFrame(keys).drop_duplicates().astype(str)
        repeats = all(
            sorted(row["population"].split("/")) == sorted("/".join(row[list(others)]).split("/"))
            for _, row in found.iterrows()
        )
        return others if repeats else keys
    parts = [str(text).rpartition("/") for text in label.categories]
    if list(label.categories) == ["all"]:
        return {}
    if not all(squash(sex) in SEXES and len(sex) > 1 for _, _, sex in parts):
        return keys
    split = {
        "group": [rest or "all" for rest, _, _ in parts],
        "sex": [SEXES[squash(sex)] for _, _, sex in parts],
    }
    names = ["group", "sex"] if any(rest for rest, _, _ in parts) else ["sex"]
    return {name: pd.Categorical(np.array(split[name])[label.codes]) for name in names}


def counted(rows: Rows, at: str) -> list[Rows]:
    """A headcount at the start or the end of a year closes one year and opens the next."""
    if rows.measure != "headcount":
        return [rows]
    closed = rows.years - (at == "start")
    return [
        replace(rows, measure="closing", years=closed),
        replace(rows, measure="opening", years=closed + 1),
    ]


def where(table: Table) -> str:
    return table.at(0).rpartition(" ")[0]
