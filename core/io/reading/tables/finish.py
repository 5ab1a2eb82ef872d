"""From a block of figures to an experience: headcounts to exposure, survivors to q, cohorts to years."""

from dataclasses import replace
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import InputError
from mortlab.core.base.spans import format_runs
from mortlab.core.data.experience import AMOUNT_COLUMNS, Experience
from mortlab.core.data.rates import to_q

from ..files.options import Options
from .block import COUNTS, Block, check_size

_OLD = 100  # from this age, an open group may be closed at once: few lives reach it
_EXTINCT = 0.005  # the share of survivors below which a table's last row is the end of life


def finish(block: Block, options: Options) -> Experience:
    conversion = options.conversion or "constant-force"
    if any(name in block.tables for name in COUNTS):
        block = _counts(block)
    else:
        if "l" in block.tables:
            block = from_survivors(block)
        _check_scale(block, options)
        if "m" in block.tables and "q" in block.tables:
            block, conversion = _reconciled(block, options.conversion)
        elif "q" in block.tables:
            block = _without_open_group(block)
        block = _note_holes(block)
    if block.cohorts:
        block = _by_calendar_year(block)
    block = _trimmed(block)
    arguments: dict[str, Any] = {name: t for name, t in block.tables.items() if name not in AMOUNT_COLUMNS}
    return Experience(
        populations=block.populations,
        ages=block.ages,
        widths=block.widths,
        open_ended=block.open_ended,
        years=block.years,
        published=block.published,
        notes=block.notes,
        conversion=conversion,
        **arguments,
    )._by_amounts(block.tables)


def _counts(block: Block) -> Block:
    tables = dict(block.tables)
    if "exposure" not in tables and "opening" in tables:
        tables["exposure"] = (tables["opening"] + tables["closing"]) / 2
        block = block.noted("exposure is the mean of the headcounts at the start and the end of each year.")
        known = np.isfinite(tables["exposure"]).any(axis=(0, 1))
        if not known.any():
            raise InputError(
                f"{block.place}: exposure needs the headcounts of two years in a row. Add the year before, "
                "or read a mid-year population as it is with --column exposure=NAME."
            )
        if "deaths" in tables:
            dated = np.isfinite(tables["deaths"]).any(axis=(0, 1))
            if (lost := dated & ~known).any():
                block = block.noted(
                    f"{format_runs(block.years[lost])}: left out, for want of one of the two."
                )
            known &= dated
            tables = {name: np.where(known, table, np.nan) for name, table in tables.items()}
            # A life can enter an age and die in it between two counts.
            if (unseen := (tables["deaths"] > 0) & (tables["exposure"] == 0)).any():
                tables["exposure"] = np.where(unseen, tables["deaths"] / 2, tables["exposure"])
                block = block.noted(
                    f"{unseen.sum()} cells have deaths but no one counted: each death has half a year."
                )
    if "exposure" not in tables:
        raise InputError(
            f"{block.place}: there are deaths but no exposure. Add an exposure column, name it with --column "
            "exposure=NAME (or headcount=NAME for year-end counts), or give the file of exposures too."
        )
    if "deaths" not in tables:
        tables["deaths"] = np.full_like(tables["exposure"], np.nan)
        block = block.noted(
            "there is exposure but no deaths, so there are no rates. Name their column with "
            "--column deaths=NAME, or give the file of deaths too."
        )
    deaths, exposure = tables["deaths"], tables["exposure"]
    if (bad := (deaths > 0) & (exposure == 0)).any() and block.lenient:
        deaths, exposure = np.where(bad, np.nan, deaths), np.where(bad, np.nan, exposure)
        block = block.noted(f"{bad.sum()} cells have deaths but no exposure, and have no weight.")
    elif bad.any():
        raise InputError(
            f"{block.cell(bad)}: there are deaths but no exposure. Correct the cell, or leave it empty."
        )
    if (half := np.isnan(deaths) != np.isnan(exposure)).any() and np.isfinite(deaths).any():
        lost = half.all(axis=(0, 1))
        where = format_runs(block.years[lost]) if lost.any() else block.label(half)
        block = block.noted(
            f"{half.sum():,} cells lack their deaths or their exposure, and have no weight ({where})."
        )
    further = {name: table for name, table in tables.items() if name in AMOUNT_COLUMNS}
    return replace(block, tables={"deaths": deaths, "exposure": exposure, **further})


def from_survivors(block: Block) -> Block:
    l = block.tables["l"]
    # A generational table writes 0 at the ages that a cohort had passed when the table began.
    l = np.where(np.cumsum(l > 0, axis=1) > 0, l, np.nan)
    if (rising := l[:, 1:] > l[:, :-1]).any():
        raise InputError(
            f"{block.cell(rising)}: the survivors rise at the next age. Correct them, or say what the "
            "figures are with --measure."
        )
    last = l[:, -1]
    left = ratio(last, np.nan_to_num(l).max(axis=1))
    ends = block.open_ended or block.ages[-1] >= _OLD + 10 or not (left >= _EXTINCT).any()
    beyond = np.full_like(l[:, :1], 0.0 if ends else np.nan)
    q = 1 - ratio(np.concatenate([l[:, 1:], beyond], axis=1), l)
    block = replace(block, tables={"q": q})
    if (last > 0).any() and not block.open_ended:
        fate = "all die at that age" if ends else "that age has no rate"
        block = block.noted(f"the survivors stop at {block.ages[-1]} above zero; {fate}.")
    return block


def _check_scale(block: Block, options: Options) -> None:
    cure = "If the rates are per 1,000, pass --per 1000; otherwise correct it."
    if "q" in block.tables and (bad := block.tables["q"] > 1).any():
        raise InputError(f"{block.cell(bad)}: q is {block.tables['q'][bad][0]:g}, above 1. {cure}")
    if "m" in block.tables and options.per is None and not block.lenient:
        m = block.tables["m"]
        high = m > np.where(block.ages < 90, 1, 50)[:, None]
        if high.sum() > 0.1 * (m > 0).sum():
            raise InputError(f"{block.cell(high)}: m is {m[high][0]:g} a year. {cure} --per 1 keeps it.")


def _reconciled(block: Block, conversion: str | None) -> tuple[Block, str]:
    """A table that gives m and q is read by its m, with the conversion and the ending that its q shows."""
    m, q = block.tables["m"], block.tables["q"]
    tables = {name: table for name, table in block.tables.items() if name != "q"}
    plain = ((block.widths == 1) & (block.ages > 0))[:, None] & (q < 1) & np.isfinite(m)
    if conversion is None:
        force, uniform = (np.abs(rule - q)[plain].sum() for rule in (to_q(m), to_q(m, "uniform")))
        conversion = "uniform" if uniform < force / 2 else "constant-force"
        if conversion == "uniform":
            block = block.noted(
                "its q is 2m / (2 + m), so deaths are taken as uniform within each year of age."
            )
    if (lost := np.isnan(m) & np.isfinite(q)).any() and not (q[lost] == 1).all():
        raise InputError(
            f"{block.cell(lost)}: there is a q but no m. Fill it in, or read q with --measure q."
        )
    certain = (q[:, -1] == 1) & (m[:, -1] > 0)
    if certain.any() and not block.open_ended:
        if block.widths[-1] > 1:
            block = replace(block, open_ended=True, widths=np.append(block.widths[:-1], 1))
            block = block.noted(f"q is 1 from age {block.ages[-1]}, so that group is open.")
        else:  # q = m / (1 + (1 − a) m) is 1 when a = 1 / m; the margin absorbs rounding
            a = tables["a"] = np.array(tables.get("a", np.full_like(m, np.nan)))
            a[:, -1] = np.where(certain, ratio(1 + 1e-12, m[:, -1]), a[:, -1])
    tables["m"] = np.where(lost, 2.0 if conversion == "uniform" else 40.0, m)
    return replace(block, tables=tables), conversion


def _without_open_group(block: Block) -> Block:
    """In an open group q is 1 whatever the rate, so a table of q cannot hold one."""
    last, age = block.tables["q"][:, -1], block.ages[-1]
    certain = (last == 1).any() and not (last < 1).any()
    if not block.open_ended and not (certain and block.widths[-1] > 1):
        return block
    if not certain:
        return replace(block, open_ended=False).noted(
            f"q at {age}+ is below 1, and was read as that of age {age}."
        )
    if age >= _OLD or len(block.ages) == 1:
        closed = replace(block, open_ended=False, widths=np.append(block.widths[:-1], 1))
        return closed.noted(f"q gives no rate for the open group {age}+; all die at {age}.")
    return block.below(len(block.ages) - 1).noted(
        f"q gives no rate for the open group {age}+, which was left out. Give m, "
        "or close the table with a closer."
    )


def _note_holes(block: Block) -> Block:
    known = np.isfinite(block.tables["m" if "m" in block.tables else "q"])
    inside = np.logical_or.accumulate(known, 1) & np.logical_or.accumulate(known[:, ::-1], 1)[:, ::-1]
    if not (holes := inside & ~known).any():
        return block
    return block.noted(f"{holes.sum():,} cells have no rate, and so no weight ({block.label(holes)}).")


def _by_calendar_year(block: Block) -> Block:
    if block.widths.max() > 1:
        raise InputError(
            f"{block.place}: a table by year of birth needs single ages. Give it by calendar year."
        )
    calendar = block.ages[:, None] + block.years
    years = np.unique(calendar)
    check_size(block.place, len(block.populations), len(block.ages), len(years))
    tables: dict[str, Floats] = {}
    for name, table in block.tables.items():
        tables[name] = np.full((*table.shape[:2], len(years)), np.nan)
        tables[name][:, np.arange(len(block.ages))[:, None], np.searchsorted(years, calendar)] = table
    born = format_runs(block.years)
    block = replace(block, years=years, tables=tables, cohorts=False)
    return block.noted(f"the table is by year of birth ({born}); a cell's year is that year plus the age.")


def _trimmed(block: Block) -> Block:
    """Without the years that hold nothing, nor such ages at either end."""
    known = np.any([np.isfinite(table) for name, table in block.tables.items() if name != "a"], axis=0)
    if not known.any():
        raise InputError(
            f"{block.place}: the table gives no rate at any age. Check that it has at least two rows."
        )
    rows, columns = np.flatnonzero(known.any(axis=(0, 2))), known.any(axis=(0, 1))
    block, first = block.below(rows[-1] + 1), rows[0]
    tables = {name: table[:, first:, columns] for name, table in block.tables.items()}
    return replace(
        block, ages=block.ages[first:], widths=block.widths[first:], years=block.years[columns], tables=tables
    )
