"""The DATA argument, and the options that read it and select from it."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortlab.core.base.errors import InputError

from . import output
from .options import option

if TYPE_CHECKING:
    from mortlab.core.data.experience import Experience
    from mortlab.core.registry.registry import Registry


OF_MEMBERS = ("decimal", "encoding", "dates", "latest_year", "duplicates", "drop_invalid", "invalid_rows")
"""With --column and --code, the options that a member file takes too."""
_READ_MEMBERS = ("columns", "codes", *OF_MEMBERS)
_has_members = ContextVar("has_members", default=False)


def with_force(command: Callable[..., None]) -> Callable[..., None]:
    """Give --force to a command that has --invalid-rows. One that has it already lets it serve for both."""
    signature = inspect.signature(command)
    if "invalid_rows" not in signature.parameters:
        return command
    own = "force" in signature.parameters

    @wraps(command)
    def call(**given: Any) -> None:
        from mortlab.core.io.reading.records.ledger import overwriting

        context = copy_context()
        context.run(overwriting.set, given["force"] if own else given.pop("force"))
        settings = (text.partition("=")[0].strip() for text in given.get("set_") or ())
        context.run(_has_members.set, bool(given.get("members")) or "valuer.members" in settings)
        context.run(command, **given)

    if not own:
        kind = Annotated[bool, typer.Option("--force", help="Let --invalid-rows replace any file.")]
        added = inspect.Parameter("force", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=kind)
        call.__signature__ = signature.replace(parameters=[*signature.parameters.values(), added])  # type: ignore[attr-defined]
        call.__annotations__ = {**command.__annotations__, "force": kind}
    return call


def _pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts or ()]
    for key, sign, value in pairs:
        if not (sign and value.strip()):
            raise InputError(f"{flag} {key}: there is no value. Write as in {flag} {example}.")
    return {key.strip(): value.strip() for key, _, value in pairs}


@dataclass
class DataOptions:
    data: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DATA]...",
            help="Files, folders, archives, - for standard input, a name saved in the registry, "
            "or the built-in denmark (the default), sample-scheme or sample-factors. "
            "FILE::measure=q,per=1000 gives one file its own options.",
        ),
    ] = None
    ages: Annotated[str | None, option("A-B", "Select ages: 55-89.")] = None
    years: Annotated[str | None, option("A-B", "Select years, or the records' window: 1961-2011.")] = None
    sex: Annotated[str | None, option("SEX", "Select female, male, or a file's total.")] = None
    population: Annotated[list[str] | None, option("LABEL", "Select by label. Repeats.")] = None
    # Any file
    column: Annotated[list[str] | None, option("ROLE=NAME", "Name a column: birth=DOB, age=#2. Repeats.")] = (
        None
    )
    code: Annotated[list[str] | None, option("CODE=WORD", "Explain a label: D=dead, Y99=99+. Repeats.")] = (
        None
    )
    group_by: Annotated[list[str] | None, option("COLUMN", "Split populations by a column. Repeats.")] = None
    bands: Annotated[
        list[str] | None,
        option("COLUMN=A,B", "Split by bands of a number: pension=6000,15000. Repeats."),
    ] = None
    sheet: Annotated[str | None, option("NAME", "Read this sheet alone.")] = None
    decimal: Annotated[str | None, option("point|comma", "The decimal mark.")] = None
    encoding: Annotated[str | None, option("NAME", "The text's encoding: cp1250.")] = None
    reader: Annotated[str | None, option("NAME", "Use this reader.")] = None
    unit: Annotated[list[str] | None, option("WHAT=N", "A unit: exposure=1000, amount=month. Repeats.")] = (
        None
    )
    # Where the table lies
    file: Annotated[str | None, option("NAME", "Read this file of an archive alone.")] = None
    separator: Annotated[str | None, option("SIGN", "What parts the cells: ';', tab, space.")] = None
    header: Annotated[str | None, option("A-B|none", "The lines that hold the header.")] = None
    lines: Annotated[str | None, option("A-B", "The lines that hold the data: 5-105, or 5-.")] = None
    fields: Annotated[str | None, option("A-B", "The columns to keep, by position: 1,4-5.")] = None
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Keep these rows; COLUMN!=VALUE drops them. Repeats.")
    ] = None
    # Tables
    measure: Annotated[str | None, option("m|q|l", "What a table holds, where no header says.")] = None
    per: Annotated[float | None, option("N", "The rates' base: 1000.")] = None
    axis: Annotated[
        str | None, option("KIND", "year or cohort; for a select table's ages, attained or issue.")
    ] = None
    table_year: Annotated[int | None, option("YEAR", "The year of a table that names none.")] = None
    table_sex: Annotated[str | None, option("SEX", "The sex of a table that names none, or none.")] = None
    age_basis: Annotated[
        str | None, option("KIND", "Age last, nearest or next birthday, or reached in the year.")
    ] = None
    sign: Annotated[str | None, option("SIGN", "A fall in a scale is positive, negative, or a ratio.")] = None
    conversion: Annotated[str | None, option("RULE", "From m to q: constant-force or uniform.")] = None
    split: Annotated[
        str | None, option("METHOD", "Split age groups: karup-king, sprague, lagrange, lagrange-karup-king.")
    ] = None
    join_age: Annotated[int | None, option("AGE", "Where karup-king takes over from lagrange (15).")] = None
    issue_age: Annotated[str | None, option("AGE", "One issue age of a select table, or ultimate.")] = None
    headcount_at: Annotated[str | None, option("end|start", "When in the year lives were counted.")] = None
    pool_years: Annotated[bool, typer.Option("--pool-years", help="Add up all years.")] = False
    # Member records
    dates: Annotated[str | None, option("dmy|mdy|ymd", "The order of day, month and year.")] = None
    latest_year: Annotated[int | None, option("YEAR", "The last year that two digits can mean.")] = None
    study_end: Annotated[str | None, option("DATE", "The last day observed: 2025-12-31.")] = None
    weight: Annotated[str | None, option("lives|amounts", "What weights a record.")] = None
    select_period: Annotated[
        int | None, option("YEARS", "Split by duration since entry: 0, 1, … and YEARS+.")
    ] = None
    duplicates: Annotated[str | None, option("keep|drop", "Whether equal rows are valid.")] = None
    drop_invalid: Annotated[bool, typer.Option("--drop-invalid", help="Go on without invalid rows.")] = False
    invalid_rows: Annotated[str | None, option("FILE", "Write the invalid rows to this CSV.")] = None

    @property
    def options(self) -> dict[str, Any]:
        """The options that were given, as `read` takes them."""
        renamed = ("data", "ages", "sex", "population", "column", "code", "unit", "group_by", "where")
        given = {name: value for name, value in vars(self).items() if name not in renamed}
        given["columns"] = {k.lower(): v for k, v in _pairs("--column", self.column, "birth=DOB").items()}
        given["codes"] = {k: v.lower() for k, v in _pairs("--code", self.code, "D=dead").items()}
        given["units"] = {k.lower(): v for k, v in _pairs("--unit", self.unit, "exposure=1000").items()}
        given["bands"] = _pairs("--bands", self.bands, "pension=6000,15000")
        given["group_by"], given["where"] = self.group_by or None, self.where or None
        given["total"] = any(
            name.lower().endswith("total") for name in (self.sex or "", *(self.population or ()))
        )
        return {
            name: value for name, value in given.items() if value not in (None, {}) and value is not False
        }

    @property
    def member_options(self) -> dict[str, Any]:
        """Those that `read_members` takes."""
        given = {name: value for name, value in self.options.items() if name in _READ_MEMBERS}
        amount = self.options.get("units", {}).get("amount")
        return given | ({"units": {"amount": amount}} if amount else {})

    @property
    def selection(self) -> dict[str, Any]:
        """The ages and the populations that were asked for, as `select` takes them."""
        return {"ages": self.ages, "sex": self.sex, "population": self.population or None}

    def read_all_ages(self, registry: "Registry") -> "Experience":
        """The selected populations and years. A tournament keeps the other ages for `promote`."""
        return replace(self, ages=None).read(registry)

    def read(self, registry: "Registry") -> "Experience":
        from mortlab.core.io.reading import read

        given = self.data or ["denmark"]
        data = read(*given, plugins=registry.plugins, registry=registry.path, ages=self.ages, **self.options)
        if _has_members.get():  # an option that DATA has no use for may be meant for the member file
            shared = [f"idle-{name}" for name in (*_READ_MEMBERS, "units.amount")]
            data = data._with(notes=tuple(note for note in data.notes if note.kind not in shared))
        output.notes(data.notes)
        return data.select(sex=self.sex, population=self.population or None)
