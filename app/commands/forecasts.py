from typing import Annotated, Literal

import typer

from .. import output
from ..options import Run


def forecasts(
    run: Run,
    model: Annotated[list[str] | None, typer.Option(help="Only this entrant. Repeats.")] = None,
    format: Annotated[Literal["csv", "json"], typer.Option("--format", help="Of the records.")] = "csv",
) -> None:
    """Print every rate that a run's entrants forecast, as records.

    Example: mortlab forecasts runs/2025 --model cbd > cbd.csv
    """
    from mortlab.backtest.run_folder import open_run

    output.records(open_run(run).forecasts(model or None), format)
