from dataclasses import asdict
from typing import Annotated, Literal

import typer

from mortlab.core.base.errors import unknown

from .. import output
from ..options import Catalogue


def list_(
    catalogue: Catalogue,
    what: Annotated[
        str | None,
        typer.Argument(
            metavar="[KIND|NAME]",
            help="fitters, projectors, closers, valuers, readers, scores, models or protocols; or one name.",
        ),
    ] = None,
    format: Annotated[
        Literal["table", "csv", "json", "markdown"],
        typer.Option("--format", help="csv and json print records alone; markdown prints whole entries."),
    ] = "table",
) -> None:
    """List methods, models and protocols, or explain one.

    Example: mortlab list lee-carter
    """
    import pandas as pd

    from mortlab.core.registry.catalogue import SECTIONS, entries

    from ..catalogue import markdown, show

    kinds = [kind for kind in SECTIONS if what in (None, kind, f"{kind}s")]
    found = [entry for kind in kinds or SECTIONS for entry in entries(catalogue.registry, kind)]
    catalogue.note_failures()
    if what is not None and not kinds:
        names = [entry.name for entry in found] + [f"{kind}s" for kind in SECTIONS]
        found = [entry for entry in found if entry.name == what]
        if not found:
            raise unknown("name", what, names, "`mortlab list` shows them all.")
    frame = pd.DataFrame(map(asdict, found), columns=["kind", "name", "summary", "origin"])
    if format == "markdown":
        print(markdown(found), end="")
    elif format != "table":
        if not kinds:
            frame["description"] = ["\n\n".join(entry.body) for entry in found]
            frame["parameters"] = pd.Series([asdict(entry)["parameters"] for entry in found])
            frame["source"] = [entry.source for entry in found]
            if format == "csv":
                frame["parameters"] = [
                    "; ".join(f"{each.name} = {each.default}" for each in entry.parameters) for entry in found
                ]
        output.records(frame, format)
    elif kinds:
        output.table(frame[["kind", "name", "summary"]])
        output.say()
        output.say("`mortlab list NAME` explains one.")
    else:
        for position, entry in enumerate(found):
            if position:
                output.say()
            show(entry)
