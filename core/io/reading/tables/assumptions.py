"""Spot curves and improvement scales."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import as_notes, warning
from mortlab.core.data.curve import Curve
from mortlab.core.data.scale import MOST_RATE, Scale

from ..files import limits
from ..files.column import Column
from ..files.header import Header
from ..files.locate import Given, open_source
from ..files.options import Options, hint, quoted
from ..files.source import Source
from ..files.table import Table
from ..files.units import per_in
from ..files.words import sex_in, squash
from ..idle import idle_options
from . import scaling
from .block import Block
from .rows import read_tables
from .shape import has_figures, is_wide
from .xtbml import read_xtbml

_EIOPA_SHEET = "RFR_spot_no_VA"
_HIGHEST_RATE = 0.25  # a typical rate above this is taken for a per cent figure, and questioned


def is_curve(source: Source) -> bool:
    if _is_eiopa(source):
        return True
    if any(table.roles & {"age", "birth", "entry_age"} for table in source.tables()):
        return False
    return any(
        table.roles & {"term", "spot"} or (len(table.columns) == 2 and table.roles & {"year", "duration"})
        for table in source.tables()
    )


def _is_eiopa(source: Source) -> bool:
    return any(re.match(r"(?i)RFR_spot_|Spot_(no|with)_VA_shock", name) for name in source.sheets)


def read_curve(path: Given, **options: Any) -> Curve:
    r"""A spot curve: a table of `term` and `rate`, or EIOPA's workbook of term structures.

    `country` names the column where there are several, and defaults to Euro in EIOPA's workbook. There
    `sheet` defaults to the curves without the volatility adjustment. `per=100` reads per cent.

    >>> _ = Path("spot.csv").write_text("term,rate\n1,0.02\n10,0.03\n")
    >>> mortlab.read_curve("spot.csv").discount([1, 10]).round(4)
    array([0.9804, 0.7441])
    """
    source = open_source(path, Options.of(**options))
    table = _eiopa_table(source) if _is_eiopa(source) else _one(source)
    term = table.column("term") or table.column("year") or table.column("duration") or table.columns[0]
    column = _rate_column(table, term)
    terms = np.array([_term(text) for text in term.distinct.to_pylist()])
    terms = np.where(np.isnan(terms), term.values, terms)[term.codes]
    if re.search(r"(?i)month|mois", term.name + term.unit):
        terms = terms / 12
    term.fail(~((terms >= 0) & (terms <= limits.LONGEST_TERM)), "is not a term in years", "Correct it.")
    repeated = np.ones(len(terms), bool)
    repeated[np.unique(terms, return_index=True)[1]] = False
    term.fail(repeated, "is given twice", "Remove one of the rows.")
    rates = scaling.rates(column, np.ones(len(table), bool))
    column.fail(np.isnan(rates), "is not a rate", "Fill it in, or remove the row.")
    if table.options.per is None and not _is_eiopa(source) and not _states_unit(column):
        cure = "Write 0.03 or 3%, or add ::per=100 to the file's name (::per=1 keeps it)."
        column.fail(np.abs(rates) > _HIGHEST_RATE, "looks like a per cent figure", cure)
    column.fail(rates <= -1, "is not above -100%", "Correct it.")
    if re.search(r"(?i)continu", f"{column.name} {column.unit}"):
        table.note(f"{column.name} is compounded continuously, and was converted to yearly rates.")
        rates = np.expm1(rates)
    order = np.argsort(terms)[np.sort(terms) > 0]
    if not order.size:
        raise InputError(f"{table.place}: the curve has no term above zero. Add one.")
    name = f"{table.place}, {column.name}"
    return Curve(terms[order], rates[order], name, tuple(source.notes))


def _states_unit(column: Column) -> bool:
    return bool(per_in(f"{column.name} {column.unit}")) or column.text(0).endswith("%")


def _one(source: Source) -> Table:
    tables = source.use(lambda table: "term" in table.roles)
    if len(tables) > 1:
        names = [table.grid.sheet for table in tables]
        raise InputError(
            f"{source.place}: {quoted(names)} each hold a curve. Add ::sheet=NAME to the file's name."
        )
    return tables[0]


def _term(text: str) -> float:
    """`6M` or `10 years` in years."""
    found = re.fullmatch(r"(\d+)\s*(?:(m|months?|mois)|y|yrs?|years?|ans?)", text.casefold())
    return int(found[1]) / (12 if found[2] else 1) if found else np.nan


def _rate_column(table: Table, term: Column) -> Column:
    columns = [c for c in table.columns if c is not term and c.is_numeric]
    wanted = table.options.country
    if table.grid.sheet and columns and "_LLP_" in columns[0].unit:
        codes = {squash(c.unit.partition("_")[0]): c for c in columns}
        found = table.named(wanted or "Euro") or codes.get(squash(wanted or ""))
        if found is not None:
            other = "" if wanted else " Add ::country=NAME to the file's name for another."
            table.note(f"the curve is {found.name} ({found.unit}).{other}")
    elif wanted:
        found = table.named(wanted)
    else:
        found = table.column("spot") or table.column("rate") or (columns[0] if len(columns) == 1 else None)
        if found is not None and re.search(r"(?i)forward|discount|factor|facteur", found.name):
            raise InputError(
                f"{table.place}: {found.name} is not a spot rate. Give yearly zero-coupon rates."
            )
    if found is None:
        names = [column.name for column in columns]
        if wanted:
            raise InputError(f"{table.place}: there is no curve for {wanted!r}.{hint(wanted, names)}")
        raise InputError(
            f"{table.place}: which of {table.names} holds the rates? Head the columns term and rate, "
            "or add ::country=NAME to the file's name."
        )
    return found


def _eiopa_table(source: Source) -> Table:
    """A row of countries, a row of codes, rows of parameters, then a row for each term."""
    grid = source.grid(_EIOPA_SHEET if _EIOPA_SHEET in source.sheets else source.sheets[0])
    rows = grid.rows(0, 30)
    top = next((i for i, row in enumerate(rows) if any("_LLP_" in cell for cell in row)), 0)
    first = next((i for i, row in enumerate(rows) if i > top and next(filter(None, row), "") == "1"), 0)
    if not (top and first):
        raise InputError(
            f"{grid.place}: this sheet has no curves. Choose RFR_spot_no_VA or RFR_spot_with_VA."
        )
    names = list(rows[top - 1])
    names[rows[first].index("1")] = "term"
    table = Table(grid, Header([names, rows[top]], 0, "", [top - 1], first), source.options)
    table.notes.clear()
    source.used = [table]
    return table


def read_scale(path: Given, **options: Any) -> Scale:
    """An improvement scale by age, or by age and year: XTbML, or a long or wide table of yearly rates."""
    source = open_source(path, Options.of(**options))
    if source.format == "xml":
        block = read_xtbml(source)
    else:
        tables = source.use(is_wide if any(map(is_wide, source.tables())) else has_figures)
        block = read_tables(source.place, tables, measure="improvement")
        block = replace(block, remarks=" ".join(text for t in tables for text in (t.title, *t.footnotes)))
    if list(block.tables) != ["improvement"] or block.cohorts:
        raise InputError(
            f"{source.place}: this is not an improvement scale. Give yearly rates of improvement."
        )
    block = _as_falls(block, source)
    rates, ages = block.tables["improvement"], block.ages
    if len(ages) > 1 and ages[0] == 0 and block.widths[0] > 1 == block.widths[1]:
        ages = np.append(ages[1] - 1, ages[1:])  # "20 and under": a scale's first age holds below it
    sexes = tuple(each.sex or sex_in(source.name) for each in block.populations)
    if (bad := np.isnan(rates)).any():
        raise InputError(f"{block.cell(bad)}: the scale has no rate. Fill it in.")
    bad = np.abs(rates) >= MOST_RATE
    if len(block.years) > 1 and not bad[..., 1:].any():
        bad[..., 0] = False  # a model's first year may hold the step from crude rates
    if (bad := (rates >= 1) | (bad & (not source.options.per))).any():
        raise InputError(
            f"{block.cell(bad)}: {rates[bad][0]:g} is no yearly improvement. Write 0.015 or 1.5%, "
            "or add ::per=100 to the file's name, or ::sign=ratio if 0.985 means a fall of 1.5%."
        )
    notes = (*source.notes, *(note for note in as_notes(block.notes) if note.kind != "axis"))
    notes += idle_options([source.options])
    return Scale(sexes, ages, block.years, rates, block.published, notes, tuple(block.populations))


def _as_falls(block: Block, source: Source) -> Block:
    """A scale in which a positive rate is a fall in mortality. Some are published with the other sign."""
    rates, sign = block.tables["improvement"], source.options.take("sign")
    last = rates[..., -1]  # these hold for all later years
    if sign is None and re.search(r"(?i)positive rate is a fall", block.remarks):
        sign = "positive"
    if sign is None and (last < 0).sum() > 2 * (last > 0).sum():
        if not re.search(r"(?i)negative[^.]{0,60}(decrease|fall|declin|improve|reduc)", block.remarks):
            doubt = (
                "its last rates are negative, so mortality would rise for ever. If a negative rate means a "
                "fall, add ::sign=negative to the file's name (::sign=positive keeps the rise)."
            )
            if source.format == "xml":
                raise InputError(f"{source.place}: {doubt}")
            return block.noted(warning(doubt, "improvement"))
        sign = "negative"
        block = block.noted(
            "the file says that a negative rate is a fall, and was read so (--sign says otherwise)."
        )
    return replace(block, tables={"improvement": {"negative": -rates, "ratio": 1 - rates}.get(sign, rates)})
