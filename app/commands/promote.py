from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.notes import warning

from .. import output
from ..options import Catalogue, Format

_CHOICES = {
    "best": "the best model that passes the gates",
    "kept": "kept and refreshed: it passes the gates, and no challenger is really better",
    "chosen": "your choice",
}


def promote(
    catalogue: Catalogue,
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A tournament's folder.")],
    name: Annotated[
        str, typer.Option("--as", metavar="NAME", help="The production model to add a version to.")
    ],
    model: Annotated[str | None, typer.Option(help="Another entrant than the run's own choice.")] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is recorded.")] = "",
    exclude_years: Annotated[
        str | None, typer.Option(metavar="YEARS", help="Leave these out of the refit.")
    ] = None,
    year_weights: Annotated[
        str | None, typer.Option(metavar="YEAR=W", help="Weigh these less: 2020-2021=0.25.")
    ] = None,
    keep_shock_years: Annotated[
        bool, typer.Option("--keep-shock-years", help="Use 2020-22 like any other years.")
    ] = False,
    format: Format = "table",
) -> None:
    """Refit a tournament's winner, and record its table as a new production version.

    Example: mortlab promote runs/2025 --as pensioners
    """
    from mortlab.backtest.production import Store
    from mortlab.backtest.production.promotion import promote as record

    version = record(
        run,
        name,
        model=model,
        reason=reason,
        exclude_years=exclude_years,
        year_weights=year_weights,
        keep_shock_years=keep_shock_years,
        registry=catalogue.registry_path,
        plugins=catalogue.plugin or (),
    )
    facts, table = version.record, version.table
    output.notes(
        [
            *(note for note in table.notes if note != version.note),
            *(
                warning(f"it misses the gate {gate}: {why}", "gates")
                for gate, why in facts["gates_missed"].items()
            ),
        ]
    )
    if format != "table":
        history = Store(catalogue.registry_path).history(name)
        output.records(history[history["version"] == version.number], format)
        return
    output.say(f"{version.label} is now in production: {facts['model']}, {_CHOICES[facts['choice']]}.")
    output.say(
        f"Its table has ages {table.age_range} and years {table.year_range}, and is in {version.folder}."
    )
    where = f" --registry {catalogue.registry_path}" if catalogue.registry_path else ""
    print(f"Next: mortlab value --production {name} --valuer life-expectancy --age 65{where}")
