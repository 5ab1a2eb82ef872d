"""The Society of Actuaries' XTbML: tables of one or two axes, each read for what its axes say."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warning
from mortlab.core.data.grid import UNDATED

from ..files import limits
from ..files.source import Source
from ..files.words import is_blend, sex_in, squash, words
from . import evidence, select
from .age_basis import by_last_birthday
from .block import Block, Rows, assemble
from .rows import starts_on_a_diagonal

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_NOT_MORTALITY = r"(?i)termination|claim|factor|lapse|remarriage|persistency|recovery"


@dataclass(frozen=True)
class SubTable:
    description: str
    axes: dict[str, Floats]  # each value's age, and its year, cohort or duration
    values: Floats


def read_xtbml(source: Source) -> Block:
    """A mortality table as q (or l, where that is what it holds), or a projection scale as `improvement`."""
    root = _parse(source)
    name, content = _about(root, "TableName"), _about(root, "ContentType")
    options, elements = source.options, root.findall("Table")
    if not elements:
        raise InputError(f"{source.place}: this XML has no XTbML table. Download the table again, as XML.")
    scale = bool(re.search(r"(?i)projection scale|improvement", content))
    if re.search(_NOT_MORTALITY, content) and not (scale or options.measure):
        raise InputError(f"{source.place}: it holds {content}, not mortality. --measure q reads it even so.")
    tables = [_sub_table(table, source, i) for i, table in enumerate(elements, 1)]
    stated_measure = options.measure if options.measure != "headcount" else None
    measure = "improvement" if scale else (stated_measure and options.take("measure")) or "q"
    selected = any("duration" in table.axes for table in tables)
    tables, keys = _by_duration(tables, source) if selected else (tables, _keys(tables))
    stated_year = (
        re.fullmatch(r"Calendar year ([12]\d{3})", each.text or "") for each in root.iter("KeyWord")
    )
    own_year = next((int(found[1]) for found in stated_year if found), UNDATED)
    parts = []
    for number, (table, key) in enumerate(zip(tables, keys, strict=True), 1):
        size = len(table.values)
        years = table.axes.get("year", table.axes.get("cohort"))
        years = np.full(size, float(options.take("table_year") or own_year)) if years is None else years
        sex = None if is_blend(f"{name} {table.description}") else sex_in(table.description) or sex_in(name)
        sex = options.take("table_sex") or sex
        if sex not in (None, "none") and "=" not in table.description.partition(" ")[0]:
            key = {**key, "sex": sex}
        where = f"{source.place}, table {number}, value"
        ages, widths = table.axes["age"], np.full(size, np.nan)
        parts.append(Rows(where, 1 + np.arange(size), measure, table.values, ages, widths, years, key))
    block = assemble(source.place, parts, options)
    block = select.lives(block, options) if selected else block
    if measure == "q" and not options.measure and _are_survivors(block.tables["q"], content):
        block = replace(block, tables={"l": block.tables["q"]})
        block = block.noted("its values fall with age from above 1, so they were read as survivors.")
    if not scale:
        if any(len(table.axes) > 1 for table in tables):
            block = replace(block, cohorts=_is_by_birth(root, tables, block, source))
        stated = "nearest" if re.search(r"\bANB\b|(?i:nearest birthday)", name) else "last"
        block = by_last_birthday(block, options.take("age_basis") or stated)
    reference = re.split(r"(?i)accessed", _about(root, "TableReference"))[0]
    dates = re.findall(r"(?<![\d/_-])(1[89]\d\d|20\d\d)(?![\d/_-])", reference)
    return replace(block, published=max(map(int, dates), default=None), remarks=_about(root, "Comments"))


def _about(root: "Element", tag: str) -> str:
    return root.findtext(f"ContentClassification/{tag}", "")


def _is_by_birth(root: "Element", tables: list[SubTable], block: Block, source: Source) -> bool:
    """The repository files any table of two axes as `Generational`, so that word alone settles nothing."""
    if source.options.axis in ("year", "cohort"):
        return bool(source.options.take("axis") == "cohort")
    if any("cohort" in table.axes for table in tables) or starts_on_a_diagonal(block):
        return True
    name, description = _about(root, "TableName"), _about(root, "TableDescription")
    if _about(root, "ProviderName") == "mortlab":  # its name is only the file's
        return False
    texts = [re.sub(r"(?i)generational", "", text) for text in (name, description, tables[0].description)]
    texts = [re.sub(r"(?i)period(?=\s\d{4})", "calendar", text) for text in texts]
    if found := evidence.axis_in(source.place, *texts):
        return found[0] == "cohort"
    if "Generation" in _about(root, "ContentType"):
        raise evidence.ask_axis(
            source.place, "it is filed as generational, as period tables are too, so it is open"
        )
    return False


def _parse(source: Source) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    source.refuse_over(limits.XML_BYTES)
    text = re.sub(r"^\s*<\?xml[^>]*>", "", source.utf8().decode())
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(
            f"{source.place}: the file declares XML entities, which are never expanded. Remove its DOCTYPE."
        ) from None
    except ElementTree.ParseError as error:
        raise InputError(f"{source.place}: the XML is broken ({error}). Download the file again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _axis_kind(axis: "Element") -> str:
    label = axis.findtext("AxisName", "").strip() or axis.get("id", "")
    if evidence.is_about_cohorts(label) and "age" not in words(label):
        return "cohort"
    kinds = ("duration", "age", "year")
    misspelt = get_close_matches(squash(label), kinds, 1, 0.85)
    return next((kind for kind in kinds if kind in words(label)), (misspelt or [squash(label)])[0])


def _cells(element: "Element", outer: tuple[str, ...], depth: int) -> Iterator[tuple[str, ...]]:
    for child in element:
        at = (*outer, child.attrib["t"]) if "t" in child.attrib else outer
        if child.tag == "Y":
            yield *at, (child.text or "").strip()
        elif child.tag == "Axis" and depth:
            yield from _cells(child, at, depth - 1)


def _sub_table(table: "Element", source: Source, number: int) -> SubTable:
    place = f"{source.place}, table {number}"
    kinds = [_axis_kind(axis) for axis in table.findall("MetaData/AxisDef")]
    cells = [cell for values in table.findall("Values") for cell in _cells(values, (), 3)]
    if kinds == ["age", "duration"] and all(len(cell) == 2 for cell in cells):
        # One duration alone: the first, or else the one from which the ultimate rates hold.
        if table.findall("MetaData/AxisDef")[1].findtext("MinScaleValue", "").strip() in ("0", "1"):
            cells = [(age, "1", value) for age, value in cells]
        else:
            kinds = ["age"]
    if sorted(kinds) not in (["age"], ["age", "year"], ["age", "cohort"], ["age", "duration"]):
        raise InputError(
            f"{place}: its axes are {', '.join(kinds) or 'not stated'}. Give a table by age, alone or with "
            "year, year of birth or duration."
        )
    rows = []
    for cell in cells:
        try:
            if (
                len(cell) != len(kinds) + 1
                or (cell[-1] and not np.isfinite(float(cell[-1])))
                or not re.fullmatch(r"[-+.\deE ]{0,80}", "".join(cell), re.A)
            ):
                raise ValueError
            rows.append([*map(int, cell[:-1]), float(cell[-1] or "nan")])
        except ValueError:
            at = ", ".join(f"{kind} {value}" for kind, value in zip(kinds, cell[:-1], strict=False))
            raise InputError(
                f"{place}, {at}: {cell[-1][:40]!r} is not a number in its place. Correct it."
            ) from None
    *columns, values = np.array(rows, dtype=float).reshape(-1, len(kinds) + 1).T
    if "age" in kinds and len(kinds) == 2 and "duration" not in kinds and values.size:
        ages, years = columns if kinds[0] == "age" else columns[::-1]
        if ages.min() >= limits.FIRST_YEAR and years.max() <= limits.OLDEST_AGE:
            kinds.reverse()
            source.note(
                "its axes are named the wrong way round, and were swapped: the ages are in the one for years."
            )
    for kind, column in zip(kinds, columns, strict=True):
        low, high = (
            (limits.FIRST_YEAR, limits.LAST_YEAR) if kind in ("year", "cohort") else (0, limits.OLDEST_AGE)
        )
        if (outside := (column < low) | (column > high)).any():
            raise InputError(f"{place}: {kind} {column[outside][0]:.0f} is outside {low}-{high}. Correct it.")
    factor = table.findtext("MetaData/ScalingFactor", "0").strip()
    if source.options.per is None and not re.fullmatch(r"0*\.?0*", factor):
        raise InputError(f"{place}: its ScalingFactor is {factor}. State the rates' base, as in --per 1000.")
    description = " ".join(table.findtext("MetaData/TableDescription", "").split())
    return SubTable(
        description, dict(zip(kinds, columns, strict=True)), values / (source.options.take("per") or 1)
    )


def _keys(tables: list[SubTable]) -> list[dict[str, str]]:
    """Sub-tables are populations. A description is a key unless the sexes or the ages tell them apart."""
    if all(re.fullmatch(r"\w+=.*", table.description) for table in tables):  # as mortlab writes them
        pairs = (re.split(r"; (?=\w+=)", table.description) for table in tables)
        return [dict(pair.split("=", 1) for pair in own) for own in pairs]
    cells = [{(sex_in(table.description), age) for age in np.unique(table.axes["age"])} for table in tables]
    if sum(map(len, cells)) == len(set().union(*cells)):
        return [{} for _ in tables]
    names = [re.sub(r"/(fe)?male$", "", table.description) for table in tables]
    if len({table.description for table in tables} - {""}) < len(tables):
        names = [str(number) for number in range(1, len(tables) + 1)]
    return [{"table": name} for name in names]


def _by_duration(tables: list[SubTable], source: Source) -> tuple[list[SubTable], list[dict[str, str]]]:
    """A select table as a table by attained age for each duration, and one of its ultimate rates."""
    selected = [table for table in tables if "duration" in table.axes]
    ultimate = [table for table in tables if list(table.axes) == ["age"]]
    if len(ultimate) > 1 or len(selected) + len(ultimate) < len(tables):
        raise InputError(f"{source.place}: the select table has several ultimate ones. Give one to a file.")
    issue, duration = (np.concatenate([t.axes[axis] for t in selected]) for axis in ("age", "duration"))
    values, about = np.concatenate([table.values for table in selected]), selected[0].description
    elapsed = duration - duration.min(initial=limits.OLDEST_AGE)
    found = {select.ULTIMATE: replace(ultimate[0], description=about)} if ultimate else {}
    if source.options.axis in ("attained", "issue"):
        attained = source.options.take("axis") == "attained"
    elif not (attained := bool(re.search(select.ATTAINED, about))) and ultimate and values.size:
        last = elapsed == elapsed.max()
        _doubt_issue_ages(issue[last], values[last], elapsed.max(), ultimate[0], source)
    for step in np.unique(elapsed):
        own = (elapsed == step) & np.isfinite(values)
        found[f"{step:.0f}"] = SubTable(about, {"age": issue[own] + (0 if attained else step)}, values[own])
    return list(found.values()), [{select.DURATION: name} for name in found]


def _doubt_issue_ages(ages: Floats, last: Floats, elapsed: float, ultimate: SubTable, source: Source) -> None:
    """The last select rates should be near the ultimate ones. In AM92 they are so at attained ages."""
    rates = dict(zip(ultimate.axes["age"], ultimate.values, strict=True))
    pairs = [(x, q) for x, q in zip(ages, last, strict=True) if q > 0 and x >= 40]
    shares = [
        [q / rates[x], q / rates[x + elapsed]]
        for x, q in pairs
        if min(rates.get(x, 0), rates.get(x + elapsed, 0)) > 0
    ]
    if shares and np.median(shares, axis=0)[1] < 0.9 < np.median(shares, axis=0)[0] <= 1:
        doubt = (
            "its ages were taken as ages at issue, but its rates fit attained ages better, as "
            "the CMI prints them"
        )
        source.note(warning(f"{doubt}. Check the source, and pass --axis attained or --axis issue."))


def _are_survivors(table: Floats, content: str) -> bool:
    """The repository files TGH05 and old life tables as it does q, though they hold survivors."""
    steps = np.diff(table, axis=1)
    top = np.nanmax(table)
    radix = (top >= 1 and np.log10(top) % 1 == 0 and (steps < 0).sum() > 10) or top >= 100
    return bool(
        (radix or (top > 1 and "Life Table" in content)) and (steps < 0).sum() > 20 * (steps > 0).sum()
    )
