"""The DATA argument, and the options that read it and select from it."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortlab.core.base.errors import InputError

from . import output

if TYPE_CHECKING:
    from mortlab.core.data.experience import Experience
    from mortlab.core.registry.registry import Registry


def _option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def _pairs(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts or ()]
    for key, sign, value in pairs:
        if not (sign and value.strip()):
            raise InputError(f"{option} {key}: there is no value. Write as in {option} {example}.")
    return {key.strip(): value.strip() for key, _, value in pairs}


@dataclass
class DataOptions:
    data: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DATA]...",
            help="Files, folders, or the built-in denmark (the default) or sample-scheme. "
            "FILE::measure=q,per=1000 gives one file its own options.",
        ),
    ] = None
    ages: Annotated[str | None, _option("A-B", "Select ages: 55-89.")] = None
    years: Annotated[str | None, _option("A-B", "Select years, or the records' window: 1961-2011.")] = None
    sex: Annotated[str | None, _option("SEX", "Select female, male, or a file's total.")] = None
    population: Annotated[list[str] | None, _option("LABEL", "Select by label. Repeats.")] = None
    # Any file
    column: Annotated[list[str] | None, _option("ROLE=NAME", "Name a column: birth=DOB. Repeats.")] = None
    code: Annotated[list[str] | None, _option("CODE=WORD", "Explain a status or sex: D=dead. Repeats.")] = (
        None
    )
    group_by: Annotated[list[str] | None, _option("COLUMN", "Split populations by a column. Repeats.")] = None
    sheet: Annotated[str | None, _option("NAME", "Read this sheet alone.")] = None
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark.")] = None
    encoding: Annotated[str | None, _option("NAME", "The text's encoding: cp1250.")] = None
    reader: Annotated[str | None, _option("NAME", "Use this reader.")] = None
    # Tables
    measure: Annotated[str | None, _option("m|q|l", "What a table holds, where no header says.")] = None
    per: Annotated[float | None, _option("N", "The rates' base: 1000.")] = None
    axis: Annotated[str | None, _option("year|cohort", "Calendar years, or years of birth.")] = None
    table_year: Annotated[int | None, _option("YEAR", "The year of a table that names none.")] = None
    conversion: Annotated[str | None, _option("RULE", "From m to q: constant-force or uniform.")] = None
    split: Annotated[
        str | None, _option("METHOD", "Split age groups: karup-king, sprague, lagrange, lagrange-karup-king.")
    ] = None
    join_age: Annotated[int | None, _option("AGE", "Where karup-king takes over from lagrange (15).")] = None
    issue_age: Annotated[str | None, _option("AGE", "One issue age of a select table, or ultimate.")] = None
    headcount_at: Annotated[str | None, _option("end|start", "When in the year lives were counted.")] = None
    pool_years: Annotated[bool, typer.Option("--pool-years", help="Add up all years.")] = False
    # Member records
    dates: Annotated[str | None, _option("dmy|mdy|ymd", "The order of day, month and year.")] = None
    latest_year: Annotated[int | None, _option("YEAR", "The last year that two digits can mean.")] = None
    study_end: Annotated[str | None, _option("DATE", "The last day observed: 2025-12-31.")] = None
    weight: Annotated[str | None, _option("lives|amounts", "What weights a record.")] = None
    duplicates: Annotated[str | None, _option("keep|drop", "Whether equal rows are valid.")] = None
    drop_invalid: Annotated[bool, typer.Option("--drop-invalid", help="Go on without invalid rows.")] = False
    invalid_rows: Annotated[str | None, _option("FILE", "Write the invalid rows to this CSV.")] = None

    @property
    def options(self) -> dict[str, Any]:
        """The options that were given, as `read` takes them."""
        renamed = ("data", "ages", "sex", "population", "column", "code", "group_by")
        given = {
            each.name: getattr(self, each.name) for each in fields(DataOptions) if each.name not in renamed
        }
        given["columns"] = {k.lower(): v for k, v in _pairs("--column", self.column, "birth=DOB").items()}
        given["codes"] = {k: v.lower() for k, v in _pairs("--code", self.code, "D=dead").items()}
        given["group_by"] = self.group_by or None
        given["total"] = any(
            name.lower().endswith("total") for name in (self.sex or "", *(self.population or ()))
        )
        return {
            name: value for name, value in given.items() if value not in (None, {}) and value is not False
        }

    @property
    def member_options(self) -> dict[str, Any]:
        """Those that `read_members` takes."""
        names = "columns codes decimal encoding dates latest_year duplicates drop_invalid invalid_rows"
        return {name: value for name, value in self.options.items() if name in names.split()}

    def read_all_ages(self, registry: "Registry") -> "Experience":
        """The selected populations and years. A tournament keeps the other ages for `promote`."""
        return self._read(registry, None)

    def read(self, registry: "Registry") -> "Experience":
        return self._read(registry, self.ages)

    def _read(self, registry: "Registry", ages: str | None) -> "Experience":
        from mortlab.core.io.reading import read

        data = read(*(self.data or ["denmark"]), plugins=registry.plugins, ages=ages, **self.options)
        output.notes(data.notes)
        return data.select(sex=self.sex, population=self.population or None)
