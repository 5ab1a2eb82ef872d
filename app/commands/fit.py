from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, UnsupportedError

from .. import output
from ..options import MODEL_HELP, Format, Modelling, option
from ..plotting import Plot
from ..sources import DataOptions

if TYPE_CHECKING:
    import pandas as pd

    from mortlab.core.model.model import Model

_DIGITS = dict.fromkeys(("loglik", "deviance", "chi2", "aic", "bic"), ".2f")
_DIGITS |= dict.fromkeys(("n_params", "df"), ".6g")
_USED_BY = {
    "band": ("actual-expected", "chi-square"),
    "level": ("actual-expected", "crude-rates", "index", "life-expectancy"),
    "age": ("sex-gap", "life-expectancy", "sensitivity"),
    "to": ("sex-ratio", "sex-gap", "index", "life-expectancy"),
    "national": ("national",),
    "rate": ("sensitivity",),
    "seed": ("index", "life-expectancy"),
}


@dataclass
class Diagnosing:
    diagnostics: Annotated[
        bool, typer.Option("--diagnostics", help="Test the fit, and what follows from it.")
    ] = False
    only: Annotated[
        list[str] | None, option("NAME", "One diagnostic, such as chi-square or sex-ratio. Repeats.")
    ] = None
    band: Annotated[int, typer.Option(metavar="YEARS", min=1, help="The width of the age bands.")] = 10
    level: Annotated[float, option("P", "The level of the intervals.")] = 0.95
    age: Annotated[int | None, option("X", "The age of life expectancies and values. By default 65.")] = None
    to: Annotated[int | None, option("YEAR", "The last year diagnosed. By default 30 years on.")] = None
    national: Annotated[str | None, option("PATH", "A national table to compare with.")] = None
    national_measure: Annotated[
        str | None, option("m|q|l", "What that table holds, where no header says.")
    ] = None
    rate: Annotated[str | None, option("R", "Give the sensitivities of an annuity at this interest.")] = None
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="One seed gives one set of bands.")] = 0

    def idle(self) -> list[str]:
        """The options that none of the chosen diagnostics uses."""
        found = [
            f"--{name} has no effect without --only {' or '.join(users)}."
            for name, users in _USED_BY.items()
            if self.only and getattr(self, name) != getattr(Diagnosing, name) and not {*users} & {*self.only}
        ]
        if self.national_measure and self.national is None:
            found.append("--national-measure has no effect without --national.")
        return found

    def run(self, model: "Model", modelling: Modelling) -> tuple[dict[str, "pd.DataFrame"], str]:
        """The diagnostics by name, and what the sensitivities are of."""
        from mortlab.core.analysis.diagnostics import DIAGNOSTICS, diagnose
        from mortlab.core.analysis.diagnostics.outlook import chosen_age
        from mortlab.core.io.reading import read

        age, registry, given = chosen_age(model, self.age), modelling.registry, modelling.parameters("valuer")
        spec = {"name": DEFAULTS["life_expectancy"], "age": age}
        value = f"the curtate cohort life expectancy at {age}"
        if self.rate is not None:
            spec |= {"name": DEFAULTS["annuity"], "rate": self.rate}
            value = f"a life annuity-due at {age}, at interest {self.rate}"
        valuer = registry.method("valuer", spec | given)
        if given:
            value = f"{valuer.name} with " + ", ".join(
                f"{k} = {v}" for k, v in (spec | given).items() if k != "name"
            )
        national = None
        if self.national is not None:
            try:
                national = read(
                    self.national,
                    plugins=registry.plugins,
                    registry=registry.path,
                    measure=self.national_measure,
                )
            except InputError as error:  # --measure is for DATA
                raise InputError(str(error).replace("--measure", "--national-measure")) from None
            output.notes(national.notes)
        found = diagnose(
            model,
            self.only or DIAGNOSTICS,
            band=self.band,
            level=self.level,
            age=age,
            to=self.to,
            national=national,
            valuer=valuer,
            seed=self.seed,
        )
        if self.only and all(frame.empty for frame in found.values()):
            raise UnsupportedError(" ".join(note for each in found.values() for note in each.attrs["notes"]))
        return found, value


def fit(
    source: DataOptions,
    modelling: Modelling,
    diagnosing: Diagnosing,
    model: Annotated[str | None, typer.Option(help=MODEL_HELP)] = None,
    basis: Annotated[str | None, option("NAME", "A stated basis, to see how well it describes DATA.")] = None,
    parameters: Annotated[
        bool, typer.Option("--parameters", help="Print the fitted parameters and their constraints.")
    ] = False,
    table: Annotated[
        str | None, option("NAME", "Print one of the fitter's own tables alone: effects.")
    ] = None,
    plot: Plot = None,
    format: Format = "table",
) -> None:
    """Fit a model, and print how well it describes the past.

    Example: mortlab fit denmark --model poisson-lee-carter --ages 55-89 --diagnostics
    """
    import pandas as pd

    if (model := modelling.chosen(model, basis)) is None:
        raise InputError("There is no model to fit. Give --model, such as recommended, or --basis.")
    # Any of their options asks for the diagnostics.
    diagnosed = diagnosing != Diagnosing()
    if diagnosed and parameters and format != "table":
        raise InputError(f"--format {format} prints one set of records. Give --parameters or --diagnostics.")
    if table is not None and (diagnosed or parameters):
        raise InputError("--table prints that table alone. Leave out --parameters and --diagnostics.")
    valued = diagnosed and "sensitivity" in (diagnosing.only or ["sensitivity"])
    modelling.warn_if_set("score", *["valuer"] * (not valued))
    output.no_effect(*diagnosing.idle())
    fitted = modelling.model(model).fit(source.read(modelling.registry))
    output.notes(fitted.notes)
    if plot is not None:
        from mortlab.core.analysis.plots import figure, fits

        figure.save(*fits.fit_charts(fitted.fits_), plot)
    if table is not None:
        if table not in (tables := fitted.findings()):
            has = f"the tables {', '.join(tables)}" if tables else "no table of its own. See --parameters"
            raise InputError(f"--table {table}: {fitted.fitter_.name} has {has}.")
        return output.records(tables[table], format, tables[table].attrs.get("digits"))
    found, value = diagnosing.run(fitted, modelling) if diagnosed else ({}, "")
    for name, frame in found.items():
        said = frame.attrs.get("notes", ())
        if not frame.empty:
            output.notes(said)
        elif format != "table":
            output.notes(f"No {name} diagnostic. {note}" for note in said)
    records = fitted.summary()
    if format == "table":
        output.say(f"{model} on ages {fitted.data_.age_range}, {fitted.data_.year_range}")
        output.table(
            records[["population", "loglik", "n_params", "n_cells", "aic", "bic", "converged"]], _DIGITS
        )
        output.say()
        output.table(records[["population", "deviance", "chi2", "df"]], _DIGITS)
        for name, frame in fitted.findings().items():
            if len(frame):
                output.say()
                output.say(f"== {frame.attrs.get('title', name)} [{name}]")
                shown = frame if len(fitted.fits_) > 1 else frame.drop(columns="population")
                output.table(shown, frame.attrs.get("digits"))
    if parameters or diagnosed:
        from ..diagnostics import show, show_parameters

        if parameters:
            records = fitted.parameters()
            if format == "table":
                show_parameters(records)
        if diagnosed and format == "table":
            show(found, diagnosing.level, value)
        elif diagnosed:  # as objects, so that whole numbers stay whole beside the other frames' blanks
            frames = {name: frame.astype(object) for name, frame in found.items() if not frame.empty}
            records = (
                pd.concat(frames, names=["diagnostic"]).reset_index(level=0) if frames else pd.DataFrame()
            )
    if format == "csv" and (parameters or diagnosed):  # or a year beside a blank is written 2000.0
        records = records.reset_index(drop=True).convert_dtypes(convert_string=False, convert_boolean=False)
    if format != "table":
        output.records(records, format)
