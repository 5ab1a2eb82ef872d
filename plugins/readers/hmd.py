"""The text files of the Human Mortality Database."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError
from mortlab.core.io.reading import Reader, Source
from mortlab.core.io.reading.files.table import Table
from mortlab.core.io.reading.files.words import sex_in
from mortlab.core.io.reading.tables import axes, layouts
from mortlab.core.io.reading.tables.block import Block, Rows, assemble
from mortlab.core.io.reading.tables.combine import pair

_TITLES = {
    "Life tables": "table",
    "Death rates": "m",
    "Deaths": "deaths",
    "Exposure": "exposure",
    "Population size": "headcount",
}
_NAMES = {
    r"lt(per|coh)_": "table",
    r"Mx_": "m",
    r"Deaths_": "deaths",
    r"Exposures_": "exposure",
    r"Population5?\.": "headcount",
}
_OPEN_AGE = 110


class HumanMortalityDatabase(Reader):
    """Human Mortality Database files: deaths, exposures, rates, populations and life tables.

    Single ages or groups, periods or cohorts, and Lexis triangles are read. A file of deaths brings the file
    of exposures beside it, or else of populations, and exposures bring their deaths.
    Populations on 1 January give exposure as the mean of
    two years, within the same borders where the territory changed. The Total column is read only with
    `--sex total`. The country is named after the folder that was given, or the file's prefix.
    """

    name = "hmd"
    priority = 60

    def recognises(self, source: Source) -> bool:
        columns = re.search(r"(?im)^\W*Year\W+Age\W+(Cohort\W+)?(Female\W+Male|mx\W+qx\W+ax)", source.head)
        return bool(source.format == "text" and columns and _kind(source))

    def read(self, source: Source) -> Block:
        block = _read(source, _country(source))
        kind = _kind(source)
        if kind not in ("deaths", "exposure"):
            return block
        beside = _partner(source, kind)
        if beside is None or any(_is_same(beside.path, peer) for peer in source.peers):
            if kind == "deaths" and beside is None and (source.country or not source.peers):
                name = re.sub("(?i)deaths", "Exposures", source.path.name)
                raise InputError(
                    f"{source.place}: there are deaths but no exposure. Put HMD's {name} beside it."
                )
            return block
        if _kind(beside) not in (("exposure", "headcount") if kind == "deaths" else ("deaths",)):
            raise InputError(f"{beside.place}: its title is not that of its name. Download it again.")
        other = _read(beside, _country(source))
        source.file_notes += beside.notes
        if not source.country or _kind(beside) == "headcount":
            source.note(f"read with {beside.path.name}, which lies beside it.")
        return pair(block, other) if kind == "deaths" else pair(other, block)


def _is_same(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.samefile(other)
    return other.name in (path.name, f"{path.name}.gz") and path.parent == other.parent


def _kind(source: Source) -> str | None:
    title = source.head.lstrip().partition("\n")[0]
    by_title = (kind for words, kind in _TITLES.items() if re.search(rf",\s*{words}[^,]*\(", title))
    by_name = (kind for pattern, kind in _NAMES.items() if re.search(pattern, source.path.name, re.I))
    return next(by_title, None) or next(by_name, None)


def _country(source: Source) -> str:
    prefix = re.match(r"([A-Z][A-Z_]{2,6})[._ -]", source.path.name)
    folder = source.path.absolute().parent
    folder = folder.parent if folder.name == "STATS" else folder
    return source.country or (prefix[1] if prefix else folder.name.removesuffix(".zip"))


def _partner(source: Source, kind: str) -> Source | None:
    """The exposures for these deaths, or else the populations; or the deaths for these exposures."""
    own, other = ("deaths", "exposures") if kind == "deaths" else ("exposures", "deaths")
    name = source.path.name.lower()
    names = [other.join(name.rsplit(own, 1))]
    if source.country or not any("pop" in peer.name.lower() for peer in source.peers):
        names.append(re.sub(r"deaths_(1x1|lexis)", "population", name.replace("deaths_5x1", "population5")))
    return next(filter(None, (source.beside(each) for each in names if each != name)), None)


def _read(source: Source, country: str) -> Block:
    (table,) = source.use(lambda table: {"year", "age"} <= table.roles)
    kind, age, year = _kind(source), table.column("age"), table.column("year")
    if kind is None or age is None or year is None:
        raise InputError(f"{source.place}: this is no HMD file by year and age. Leave --reader out.")
    every = np.ones(len(table), bool)
    ages, widths = axes.ages(age, every)
    widths = np.where(ages == _OPEN_AGE, np.inf, widths)
    base = Rows(layouts.where(table), table.lines, "", ages, ages, widths, axes.years(year, every))
    if kind == "table":
        sex = sex_in(table.title) or {"f": "female", "m": "male"}.get(
            source.path.name.split("lt")[0][-1:], "total"
        )
        figures = [(c.role, sex, c) for c in table.columns if c.role in ("m", "a")]
    else:
        figures = [
            (kind, c.sex, c) for c in table.columns if c.sex and (c.sex != "total" or source.options.total)
        ]
    parts = [
        replace(
            base, measure=str(measure), values=column.numbers(), keys={"country": country, "sex": str(sex)}
        )
        for measure, sex, column in figures
    ]
    if kind == "headcount":
        parts = [each for part in parts for each in _within_borders(part, table)]
    elif "cohort" in table.roles:
        parts = [_squares(part) for part in parts]
    cohorts = "(cohort" in table.title or bool(re.search(r"ltcoh|\bc(Mx|Exposures)", source.path.name))
    return replace(assemble(source.place, parts, source.options), cohorts=cohorts, lenient=True)


def _within_borders(part: Rows, table: Table) -> list[Rows]:
    """Where the territory changed, 1959- closes the year 1958 and 1959+ opens 1959."""
    year = table.column("year")
    assert year is not None
    sign = year.map(lambda text: text[-1])
    closing, opening = layouts.counted(part, "start")
    return [closing.take(sign != "+"), opening.take(sign != "-")]


def _squares(part: Rows) -> Rows:
    """Add up the two Lexis triangles of each age and year."""
    cells = pd.DataFrame({"year": part.years, "age": part.ages})
    sums = pd.Series(part.values).groupby([part.years, part.ages]).transform("sum", min_count=1).to_numpy()
    return replace(part, values=sums).take(~cells.duplicated().to_numpy())
