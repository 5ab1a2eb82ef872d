"""The option that puts a production version in place of DATA and --model."""

from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any

from mortlab.core.base.errors import InputError

from . import output
from .options import Modelling, option
from .sources import DataOptions

if TYPE_CHECKING:
    import pandas as pd

    from mortlab.backtest.production.version import Version

Production = Annotated[str | None, option("NAME[@N]", "A production version, in place of DATA and --model.")]


def open_version(
    name: str, source: DataOptions, modelling: Modelling, *, uses: tuple[str, ...] = (), **others: Any
) -> "Version":
    """The version, unless an option was given that would make it another table.

    Of the source's options, the command applies --sex, --population and those that it `uses`.
    """
    from mortlab.backtest.production import production

    kept = ("sex", "population", *uses)
    defaults = {each.name: each.default for each in fields(source) if each.name not in kept}
    given = {key: getattr(source, key) != default for key, default in defaults.items()}
    flags = ("overlay", "keep_shock_years", "recalibrate", "reference", "reference_model")
    given |= {key: getattr(modelling, key) for key in flags} | {"set": modelling.settings, **others}
    given |= {"exclude_years": modelling.exclude_years, "year_weights": modelling.year_weights}
    if idle := [key for key, value in given.items() if value]:
        flag = "DATA" if idle[0] == "data" else f"--{idle[0].replace('_', '-')}"
        raise InputError(f"{name} is a finished table, which {flag} cannot change. Leave one of the two out.")
    return production(name, modelling.registry)


def selected(frame: "pd.DataFrame", version: "Version", source: DataOptions) -> "pd.DataFrame":
    """The rows of the populations and ages asked for."""
    table = version.table.select(**source.selection)
    if table.labels != version.table.labels:
        if not frame["population"].isin(version.table.labels).all():
            raise InputError(
                "These rows are not by population, so none can be selected. Leave the selection out."
            )
        frame = frame[frame["population"].isin(table.labels)]
    output.notes(version.notes)
    return frame if source.ages is None else frame[frame["age"].isin(table.ages)]
