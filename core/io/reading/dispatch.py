"""`read`: any sources to one experience."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import detail, warns
from mortlab.core.base.spans import parse_span, unless_all
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.interfaces.plugins import (
    Plugins,
    PluginSource,
    as_file,
    checked_class,
    classes_in,
    is_built_in,
)

from . import named
from .files.locate import Given, locate, split_options
from .files.options import SPLITS, Options
from .files.roles import is_age
from .files.source import NoDataError, Source
from .files.words import sex_in
from .idle import all_applied, idle_options
from .plausible import doubts
from .reader import Reader
from .tables import combine
from .tables.assumptions import is_curve
from .tables.axes import refuse_shorter_periods
from .tables.block import Block
from .tables.finish import finish
from .tables.split import split


class NotExperienceError(InputError):
    """A file holds a `curve` or a `scale` where mortality was expected."""

    def __init__(self, source: Source, kind: str) -> None:
        what = "a spot curve" if kind == "curve" else "an improvement scale"
        use = "--curve" if kind == "curve" else "improvement-scale"
        super().__init__(f"{source.place}: this is {what}, not a mortality table. Give it to {use}.")
        self.kind = kind

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


@warns
def read(
    *sources: Given | Experience,
    plugins: Plugins | Iterable[PluginSource] | None = None,
    ages: Any = None,
    registry: str | Path | None = None,
    **options: Any,
) -> Experience:
    """Read files, folders, archives, frames or the built-in `denmark` (the default) and sample schemes.

    A source may also be `-` for standard input, or a name in the `registry`, by default ./registry.toml.

    The layout of each file is recognised by its content. The options are those of the command line, as in
    `read("members.csv", years=(2015, 2024), columns={"birth": "DOB"}, drop_invalid=True)`.
    docs/reference/data.md lists them. For member records, `years` and `ages` set the study window. For a
    table, they select a part. The result's `notes` say what was done or assumed.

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
    ages, options["years"] = unless_all(ages), unless_all(options.get("years"))
    chosen = Options.of(**options | {"reader": as_file(options.get("reader"))})
    plugins = plugins if isinstance(plugins, Plugins) else Plugins(plugins or ())
    entries = [named.saved(each, registry) for each in given]
    found = [_Found("data", each, chosen, False) for each in given if isinstance(each, Experience)]
    for each, entry in zip(given, entries, strict=True):
        if entry is not None:
            data = _read_saved(*entry, options | {"ages": ages}, plugins)
            data = data._with(notes=()).noted(
                detail(f"{each} is {', '.join(entry[0])}, as the registry says."), *data.notes
            )
            if len(given) == 1:
                return data
            found.append(_Found(split_options(str(each))[0], data, chosen, True))
            all_applied(chosen)
    unnamed = (each for each, entry in zip(given, entries, strict=True) if not entry)
    files = [each for each in unnamed if not isinstance(each, Experience)]
    found = _paired(found + _read_all([source for each in files for source in locate(each, chosen)], plugins))
    data = combine.combine([_finished(each, chosen) for each in found], [each.name for each in found])
    if chosen.years and not all(each.windowed for each in found):
        data = data.select(years=chosen.years)
    if ages is not None:
        data = _within(data, ages) if all(each.windowed for each in found) else data.select(ages=ages)
    if files:
        data = data.noted(*idle_options([chosen, *(each.options for each in found)]), *doubts(data))
    return combine.pool_years(data) if chosen.pool_years else data


def _read_saved(
    paths: list[str], saved: dict[str, Any], given: dict[str, Any], plugins: Plugins
) -> Experience:
    """Data that a registry names. What the caller gives comes before what was saved."""
    options = saved | {name: value for name, value in given.items() if value is not None}
    for name in ("columns", "codes", "units", "bands"):
        options[name] = {**saved.get(name, {}), **(given.get(name) or {})}
    sex, population = options.pop("sex", None), options.pop("population", None)
    options.setdefault("total", sex == "total")
    data = read(*paths, plugins=plugins, registry=os.devnull, **options)
    return data.select(sex=sex, population=population)


def _read_all(opened: list[Source], plugins: Plugins) -> "list[_Found]":
    for source in opened:
        source.peers = [other.path for other in opened if other is not source]
        if source.options.invalid_rows and source.peers:
            source.options = _own_invalid_rows(source)
    found: list[_Found] = []
    skipped: list[NoDataError] = []
    while opened:  # each file's cells are freed before the next is read
        source = opened.pop(0)
        try:
            with source.explaining():
                reader = _reader(source, plugins)
                if reader is None and source.format == "archive":
                    opened[:0] = inside = source.unpacked()
                    for each in inside if source.options.invalid_rows and len(inside) > 1 else ():
                        each.options = _own_invalid_rows(each)
                else:
                    found.append(_read_one(source, reader))
        except NoDataError as error:
            if not source.optional:
                raise
            skipped.append(error)
    if skipped and not found:
        raise skipped[0]
    notes = [f"Not read: {error.args[0].partition('. ')[0]}." for error in skipped]
    return [replace(each, skipped=notes) for each in found]


def _own_invalid_rows(source: Source) -> Options:
    path = Path(str(source.options.invalid_rows))
    return replace(source.options, invalid_rows=path.with_stem(f"{path.stem}-{source.name}"))


def _within(data: Experience, ages: Any) -> Experience:
    """Records lack no age: at some, there was just no one to observe."""
    first, last = parse_span(ages)
    seen = max(first, int(data.ages[0])), min(last, data.last_age)
    kept = data.select(ages=ages if seen[0] > seen[1] or seen == (first, last) else seen)
    if seen != (first, last):
        kept = kept.noted(f"Of ages {first}-{last}, lives were seen at {seen[0]}-{seen[1]}.")
    if data.deaths is not None and data.weight == "lives":
        lost = np.nansum(data.deaths[:, ~np.isin(data.ages, kept.ages)])
        if lost >= 1:
            kept = kept.noted(f"Deaths outside ages {first}-{last}, which are left out: {lost:,.0f}.")
    return kept


@dataclass(frozen=True)
class _Found:
    name: str
    part: Experience | Block
    options: Options
    windowed: bool
    skipped: Sequence[str] = ()  # notes on the files of an archive that hold no data


def _reader(source: Source, plugins: Plugins) -> Reader | None:
    """The reader that the user names, or else the first that recognises the file."""
    if isinstance(given := source.options.reader, Reader):
        readers = [given]
    elif isinstance(given, Path):
        readers = [cls() for cls in classes_in(given, "reader")]
    elif given:
        cls = plugins.get("reader", given) if isinstance(given, str) else checked_class(given, "reader")
        readers = [cls()]
    else:
        classes = sorted(plugins.all("reader").values(), key=lambda cls: -cls.priority)
        return next((each for cls in classes if _recognises(each := cls(), source)), None)
    if len(readers) > 1:
        return next((each for each in readers if each.recognises(source)), readers[0])
    # Another package's reader may know an archive as it is.
    return None if source.format == "archive" and is_built_in(type(readers[0])) else readers[0]


def _read_one(source: Source, reader: Reader | None) -> _Found:
    if reader is None:
        raise _unrecognised(source)
    if not is_built_in(type(reader)):
        all_applied(source.options)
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
        sexless = not (source.options.table_sex or any(each.get("sex") for each in part.populations))
        if sexless and (sex := sex_in(source.path.stem)):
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
            match = max(spare, key=lambda i: combine.overlap(part, spare[i]), default=None)
            if match is not None and combine.overlap(part, spare[match])[1]:
                each = replace(each, part=combine.pair(part, spare.pop(match)))
                taken.add(match)
        paired.append(each)
    return [each for i, each in enumerate(paired) if i not in taken]


def _finished(found: _Found, shared: Options) -> Experience:
    options = found.options
    data = found.part if isinstance(found.part, Experience) else finish(found.part, options)
    if options.years != shared.years and not found.windowed:
        data = data.select(years=options.years)
    data = data.noted(*found.skipped)
    if options.split and data.grouped:
        options.applied.update(["split", *["join_age"] * (options.split == SPLITS[-1])])
    return split(data, options.split, options.join_age) if options.split else data


def _unrecognised(source: Source) -> InputError:
    """What was seen, and the options that say the rest."""
    table = max(source.tables(), key=lambda table: len(table.roles), default=None)
    if table is None:
        return NoDataError(
            f"{source.place}: no table was found in it. It starts {source.head[:40]!r}. If it has one, name "
            "what parts its cells with --separator, or its header's line with --header."
            if source.format == "text"
            else f"{source.place}: no table was found in it. `mortlab list readers` shows what can be read."
        )
    refuse_shorter_periods(table)
    if all(column.name[:1].isdigit() for column in table.columns[:2]):
        return NoDataError(
            f"{table.place}: the table has no header. Its first row is {table.names}. Say so, and what each "
            "column is, as in --header none --column age=#1 --column q=#2."
        )
    side = next(
        (c.reference for c in table.columns if not c.role and len(c.distinct) > 1 and c.share(is_age) > 0.5),
        "NAME",
    )
    return NoDataError(
        f"{table.place}: no reader knows the columns. {table.seen} A table needs age, with deaths and "
        "exposure or one of mx, qx and lx; member records need birth and entry. Name them, as in --column "
        f"age={side} or --column birth=NAME. If the header is elsewhere, give its lines with --header."
    )
