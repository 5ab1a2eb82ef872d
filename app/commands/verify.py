from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.errors import InputError, NoResultError

from .. import output
from ..options import Catalogue, Format, option


def verify(
    catalogue: Catalogue,
    target: Annotated[
        str,
        typer.Argument(metavar="NAME|DIR", help="A production model, a run, or a folder from value --out."),
    ],
    members: Annotated[str | None, option("FILE", "The member file that DIR valued.")] = None,
    format: Format = "table",
) -> None:
    """Check that stored figures are untouched, and that they can be made again.

    A version is refitted from its snapshot, and a recorded valuation is computed again. A run has its
    checksums checked. Any difference gives exit status 1.

    Example: mortlab verify pensioners@1
    """
    from mortlab.backtest import run_folder
    from mortlab.backtest.production import production
    from mortlab.backtest.production.audit import RECORD, verify_valuation

    is_run = (Path(target) / run_folder.RECORD).exists() and target not in catalogue.registry.own.production
    if is_run and members is None:
        checks = run_folder.verify_run(Path(target))
    elif (Path(target) / RECORD).exists() or Path(target).name != target:
        checks = verify_valuation(Path(target), members, catalogue.registry)
    elif members is not None:
        raise InputError(
            f"{target} is not a folder made by `mortlab value --out`, which --members is for. Check the path."
        )
    else:
        checks = production(target, catalogue.registry).verify(catalogue.registry)
    output.records(checks, format)
    if failed := checks.loc[checks["status"] != "ok", "check"].tolist():
        raise NoResultError(f"{target} does not verify: see {' and '.join(failed)}.")
