from typing import Annotated

import typer

from .. import output
from ..options import Format, RegistryPath


def history(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A production model.")],
    registry: RegistryPath = None,
    format: Format = "table",
) -> None:
    """List the versions of a production model.

    Example: mortlab history pensioners
    """
    from mortlab.backtest.production import Store

    versions = Store(registry).history(name)
    output.notes(versions.attrs["notes"])
    if format != "table":
        output.records(versions, format)
        return
    shown = versions.assign(
        created=versions["created"].str[:10],
        score=(versions["rank_by"] + versions["score"].map(" {:.2f}".format)).where(
            versions["rank_by"] != ""
        ),
    )
    output.table(shown[["version", "current", "model", "created", "years", "score"]])
    for number, reason in zip(versions["version"], versions["reason"], strict=True):
        if reason:
            output.say(f"Version {number}: {reason}", indent="  ")
