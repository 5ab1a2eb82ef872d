"""The option that puts a production version in place of DATA and --model."""

from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortlab.core.base.errors import InputError

from . import output
from .options import Modelling
from .sources import DataOptions

if TYPE_CHECKING:
    import pandas as pd

    from mortlab.backtest.production.version import Version

Production = Annotated[
    str | None, typer.Option(metavar="NAME[@N]", help="A production version, in place of DATA and --model.")
]


def open_version(
    name: str, source: DataOptions, modelling: Modelling, *, uses: tuple[str, ...] = (), **others: Any
) -> "Version":
    """The version, unless an option was given that would make it another table.

    Of the source's options, the command applies --sex, --population and those that it `uses`.
    """
    from mortlab.backtest.production import production

    kept = ("sex", "population", *uses)
    given = {
        each.name: getattr(source, each.name) != each.default
        for each in fields(source)
        if each.name not in kept
    }
    given |= {
        key: getattr(modelling, key)
        for key in ("overlay", "keep_shock_years", "recalibrate", "reference", "reference_model")
    }
    given |= {"set": modelling.settings, **others}
    given |= {"exclude_years": modelling.exclude_years, "year_weights": modelling.year_weights}
    if idle := [key for key, value in given.items() if value]:
        option = "DATA" if idle[0] == "data" else f"--{idle[0].replace('_', '-')}"
        raise InputError(
            f"{name} is a finished table, which {option} cannot change. Leave one of the two out."
        )
    return production(name, modelling.registry)


def selected(frame: "pd.DataFrame", version: "Version", source: DataOptions) -> "pd.DataFrame":
    """The rows of the populations and ages asked for."""
    table = version.table.select(ages=source.ages, sex=source.sex, population=source.population or None)
    if table.labels != version.table.labels:
        if not frame["population"].isin(version.table.labels).all():
            raise InputError(
                "These rows are not by population, so none can be selected. Leave the selection out."
            )
        frame = frame[frame["population"].isin(table.labels)]
    output.notes(version.notes)
    return frame if source.ages is None else frame[frame["age"].isin(table.ages)]
