"""Options that were given, and that no file had a use for."""

from collections.abc import Sequence

from mortlab.core.base.notes import Note, warning

from .files.options import Options

_RECORDS = "member records"
_APPLIES_TO = {
    "measure": "a table that has that measure, or that names none",
    "per": "rates that are read, and that have no % sign of their own",
    "axis": "a table that has years, or as attained or issue to a select table",
    "table_year": "a table that has no years",
    "table_sex": "a table",
    "issue_age": "a select table",
    "age_basis": "a table of mortality, and to records with a --select-period",
    "headcount_at": "headcounts (--measure headcount says that a population is one)",
    "sign": "an improvement scale",
    "split": "age groups",
    "join_age": "--split lagrange-karup-king",
    "bands": "member records, and to a table with a row for each cell",
    "sheet": "a workbook",
    "file": "an archive",
    "encoding": "text",
    "separator": "delimited text",
    "header": "text and workbooks",
    **dict.fromkeys(("lines", "fields", "where", "columns", "group_by"), "a table of rows and columns"),
    **dict.fromkeys(("dates", "latest_year", "study_end"), f"{_RECORDS} with dates"),
    **dict.fromkeys(("weight", "select_period", "drop_invalid", "invalid_rows"), _RECORDS),
    "duplicates": f"{_RECORDS}, and to a table that gives a cell twice",
}


def idle_options(given: Sequence[Options]) -> tuple[Note, ...]:
    """A warning for each. Its kind is `idle-` and the option's name."""
    found, default = {}, Options()
    for options in given:
        for name, use in _APPLIES_TO.items():
            if getattr(options, name) != getattr(default, name) and name not in options.applied:
                flag = "column" if name == "columns" else name.replace("_", "-")
                found[name] = f"--{flag} had no effect: it applies to {use}."
        for role in options.units:
            if f"units.{role}" not in options.applied:
                found[f"units.{role}"] = f"--unit had no effect on {role}: no such figures were read."
    return tuple(warning(text, f"idle-{name}") for name, text in found.items())


def all_applied(options: Options) -> None:
    """Give up on these options: a reader of another package does not say which it used."""
    options.applied.update(_APPLIES_TO, (f"units.{role}" for role in options.units))
