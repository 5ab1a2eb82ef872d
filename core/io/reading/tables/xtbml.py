"""The Society of Actuaries' XTbML: tables of one or two axes, each read for what its axes say."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError
from mortlab.core.data.grid import UNDATED

from ..files import limits
from ..files.source import Source
from ..files.words import sex_in, squash, words
from .block import Block, Rows, assemble
from .layouts import is_about_cohorts
from .wide import starts_on_a_diagonal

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
    name, content = (
        root.findtext(f"ContentClassification/{tag}", "") for tag in ("TableName", "ContentType")
    )
    tables = [_sub_table(table, source, i) for i, table in enumerate(root.findall("Table"), 1)]
    if not tables:
        raise InputError(f"{source.place}: this XML has no XTbML table. Download the table again, as XML.")
    scale = bool(re.search(r"(?i)projection scale|improvement", content))
    if re.search(_NOT_MORTALITY, content) and not (scale or source.options.measure):
        raise InputError(f"{source.place}: it holds {content}, not mortality. --measure q reads it even so.")
    measure = "improvement" if scale else source.options.measure or "q"
    tables, keys = (
        _by_issue_age(tables, source) if any("duration" in t.axes for t in tables) else _keyed(tables)
    )
    parts = []
    for number, (table, key) in enumerate(zip(tables, keys, strict=True), 1):
        size = len(table.values)
        years = table.axes.get("year", table.axes.get("cohort"))
        years = np.full(size, float(source.options.table_year or UNDATED)) if years is None else years
        sex = sex_in(table.description) or sex_in(name)
        labels = key if "=" in table.description.partition(" ")[0] or not sex else {**key, "sex": sex}
        where = f"{source.place}, table {number}, value"
        ages, widths = table.axes["age"], np.full(size, np.nan)
        parts.append(Rows(where, 1 + np.arange(size), measure, table.values, ages, widths, years, labels))
    block = assemble(source.place, parts)
    by_birth = any("cohort" in table.axes for table in tables)
    by_birth |= (
        len(block.years) > 1 and not scale and ("Generation" in content or starts_on_a_diagonal(block))
    )
    block = replace(block, cohorts=source.options.axis == "cohort" if source.options.axis else by_birth)
    if measure == "q" and not source.options.measure and _are_survivors(block.tables["q"]):
        block = replace(block, tables={"l": block.tables["q"]})
        block = block.noted("its values fall with age from a round radix, so they were read as survivors.")
    if re.search(r"\bANB\b|(?i:nearest birthday)", name) and not scale:
        block = block.noted("the table is by age nearest birthday; q is taken from each exact age.")
    reference = re.split(r"(?i)accessed", root.findtext("ContentClassification/TableReference", ""))[0]
    dates = re.findall(r"(?<![\d/_-])(1[89]\d\d|20\d\d)(?![\d/_-])", reference)
    return replace(block, published=max(map(int, dates), default=None))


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
    if is_about_cohorts(label) and "age" not in words(label):
        return "cohort"
    return next((kind for kind in ("duration", "age", "year") if kind in words(label)), squash(label))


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
    if sorted(kinds) not in (["age"], ["age", "year"], ["age", "cohort"], ["age", "duration"]):
        raise InputError(
            f"{place}: its axes are {', '.join(kinds) or 'not stated'}. Give a table by age, alone or with "
            "year, year of birth or duration."
        )
    rows = []
    for cell in (cell for values in table.findall("Values") for cell in _cells(values, (), 3)):
        try:
            if len(cell) != len(kinds) + 1 or (cell[-1] and not np.isfinite(float(cell[-1]))):
                raise ValueError
            rows.append([*map(int, cell[:-1]), float(cell[-1] or "nan")])
        except ValueError:
            at = ", ".join(f"{kind} {value}" for kind, value in zip(kinds, cell[:-1], strict=False))
            raise InputError(
                f"{place}, {at}: {cell[-1][:40]!r} is not a number in its place. Correct it."
            ) from None
    *columns, values = np.array(rows, dtype=float).reshape(-1, len(kinds) + 1).T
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
    return SubTable(description, dict(zip(kinds, columns, strict=True)), values / (source.options.per or 1))


def _keyed(tables: list[SubTable]) -> tuple[list[SubTable], list[dict[str, str]]]:
    """Sub-tables are populations. A description is a key unless the sexes or the ages tell them apart."""
    if all(re.fullmatch(r"\w+=.*", table.description) for table in tables):  # as mortlab writes them
        pairs = (re.split(r"; (?=\w+=)", table.description) for table in tables)
        return tables, [dict(pair.split("=", 1) for pair in own) for own in pairs]
    cells = [{(sex_in(table.description), age) for age in np.unique(table.axes["age"])} for table in tables]
    if sum(map(len, cells)) == len(set().union(*cells)):
        return tables, [{} for _ in tables]
    names = [re.sub(r"/(fe)?male$", "", table.description) for table in tables]
    if len({table.description for table in tables} - {""}) < len(tables):
        names = [str(number) for number in range(1, len(tables) + 1)]
    return tables, [{"table": name} for name in names]


def _by_issue_age(tables: list[SubTable], source: Source) -> tuple[list[SubTable], list[dict[str, str]]]:
    """A select table as a life table for each issue age, which runs on into the ultimate rates."""
    select = [table for table in tables if "duration" in table.axes]
    ultimate = [table for table in tables if list(table.axes) == ["age"]]
    if len(ultimate) > 1 or len(select) + len(ultimate) < len(tables):
        raise InputError(f"{source.place}: the select table has several ultimate ones. Give one to a file.")
    issue, duration = (np.concatenate([t.axes[axis] for t in select]) for axis in ("age", "duration"))
    values = np.concatenate([table.values for table in select])
    attained = issue + duration - duration.min()
    found = {"ultimate": ultimate[0]} if ultimate else {}
    for age in np.unique(issue[np.isfinite(values)]):
        own = (issue == age) & np.isfinite(values)
        ages, rates = attained[own], values[own]
        for table in ultimate:
            later = table.axes["age"] > ages.max()
            ages, rates = np.append(ages, table.axes["age"][later]), np.append(rates, table.values[later])
        found[f"{age:.0f}"] = SubTable(select[0].description, {"age": ages}, rates)
    span = f"{issue.min():.0f}-{issue.max():.0f}"
    if (wanted := source.options.issue_age) is not None:
        if str(wanted) not in found:
            raise InputError(f"{source.place}: --issue-age {wanted} is not in the table. Choose from {span}.")
        return [found[str(wanted)]], [{}]
    source.note(
        f"a select table: each issue age ({span}) is a population. --issue-age {issue.min():.0f} or "
        "--issue-age ultimate reads one."
    )
    return list(found.values()), [{"select": k if k == "ultimate" else f"issue-{k}"} for k in found]


def _are_survivors(table: Floats) -> bool:
    """The repository files TGH05 and its like under q, though they hold survivors."""
    steps = np.diff(table, axis=1)
    top = np.nanmax(table)
    return bool(top >= 1 and np.log10(top) % 1 == 0 and (steps < 0).sum() > 10 and not (steps > 0).any())
