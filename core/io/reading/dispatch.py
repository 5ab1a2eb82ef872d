"""`read`: any sources to one experience."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warns
from mortlab.core.base.spans import parse_span
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.interfaces.plugins import Plugins, PluginSource, as_file, checked_class, classes_in

from .files.locate import Given, locate
from .files.options import Options
from .files.source import Source
from .files.words import sex_in
from .reader import Reader
from .tables import combine
from .tables.assumptions import is_curve
from .tables.block import Block
from .tables.finish import finish
from .tables.split import split


class NotExperienceError(InputError):
    """A file holds a `curve` or a `scale` where mortality was expected."""

    def __init__(self, source: Source, kind: str) -> None:
        what, use = (
            ("a spot curve", "--curve") if kind == "curve" else ("an improvement scale", "improvement-scale")
        )
        super().__init__(f"{source.place}: this is {what}, not a mortality table. Give it to {use}.")
        self.kind = kind

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


@warns
def read(
    *sources: Given | Experience,
    plugins: Plugins | Iterable[PluginSource] | None = None,
    ages: Any = None,
    **options: Any,
) -> Experience:
    """Read files, folders, frames or the built-in `denmark` (the default) and `sample-scheme`.

    The layout of each file is recognised by its content. The options are those of the command line, as in
    `read("members.csv", years=(2015, 2024), columns={"birth": "DOB"}, drop_invalid=True)`; docs/data.md
    lists them. `years` and `ages` are the study window of member records, and select from a table. What was
    done or assumed is in the result's `notes`.

    >>> mortlab.read("denmark", ages="55-89")
    <Experience of female, male; ages 55-89; 1974-2012>
    """
    given = [
        each for source in sources for each in (source if isinstance(source, list | tuple) else [source])
    ]
    given = given or ["denmark"]
    for each in given:
        if not isinstance(each, str | PathLike | pd.DataFrame | Experience):
            raise InputError(
                f"Cannot read a {type(each).__name__}. Give a path, a DataFrame or an Experience."
            )
    chosen = Options.of(**options | {"reader": as_file(options.get("reader"))})
    plugins = plugins if isinstance(plugins, Plugins) else Plugins(plugins or ())
    opened = [source for each in given if not isinstance(each, Experience) for source in locate(each, chosen)]
    for source in opened:
        source.peers = [other.path for other in opened if other is not source]
        if chosen.invalid_rows and source.peers:
            path = Path(chosen.invalid_rows)
            source.options = replace(
                source.options, invalid_rows=path.with_stem(f"{path.stem}-{source.name}")
            )
    found = [_Found("data", each, chosen, False) for each in given if isinstance(each, Experience)]
    while opened:  # each file's cells are freed before the next is read
        with opened[0].explaining():
            found.append(_read_one(opened.pop(0), plugins))
    found = _paired(found)
    data = combine.combine([_finished(each, chosen) for each in found], [each.name for each in found])
    if chosen.years and not all(each.windowed for each in found):
        data = data.select(years=chosen.years)
    if ages is not None:
        data = _within(data, ages) if all(each.windowed for each in found) else data.select(ages=ages)
    return combine.pool_years(data) if chosen.pool_years else data


def _within(data: Experience, ages: Any) -> Experience:
    """Records lack no age: at some, there was just no one to observe."""
    first, last = parse_span(ages)
    seen = max(first, int(data.ages[0])), min(last, data.last_age)
    if seen == (first, last) or seen[0] > seen[1]:
        return data.select(ages=ages)
    return data.select(ages=seen).noted(f"Of ages {first}-{last}, lives were seen at {seen[0]}-{seen[1]}.")


@dataclass(frozen=True)
class _Found:
    name: str
    part: Experience | Block
    options: Options
    windowed: bool


def _read_one(source: Source, plugins: Plugins) -> _Found:
    reader: Reader | None
    if isinstance(named := source.options.reader, Reader):
        reader = named
    elif isinstance(named, Path):
        readers = [cls() for cls in classes_in(named, "reader")]
        reader = next((each for each in readers if each.recognises(source)), readers[0])
    elif named:
        reader = (
            plugins.get("reader", named) if isinstance(named, str) else checked_class(named, "reader")
        )()
    else:
        classes = sorted(plugins.all("reader").values(), key=lambda cls: -cls.priority)
        reader = next((each for cls in classes if _recognises(each := cls(), source)), None)
    if reader is None:
        raise _unrecognised(source)
    part = reader.read(source)
    if not isinstance(part, Experience | Block):
        raise InputError(
            f"The reader {reader.name} gave {type(part).__name__}. It must return an Experience."
        )
    if isinstance(part, Experience):
        part = part._with(notes=()).noted(*source.notes, *part.notes)
    elif "improvement" in part.tables:
        raise NotExperienceError(source, "scale")
    else:
        if (sex := sex_in(source.path.stem)) and not any(each.get("sex") for each in part.populations):
            populations = tuple(Population((*each.keys, ("sex", sex))) for each in part.populations)
            part = replace(part, populations=populations).noted(f"taken as {sex}, from the file's name.")
        part = replace(part, notes=(*source.notes, *part.notes))
    return _Found(source.name, part, source.options, reader.takes_window)


def _recognises(reader: Reader, source: Source) -> bool:
    # Other packages' readers come first, and may know a file that the layer of cells refuses.
    if reader.priority < Reader.priority and is_curve(source):
        raise NotExperienceError(source, "curve")
    return reader.recognises(source)


def _paired(found: list[_Found]) -> list[_Found]:
    """Join each file of deaths alone to the next file of exposures alone for the same populations."""
    spare = {
        i: f.part for i, f in enumerate(found) if isinstance(f.part, Block) and combine.lacks_deaths(f.part)
    }
    paired, taken = [], set()
    for each in found:
        if isinstance(part := each.part, Block) and combine.lacks_exposure(part):
            match = next((i for i, other in spare.items() if other.populations == part.populations), None)
            if match is not None:
                each = replace(each, part=combine.pair(part, spare.pop(match)))
                taken.add(match)
        paired.append(each)
    return [each for i, each in enumerate(paired) if i not in taken]


def _finished(found: _Found, shared: Options) -> Experience:
    options = found.options
    data = found.part if isinstance(found.part, Experience) else finish(found.part, options)
    if options.years != shared.years and not found.windowed:
        data = data.select(years=options.years)
    return split(data, options.split, options.join_age) if options.split else data


def _unrecognised(source: Source) -> InputError:
    table = max(source.tables(), key=lambda table: len(table.roles), default=None)
    if table is None:
        return InputError(
            f"{source.place}: no table was found in it. `mortlab list readers` shows what can be read."
        )
    if all(column.name[:1].isdigit() for column in table.columns[:2]):
        return InputError(
            f"{table.place}: the table has no header. Add a first row that says what each column is: "
            "age,mx for central rates, age,qx for probabilities of death, or birth,entry,exit,status."
        )
    return InputError(
        f"{table.place}: no reader knows the columns {table.names}. A table needs age, "
        "with deaths and exposure "
        "or one of mx, qx and lx; member records need birth and entry. Name them as in --column age=NAME "
        "or --column birth=NAME."
    )
