from typing import Annotated

import typer

from mortlab.core.base.errors import NoResultError

from .. import output
from ..options import MODEL_HELP, Format, Modelling
from ..sources import DataOptions


def criteria(
    source: DataOptions,
    modelling: Modelling,
    model: Annotated[list[str], typer.Option(help=f"{MODEL_HELP} Repeats, and takes globs.")],
    least_squares: Annotated[
        bool, typer.Option("--least-squares", help="On ln q, in place of the Poisson likelihood.")
    ] = False,
    format: Format = "table",
) -> None:
    """Compare how well models describe the past, by AIC and BIC in each population. No year is held out.

    Example: mortlab criteria denmark --model 'ols-*' --ages 60-90 --years 2012 --least-squares
    """
    from mortlab.backtest.criteria import in_sample

    data = source.read(modelling.registry)
    models = {name: modelling.model(name) for name in modelling.registry.expand(model)}
    frame = in_sample(models, data, least_squares)
    output.notes(frame.attrs["notes"])
    if format != "table":
        output.records(frame, format)
    else:
        form = "least squares on ln q" if least_squares or not data.has_counts else "the Poisson likelihood"
        output.say(f"Ages {data.age_range}, {data.year_range}. AIC and BIC by {form}. Lower is better.")
        for label, rows in frame.groupby("population", sort=False):
            output.say()
            output.say(str(label))
            shown = rows.drop(columns="population").astype({"rank": object})
            output.table(shown.where(shown.notna(), None), {"aic": ".2f", "bic": ".2f", "n_params": ".6g"})
    if frame["rank"].isna().all():
        raise NoResultError("No model has an AIC. The notes say why.")
