from typing import TYPE_CHECKING, Annotated

import typer

from .. import output
from ..options import Format, Modelling, Verbose, option
from ..sources import DataOptions
from ..tables import Basis, Force, Out, check_out

if TYPE_CHECKING:
    from mortlab.core.data.surface import Surface
    from mortlab.core.model.model import Model

_DIGITS = {"q": ".6f", "lx": ",.0f", "dx": ",.0f", "ex": ".2f"}


def table(
    context: typer.Context,
    source: DataOptions,
    basis: Basis,
    modelling: Modelling,
    year: Annotated[str | None, option("YEARS", "Period tables of these years: 2030, or 2013-2060.")] = None,
    cohort: Annotated[str | None, option("YEARS", "Cohort tables of those born in these years.")] = None,
    out: Out = None,
    force: Force = False,
    verbose: Verbose = False,
    format: Format = "table",
) -> None:
    """Print period or cohort life tables, or write them to a file.

    By default: a model's table for the year after the data, or every year of a table as given. For rates
    of improvement, see `mortlab scale`.

    Example: mortlab table denmark --model poisson-lee-carter --ages 55-89 --cohort 1950 --out cohort.xlsx
    """
    from mortlab.core.base.spans import parse_years
    from mortlab.core.io.writing import table_rows, write_table
    from mortlab.core.model.model import Model
    from mortlab.core.model.values import lives_warning

    context.with_resource(output.statement(verbose))
    modelling.warn_if_set("valuer", "score")
    years, cohorts = parse_years(year or ()), parse_years(cohort or ())
    check_out(out, force)
    rates: Model | Surface
    last_age = None
    if version := basis.version(source, modelling, uses=("ages",)):
        rates = version.table.select(**source.selection)
        last_age = rates.last_age
        if out is None:  # ex needs the ages above those shown
            rates = version.table.select(
                ages=(rates.ages[0], version.table.last_age), population=rates.labels
            )
        years = years or (() if cohorts else (int(version.data.years[-1]) + 1,))
    else:
        rates = basis.subject(source, modelling, years[0] if len(years) == 1 else None)
    if isinstance(rates, Model):
        if not years and not cohorts and rates.data_.dated:
            years = (rates.origin + 1,)
        rates = _projected(rates.closed(), years, cohorts)
    output.notes((*rates.notes, *lives_warning(rates)))
    if out is not None:
        write_table(rates, out, years=years, cohorts=cohorts)
        output.say(f"Wrote {out}.", err=format != "table")
        return
    rows = table_rows(rates, years, cohorts)
    if last_age is not None:
        rows = rows[rows["age"] <= last_age]
    if rows["ex"].isna().any():
        output.notes(["ex is empty where the table lacks a later rate. A --model or a --closer fills it."])
    shown = ["population", "year", "age", *_DIGITS] if format == "table" else list(rows)
    output.records(rows[shown], format, _DIGITS)


def _projected(model: "Model", years: tuple[int, ...], cohorts: tuple[int, ...]) -> "Surface":
    """As far as the last of the years, or until the last of the cohorts has died."""
    fitted = model.project(model.origin)
    last = max([*years, *(born + fitted.last_age for born in cohorts), model.origin])
    return fitted if last == model.origin else model.project(last)
