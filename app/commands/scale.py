from typing import Annotated

import typer

from mortlab.core.base.errors import InputError

from .. import output
from ..options import Format, Modelling, Verbose, option
from ..plotting import Plot
from ..sources import DataOptions
from ..tables import Basis, Force, Out, check_out

_YEARS_AHEAD = 60


def scale(
    context: typer.Context,
    source: DataOptions,
    basis: Basis,
    modelling: Modelling,
    to: Annotated[
        int | None, option("YEAR", f"The last year. By default {_YEARS_AHEAD} after the data.")
    ] = None,
    start: Annotated[
        int | None, option("YEAR", "The first year. By default the first that is forecast.", "--from")
    ] = None,
    out: Out = None,
    plot: Plot = None,
    force: Force = False,
    verbose: Verbose = False,
    format: Format = "table",
) -> None:
    """Print, write or draw a model's improvement scale: 1 − q(x, t) / q(x, t − 1).

    A file that it writes reads back as projector.scale. --plot draws a heat map by age and year.

    Example: mortlab scale denmark --model rpec-style --from 1980 --out scale.xml --plot scale.png
    """
    import numpy as np

    from mortlab.core.io.writing import scale_of, scale_rows, write_scale
    from mortlab.core.model.model import Model

    context.with_resource(output.statement(verbose))
    modelling.warn_if_set("valuer", "score")
    check_out(out, force)
    if version := basis.version(source, modelling, uses=("ages",)):
        table = version.table.select(**source.selection)
        origin = fitted = int(version.data.years[-1])
    elif isinstance(subject := basis.subject(source, modelling), Model):
        origin, fitted = subject.origin, min(int(fit.data.years[-1]) for fit in subject.fits_)
        table = subject.closed().project(origin + _YEARS_AHEAD if to is None else to)
    else:
        table, origin, fitted = subject, int(subject.years[-1]), int(subject.years[0])
    first, last = table.years[[0, -1]].tolist()
    start, to = fitted + 1 if start is None else start, min(last, origin + _YEARS_AHEAD) if to is None else to
    if not first < start <= to <= last:
        raise InputError(
            f"The table has {table.year_range}, so it gives no scale for {start}-{to}. Each year's rate "
            "needs the year before. Choose other years with --from and --to, or name a --model."
        )
    table = table.select(years=(start - 1, to))
    if table.closed and not (rated := np.asarray(np.isfinite(table.m).all((0, 2)))).all() and rated[-1]:
        table = table.take(ages=slice(np.flatnonzero(~rated)[-1] + 1, None))
        table = table.noted(
            f"The scale starts at age {table.ages[0]}, from which every population has rates."
        )
    output.notes((*table.notes, *scale_of(table).notes))
    if plot is not None:
        from mortlab.core.analysis.plots import figure, improvement

        figure.save(*improvement.heat_maps(table, basis.model or basis.basis or basis.production or ""), plot)
    if out is not None:
        write_scale(table, out)
        output.say(f"Wrote {out}.", err=format != "table")
    elif format == "table":
        output.grid(scale_rows(table), "improvement", ".2%")
    else:
        output.records(scale_rows(table), format)
