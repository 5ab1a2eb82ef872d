from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from mortlab.core.base.errors import InputError, MortlabError

from .. import output
from ..in_production import Production, open_version, selected
from ..options import MODEL_HELP, BasisName, Format, Modelling, Verbose, option
from ..plotting import Plot
from ..simulating import Simulating
from ..sources import DataOptions
from ..tables import fitted as fit

if TYPE_CHECKING:
    import pandas as pd

    from mortlab.backtest.production.version import Version
    from mortlab.core.model.model import Model


def project(
    context: typer.Context,
    source: DataOptions,
    modelling: Modelling,
    simulating: Simulating,
    to: Annotated[int, option("YEAR", "The last year.")],
    model: Annotated[str | None, typer.Option(help=MODEL_HELP)] = None,
    production: Production = None,
    basis: BasisName = None,
    start: Annotated[
        int | None, option("YEAR", "The first year. By default the one after the data.", "--from")
    ] = None,
    plot: Plot = None,
    verbose: Verbose = False,
    format: Format = "table",
) -> None:
    """Project mortality rates.

    To write the rates of improvement as a scale, or to draw them, see `mortlab scale`.

    Example: mortlab project denmark --model poisson-lee-carter+random-walk --ages 55-89 --to 2050
    """
    context.with_resource(output.statement(verbose))
    modelling.warn_if_set("valuer", "score")
    version, model = None, modelling.chosen(model, basis)
    if production is not None:
        version = open_version(production, source, modelling, uses=("ages",), model=model)
        data = version.data
    elif model is not None:
        fitted = fit(model, source, modelling)
        data = fitted.data_
    else:
        raise InputError(
            "There is no model to project. Give --model, such as recommended, or --basis, or --production."
        )
    origin = int(data.years[-1])
    if start is None and to <= origin and data.dated:
        raise InputError(
            f"--to {to} is not after the data, which ends in {origin}. Choose a later year, "
            "add --from for fitted years, or end the data earlier with --years."
        )
    start = origin + 1 if start is None else start
    if simulating.level is None:
        simulating.note_if_unused(modelling.recalibrate)
        surface = (version or fitted).project(to, start)
        frame, notes = surface.to_frame(), surface.notes
    else:
        fitted = fitted if version is None else version.fitted(modelling.registry)
        frame = fitted.interval(to, simulating.level, start=start, **simulating.keywords)
        notes = frame.attrs["notes"]
    frame = _with_improvement(frame, version or fitted).dropna(subset="m")
    if version is not None:
        frame = selected(frame, version, source)
    output.notes(notes)
    if plot is not None:
        from mortlab.core.analysis.plots import figure, rates

        band = "" if simulating.level is None else f", with its {100 * simulating.level:g}% interval"
        title = f"{model or production}{band}{rates.left_out(frame['population'].unique().tolist())}"
        figure.save(rates.forecast_charts(frame, data, "model"), title, plot)
    if format != "table":
        output.records(frame, format)
    elif simulating.level is None:
        output.grid(frame, "q")
    else:
        _intervals(frame, simulating.level)


def _with_improvement(frame: "pd.DataFrame", rates: "Model | Version") -> "pd.DataFrame":
    """With 1 − q / the year before's q. It is empty where there is no table of the year before."""
    before, start = frame.groupby(["population", "age"], sort=False)["q"].shift(), int(frame["year"].min())
    with suppress(MortlabError):
        earlier = rates.project(start - 1, start - 1).to_frame()[["population", "age", "q"]]
        known = frame[["population", "age"]].merge(earlier, how="left")["q"].set_axis(frame.index)
        before = before.where(frame["year"] > start, known)
    return frame.assign(improvement=1 - frame["q"] / before.where(before > 0))


def _intervals(frame: "pd.DataFrame", level: float) -> None:
    """A few ages in a few years, for each population."""
    ages, years = _few(frame["age"], 4), _few(frame["year"], 3)
    shown = frame[frame["age"].isin(ages) & frame["year"].isin(years)]
    for label, rows in shown.groupby("population", sort=False):
        output.say(f"{label}: m, with its {100 * level:g}% interval")
        columns = rows.sort_values(["age", "year"])[["age", "year", "m", "lower", "upper"]]
        output.table(columns, dict.fromkeys(("m", "lower", "upper"), ".5f"))
        output.say()
    output.say(f"--format csv gives all {len(frame):,} rows, unrounded.")


def _few(column: "pd.Series[int]", most: int) -> set[int]:
    """Both ends, and round values between them."""
    values = sorted(set(column))
    step = next((step for step in (1, 5, 10, 20) if len(values) <= most * step), 50)
    return {values[0], *(value for value in values if value % step == 0), values[-1]}
