from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.errors import InputError

from .. import output
from ..options import Catalogue, Format, KeepShockYears, OverlayFlag, Verbose, option

_CHOICES = {
    "best": "the best model that passes the gates",
    "kept": "the same model, refreshed",
    "improving": "the best model with an improvement and a table that passes the gates",
    "by-population": "each group's best model that passes the gates",
    "chosen": "your choice",
    "stated": "a stated basis",
}


def promote(
    context: typer.Context,
    catalogue: Catalogue,
    name: Annotated[str, option("NAME", "The production model to add a version to.", "--as")],
    run: Annotated[Path | None, typer.Argument(metavar="[RUN]", help="A tournament's folder.")] = None,
    basis: Annotated[
        str | None, option("NAME", "A stated basis. Without a RUN, it needs a --reason.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="Another entrant than the run's own choice.")] = None,
    by: Annotated[
        str | None, option("KEY", "Take each group's own winner: population, or a key such as sex.")
    ] = None,
    reason: Annotated[str, option("TEXT", "Why. It is recorded.")] = "",
    exclude_years: Annotated[str | None, option("YEARS", "Leave these out of the refit.")] = None,
    year_weights: Annotated[str | None, option("YEAR=W", "Weigh these less: 2020-2021=0.25.")] = None,
    overlay: OverlayFlag = False,
    half_life: Annotated[float | None, option("YEARS", "The overlay's half-life. By default 1.")] = None,
    keep_shock_years: KeepShockYears = False,
    verbose: Verbose = False,
    format: Format = "table",
) -> None:
    """Record a tournament's winner, refitted, or a stated basis, as a new production version.

    Example: mortlab promote runs/2025 --as pensioners
    """
    from mortlab.backtest.production import Store
    from mortlab.backtest.production.promotion import promote as record
    from mortlab.backtest.production.promotion import promote_basis
    from mortlab.core.registry.protocol import Gates

    context.with_resource(output.statement(verbose))
    if model and basis:
        raise InputError("--model and --basis both say what to promote. Give one of them.")
    if run is not None:
        version = record(
            run,
            name,
            model=model or basis,
            by=by,
            reason=reason,
            exclude_years=exclude_years,
            year_weights=year_weights,
            keep_shock_years=keep_shock_years,
            overlay=overlay if half_life is None else {"half_life": half_life},
            registry=catalogue.registry_path,
            plugins=catalogue.plugin or (),
        )
    elif basis is None:
        raise InputError("There is nothing to promote. Give a tournament's RUN, or a --basis.")
    elif by or exclude_years or year_weights or overlay or half_life or keep_shock_years:
        raise InputError(f"{basis} is stated, and not refitted. Leave out --by and the options about years.")
    else:
        version = promote_basis(basis, name, reason=reason, registry=catalogue.registry)
    facts, table = version.record, version.table
    output.notes(table.notes)
    if format != "table":
        history = Store(catalogue.registry_path).history(name)[0]
        output.rows([row for row in history if row["version"] == version.number], format)
        return
    choice = _CHOICES[facts["choice"]]
    if facts["run"] and not Gates(**facts["run"]["protocol"]["gates"]).stated:
        choice = choice.removesuffix(" that passes the gates")
        choice += ". The run's protocol has no gates, so nothing checked that the table stays plausible"
    output.say(f"{version.label} is now in production: {facts['model']}, {choice}.")
    if facts["verdict"] and facts["choice"] != "kept":
        output.say(facts["verdict"])
    output.say(
        f"Its table has ages {table.age_range} and years {table.year_range}, and is in {version.folder}."
    )
    where = f" --registry {catalogue.registry_path}" if catalogue.registry_path else ""
    print(f"Next: mortlab value --production {name} --valuer life-expectancy --age 65{where}")
