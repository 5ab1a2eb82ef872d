from typing import Annotated

from .. import output
from ..options import Catalogue, Run, option
from ..report import PAGE, WORKBOOK, write_report


def report(
    run: Run,
    catalogue: Catalogue,
    rate: Annotated[
        str | None, option("R", "The interest that illustrates annuities. By default the run's, or 3%.")
    ] = None,
    age: Annotated[
        int | None, option("X", "The age of life expectancies and annuities. By default 65.")
    ] = None,
    population: Annotated[
        list[str] | None, option("NAME", "A population to draw, up to three. By default the largest.")
    ] = None,
    national: Annotated[
        str | None, option("PATH", "A national table to compare the leading models with.")
    ] = None,
    timeout: Annotated[float | None, option("SECONDS", "Leave out a model whose refit hangs.")] = None,
) -> None:
    """Write a run's report: report.html, and report.xlsx with its numbers and the life tables.

    Example: mortlab report runs/20250131-093000 --rate 2.25%
    """
    from mortlab.backtest.run_folder import open_run
    from mortlab.core.io.reading import read

    from ..report.study import Study

    finished, registry = open_run(run), catalogue.registry
    catalogue.note_failures()
    table = None if national is None else read(national, plugins=registry.plugins, registry=registry.path)
    output.notes(table.notes if table else ())
    study = Study(finished, registry, rate, population or (), age, table, timeout)
    try:
        write_report(study, run, workbook=True)
    finally:
        output.notes(study.gaps)
    output.say(f"Report: {run / PAGE}")
    output.say(f"Workbook: {run / WORKBOOK}")
