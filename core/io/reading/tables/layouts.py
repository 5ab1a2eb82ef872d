"""What long and wide tables share: their keys, and what their sheets and titles say about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Bools, Floats
from mortlab.core.base.errors import InputError
from mortlab.core.data.grid import UNDATED

from ..files import limits
from ..files.column import Column
from ..files.options import hint, quoted
from ..files.table import Table
from ..files.units import per_in
from ..files.words import ROLES, SEXES, role_of, sex_in, squash, words
from . import axes
from .block import Rows

Keys = dict[str, pd.Categorical | str]

_MEASURES = ("m", "q", "l", "deaths", "exposure", "headcount", "improvement")
_PHRASES = {
    "improvement": r"improvement|amelioration",
    "q": r"\b(n ?qx|qx|quotients?|probabilit(y|ies|es?))\b",
    "m": r"\b(n ?mx|mx|central (death |mortality )?rates?|taux centra)",
    "l": r"\b(lx|survivors|survivants)\b",
}
_COHORTS = r"\b(cohort|generation|born|(?<!from )(?<!at )(?<!since )birth\b|(?<!la )naissance)"
_COUNT_PHRASES = {"deaths": r"\b(deaths|deces)\b", "exposure": r"\b(exposures?|expositions?)\b"}


def measure_in(*texts: str) -> str | None:
    """What the first of these labels that says so calls the figures. "Death rate" does not say."""
    for text in texts:
        spelt = " ".join(words(text))
        if ROLES.get(squash(text)) in _MEASURES and text != "M":
            return ROLES[squash(text)]
        found = {name for name, phrase in _PHRASES.items() if re.search(phrase, spelt)}
        if not found and not re.search(r"\b(rates?|taux|per|pour)\b", spelt):
            found = {name for name, phrase in _COUNT_PHRASES.items() if re.search(phrase, spelt)}
        if len(found) == 1:
            return found.pop()
    return None


def ask_measure(table: Table) -> InputError:
    return InputError(
        f"{table.place}: no header says whether the figures are central rates m or probabilities of death q. "
        "Say which with --measure m or --measure q (or l, deaths, exposure), "
        "or add ::measure=q to the file's name."
    )


def scaled(column: Column, measure: str, *labels: str) -> Floats:
    """A column's figures in plain units, by --per or by what its header, or one of the labels, says."""
    table, values = column.table, column.numbers()
    texts = [column.name, column.unit, *labels]
    if measure in ("m", "q", "improvement"):
        stated = next(filter(None, map(per_in, texts)), None)
        signed = np.array([text.endswith(("%", "‰")) for text in column.distinct.to_pylist()])[column.codes]
        if signed[np.isfinite(values)].all():
            return values
        if table.options.per is None and stated:
            table.note(f"the rates are per {stated:,.0f}, as the file says (--per says otherwise).")
        return np.where(signed, values, values / (table.options.per or stated or 1))
    if measure != "l" and re.search(r"(?i)thousands|milliers|(?<![\d,])'?000'?s\b|'000", " ".join(texts[:2])):
        table.note(f"{column.name} is in thousands, as the file says.")
        values = values * 1000
    return values / column.per_year if measure.endswith("exposure") else values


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
        if sex := SEXES.get(squash(name)) or sex_in(name) or sex_in(table.title):
            keys["sex"] = sex
        first, last = axes.period(name)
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


def key_name(column: Column) -> str:
    return "sex" if column.role == "sex" else "_".join(words(column.name)) or "group"


def chosen_keys(table: Table) -> list[Column]:
    """The columns that --group-by names."""
    columns = []
    for name in table.options.group_by or ():
        if (column := table.named(name)) is not None:
            columns.append(column)
        elif name.lower() not in ("sex", "none"):
            headers = [column.name for column in table.columns]
            raise InputError(f"{table.place}: --group-by {name} names no column.{hint(name, headers)}")
    return columns


def keys_of(
    table: Table, axis: Sequence[Column], figures: Sequence[Column], rows: Bools
) -> tuple[Keys, Bools]:
    """The population keys of a table of figures, and its rows without those for both sexes together."""
    spare = [column for column in table.columns if column not in axis and column not in figures]
    if table.options.group_by is None and (columns := _own_keys(table, spare)):
        spare = [column for column in spare if column is not table.columns[0]]
    elif table.options.group_by is None:
        columns = [c for c in spare if c.role == "sex" or not (c.missing.all() or c.is_numeric)]
        columns = [c for c in columns if c.role == "sex" or not _is_remark(c, columns, axis)]
    else:
        columns = chosen_keys(table)
        columns += [c for c in spare if c.role == "sex" and c not in columns]
    if unused := [c.name for c in spare if c not in columns and c.name and not (c.role or c.missing.all())]:
        table.note(f"these columns were not used: {quoted(unused)}.")
    keys: dict[str, pd.Categorical] = {}
    for column in columns:
        key = column.sexes() if column.role == "sex" else column.labels()
        if column.role == "sex":
            column.fail(
                pd.isna(key) & rows, "is not a sex", "Correct it, or explain it as in --code X=female."
            )
        column.fail(
            pd.isna(key) & rows, "names no population", "Fill it in, or name the keys with --group-by."
        )
        keys[key_name(column)] = key
    keys = _unlabelled(keys)
    if (
        "sex" in keys
        and not table.options.total
        and {"female", "male", "total"} <= set(keys["sex"].categories)
    ):
        table.note("the rows for both sexes together were left out (--sex total reads them).")
        rows = rows & (keys["sex"] != "total")
    return {name: key[rows] for name, key in keys.items()}, rows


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


def _is_remark(column: Column, texts: Sequence[Column], axis: Sequence[Column]) -> bool:
    """Whether a text column comments on rows, and does not name populations."""
    if column.role == "comment":
        return True
    others = pd.DataFrame({i: c.codes for i, c in enumerate([*axis, *texts]) if c is not column})
    if others.duplicated().any():
        return False
    # The rows are told apart without it. It is still a key if each value covers the first axis.
    covered = len(np.unique(column.codes.astype(np.int64) * len(axis[0].distinct) + axis[0].codes))
    return bool(column.missing.any() or covered < 0.9 * len(column.distinct) * len(axis[0].distinct))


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


def figure_rows(table: Table, *labelled: Column | None) -> Bools:
    """The rows that are not totals over ages or years."""
    rows = np.ones(len(table), bool)
    for column in filter(None, labelled):
        rows &= ~axes.totals(column)
    if not rows.all():
        table.note(f"{(~rows).sum()} rows of totals were skipped, the first on line {table.lines[~rows][0]}.")
    return rows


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


def is_about_cohorts(*texts: str) -> bool:
    return any(role_of(t) == "cohort" or re.search(_COHORTS, " ".join(words(t))) for t in texts)
