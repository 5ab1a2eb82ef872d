import shlex
from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.defaults import DEFAULTS

from .. import output
from ..choosing import Folding
from ..options import Catalogue, option
from ..sources import DataOptions


def folds(
    context: typer.Context,
    source: DataOptions,
    folding: Folding,
    catalogue: Catalogue,
    out: Annotated[Path, option("DIR", "A new folder for the files.")],
    exclude_years: Annotated[
        str | None, option("YEARS", "Years to leave out of fitting and scoring.")
    ] = None,
    year_weights: Annotated[str | None, option("YEAR=W", "Years that count for less.")] = None,
) -> None:
    """Write each fold's training data, and the cells to forecast, for a model outside mortlab.

    Example: mortlab folds denmark --out folds
    """
    from mortlab.backtest.design import planned
    from mortlab.backtest.handout import TEMPLATE, write_folds

    from ..report.record import repeating

    registry = catalogue.registry
    changes = folding.changes(source) | {"exclude_years": exclude_years, "year_weights": year_weights}
    changes = {key: value for key, value in changes.items() if value is not None}
    _, plan, notes = planned(
        source.read_all_ages(registry), registry.protocol(folding.protocol, **changes), changes
    )
    write_folds(plan, out)
    output.notes([*notes, *(each for each in plan.notes() if getattr(each, "level", "") == "warning")])
    output.say(plan.describe())
    output.say(
        f"{out / 'folds.csv'} names each fold's training data. Fill in mx, in the {plan.size:,} rows of "
        f"{out / TEMPLATE}, from that data alone."
    )
    same = repeating(["mortlab", "tournament", *(context.obj or ())[1:]])
    print(f"Next: {same} --forecasts {shlex.quote(str(out / TEMPLATE))} --model {DEFAULTS['model']}")
