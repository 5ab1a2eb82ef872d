from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from mortlab.core.base.errors import InputError
from mortlab.core.base.notes import warning

from .. import output
from ..in_production import selected
from ..options import Format, Modelling, Verbose, option
from ..simulating import Simulating
from ..sources import OF_MEMBERS, DataOptions
from ..tables import Basis
from ..valuation import Valuing, show, show_changes


def value(
    context: typer.Context,
    source: DataOptions,
    basis: Basis,
    valuing: Valuing,
    modelling: Modelling,
    simulating: Simulating,
    capital: Annotated[
        list[str] | None, option("MEASURE", "Add a stressed value: run-off, one-year or shock. Repeats.")
    ] = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Change one assumption at a time, and give each value.")
    ] = False,
    out: Annotated[Path | None, option("DIR", "Record the valuation here, for `mortlab verify`.")] = None,
    verbose: Verbose = False,
    format: Format = "table",
) -> None:
    """Value an annuity, a life expectancy or a scheme.

    A valuer's other parameters go by --set valuer.NAME=VALUE; `mortlab list annuity` shows them.

    Example: mortlab value denmark --model poisson-lee-carter --valuer annuity --age 65 --rate 0.0225
    """
    from mortlab.backtest.production.audit import check_new, record_valuation
    from mortlab.core.data.population import with_statuses
    from mortlab.core.data.surface import Surface
    from mortlab.core.model.model import Model
    from mortlab.core.model.sensitivities import sensitivities
    from mortlab.core.model.valuation import Within, values

    context.with_resource(output.statement(verbose))
    modelling.warn_if_set("score")
    if sensitivity and (capital or simulating.level is not None):
        raise InputError("--sensitivity has no intervals and no capital. Ask for those in another command.")
    if out is not None:
        check_new(out)
    valuer = valuing.build(modelling, source)
    simulated = simulating.level is not None or bool(set(capital or ()) - {"shock"})
    if not simulated:
        simulating.note_if_unused(modelling.recalibrate)
    uses = ("column", "code", *OF_MEMBERS) if valuing.members else ()
    version = basis.version(source, modelling, uses=uses)
    subject: Model | Surface
    # A life on a stated basis changes its status, so the other statuses' rates stay in the table.
    asked, name = source.population, basis.basis or basis.model
    if asked and version and valuing.members and version.record.get("stated"):
        source = replace(source, population=with_statuses(version.table.populations, asked))
    elif asked and name and modelling.registry.is_basis(name):
        own = modelling.model(name).fitting().own_data()
        source = replace(source, population=with_statuses(own.populations, asked))
    if version is None:
        year = valuing.year if valuing.period else None
        subject = basis.subject(valuing.data(source, modelling), modelling, year)
    else:
        subject = version.fitted(modelling.registry) if simulated else version.table
    stated = isinstance(subject, Model) and not subject.fitter_.fits_data
    stated = bool(version.record.get("stated")) if version else stated
    if stated and subject.origin and valuer.get_params().get("year", 0) is None:
        doubt = f"no --year is given, so the value is for {subject.origin + 1}, the year after the table's."
        output.notes([warning(doubt, "benefits")])
    # Members are matched to the table's populations, so those are selected before valuing, and not after.
    within = source.population if version and valuing.members else None
    if within:
        source = replace(source, population=None)
    seeing = Within(valuer, within) if within else valuer
    if not sensitivity:
        frame = values(subject, seeing, simulating.level, capital or (), **simulating.keywords)
    elif version:
        frame = version.sensitivities(seeing, modelling.registry)
    else:
        frame = sensitivities(subject, seeing)
    if version is not None:
        frame = selected(frame, version, source)
    elif stated and asked and not valuing.members:
        frame = frame[frame["population"].isin(asked)]
    if out is not None:
        table = version.table if version else subject.table(valuer) if isinstance(subject, Model) else subject
        table = table.select(population=within) if within else table
        origin = {"production": version and version.label, "command": ["mortlab", *(context.obj or ())]}
        selecting = version and (source.sex or source.population)
        chosen = list(dict.fromkeys(frame["population"])) if selecting else None
        record_valuation(out, table, valuer, modelling.registry, origin, chosen)
    (show_changes if sensitivity else show)(frame, format)
    if out is not None:
        output.notes([f"The valuation is recorded in {out}{', without its sensitivities' * sensitivity}."])
