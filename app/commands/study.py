from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mortlab.core.base.errors import InputError

from .. import output
from ..options import Catalogue, Format, Verbose, option
from ..sources import DataOptions

if TYPE_CHECKING:
    import pandas as pd

    from mortlab.core.analysis.study import Investigation

_MOST_LINES = 60


def study(
    context: typer.Context,
    source: DataOptions,
    catalogue: Catalogue,
    basis: Annotated[list[str] | None, option("NAME", "A stated basis. Repeats.")] = None,
    production: Annotated[list[str] | None, option("NAME[@N]", "A production version. Repeats.")] = None,
    by: Annotated[
        list[str] | None, option("COLUMN", "Group by a column, or by year, age, duration or total. Repeats.")
    ] = None,
    band: Annotated[int, typer.Option(metavar="YEARS", min=1, help="The width of the age bands.")] = 5,
    exclude_years: Annotated[str | None, option("YEARS", "Years to leave out: 2020-2022.")] = None,
    level: Annotated[float, option("P", "The level of the intervals.")] = 0.95,
    full_credibility: Annotated[
        float, option("DEATHS", "The deaths that give full credibility by lives.")
    ] = 1082,
    out: Annotated[Path | None, option("DIR", "Write a page, a workbook and the revised basis here.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the files if they exist.")] = False,
    verbose: Verbose = False,
    format: Format = "table",
) -> None:
    """Compare actual with expected deaths, and revise a basis by their credibility.

    Example: mortlab study sample-factors --basis plan --by smoker --bands pension=6000,15000 --out study
    """
    from mortlab.backtest.production import production as version
    from mortlab.core.analysis.study import Investigation

    from ..report.experience import FILES, write_study

    context.with_resource(output.statement(verbose))
    if out is not None and (out.is_file() or (not force and any((out / name).exists() for name in FILES))):
        cure = "Give a folder." if out.is_file() else "Choose another --out, or pass --force to replace it."
        raise InputError(f"{out} is already in use. {cure}")
    if not source.data:
        raise InputError("There is no experience to study. Give DATA, such as a file of members.")
    if source.weight is not None:
        output.notes(["A study is by lives and by amounts at once, so --weight has no effect."])
    registry = catalogue.registry
    found = Investigation(
        source.data,
        [*(basis or ()), *(version(name, registry) for name in production or ())],
        by or (),
        registry,
        level=level,
        full_credibility=full_credibility,
        band=band,
        exclude_years=exclude_years,
        **source.selection,
        **source.options,
    )
    catalogue.note_failures()
    frame = found.result()
    output.notes(frame.attrs["notes"])
    if format == "table":
        _show(found, frame)
    else:
        output.records(frame, format)
    if out is not None:
        write_study(found, frame, out)
        output.say(f"Wrote {', '.join(str(out / name) for name in FILES)}.", err=format != "table")


def _show(found: "Investigation", frame: "pd.DataFrame") -> None:
    from ..report.experience import findings, for_people

    for name, revision in found.revised.items():
        weight = "amounts" if found.has_amounts else "lives"
        output.say(f"Actual over expected for {name}; credibility Z and multiplier by {weight}")
        rows, digits = for_people(found, frame[frame["basis"] == name], found.by, narrow=True)
        output.table(rows, digits)
        output.say()
        output.say(" ".join(findings(found, name)))
        output.say()
        if (count := revision.count("\n")) > _MOST_LINES:
            output.say(f"The revised basis has {count} lines. --out writes them to a file.")
        else:
            output.say(f"# The revised basis, for {found.registry.path}")
            print(revision)
