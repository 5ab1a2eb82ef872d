from typing import Annotated

from .. import output
from ..options import ProductionName, RegistryPath, option


def rollback(
    name: ProductionName,
    to: Annotated[int | None, option("N", "This version, in place of the one before.")] = None,
    registry: RegistryPath = None,
) -> None:
    """Go back to the version that the current one replaced. Nothing is deleted.

    Example: mortlab rollback pensioners
    """
    from mortlab.backtest.production import Store

    version = Store(registry).rollback(name, to)
    output.say(f"{version.label} is now in production: {version.record['model']}.")
