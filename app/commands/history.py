from .. import output
from ..options import Format, ProductionName, RegistryPath


def history(
    name: ProductionName,
    registry: RegistryPath = None,
    format: Format = "table",
) -> None:
    """List the versions of a production model.

    Example: mortlab history pensioners
    """
    from mortlab.backtest.production import Store

    versions, notes = Store(registry).history(name)
    output.notes(notes)
    if format != "table":
        output.rows(versions, format)
        return
    shown = [
        {key: each[key] for key in ("version", "current", "model")}
        | {"created": each["created"][:10], "years": each["years"]}
        | {"score": None if each["score"] is None else f"{each['rank_by']} {each['score']:.2f}"}
        for each in versions
    ]
    output.rows(shown, format)
    for each in versions:
        if each["reason"]:
            output.say(f"Version {each['version']}: {each['reason']}", indent="  ")
