"""The options that say where a table of rates comes from: a model, a production version, or the data."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, MortlabError
from mortlab.core.base.notes import warning

from . import output
from .in_production import Production, open_version
from .options import MODEL_HELP, BasisName, Modelling, option
from .sources import DataOptions

if TYPE_CHECKING:
    from mortlab.backtest.production.version import Version
    from mortlab.core.data.surface import Surface
    from mortlab.core.model.model import Model
    from mortlab.core.registry.registry import Registry

Out = Annotated[Path | None, option("FILE", "Write a .csv, .xlsx or .xml (XTbML) file.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def check_out(out: Path | None, force: bool) -> None:
    """Refuse a file that cannot be written, before any work is done."""
    from mortlab.core.io.writing import check_format

    if force and out is None:
        output.no_effect("without --out, --force has no effect.")
    if out is not None:
        check_format(out)
        if out.exists() and not force:
            raise InputError(f"{out} exists. Choose another name, or pass --force to replace it.")


def _long_history(model: "Model", registry: "Registry") -> Iterator[str]:
    """A warning if years that the default tournament leaves out move the forecast."""
    data, tested = model.data_, registry.protocol(DEFAULTS["protocol"]).last_years
    if not tested or len(data.years) <= 1.2 * tested:
        return
    recent, year = data.take(years=data.years > model.origin - tested), model.origin + 20
    with suppress(MortlabError):  # the fit that was asked for stands, even if this one fails
        own, other = (each.project(year, year) for each in (model, model.weighted().fit(recent)))
        if (gap := abs(own.to_frame()["m"] / other.to_frame()["m"] - 1).mean()) > 0.01:
            yield warning(
                f"the model is fitted on {data.year_range}, but a tournament tests it on {recent.year_range} "
                f"by default. Their rates for {year} differ by {gap:.0%} on average. Choose with "
                f"--years {recent.year_range} or --years all.",
                "years",
            )


def fitted(name: str, source: DataOptions, modelling: Modelling) -> "Model":
    """The model fitted to DATA. A stated basis needs none, but its populations and ages can be selected."""
    model = modelling.model(name)
    if model.fitter.fits_data:
        model = model.fit(source.read(modelling.registry))
        output.notes(() if source.years else _long_history(model, modelling.registry))
        return model
    idle = {"DATA": source.data, "--years": source.years, "--exclude-years": modelling.exclude_years}
    idle |= {"--year-weights": modelling.year_weights}
    output.notes(
        warning(f"{name} is stated, and not fitted, so {key} has no effect.", "no-effect")
        for key, value in (idle | {"--overlay": modelling.overlay}).items()
        if value
    )
    own = model.fitting().own_data()
    return model.fit(own.select(**source.selection))


@dataclass
class Basis:
    model: Annotated[
        str | None, typer.Option(help=f"{MODEL_HELP} Without one, the table is taken as given.")
    ] = None
    closer: Annotated[str | None, option("NAME", "Close the table, or the model's, with this closer.")] = None
    production: Production = None
    basis: BasisName = None

    def version(self, source: DataOptions, modelling: Modelling, uses: tuple[str, ...]) -> "Version | None":
        """The production version, if one is named."""
        if self.production is None:
            return None
        others = {"model": self.model, "basis": self.basis, "closer": self.closer}
        return open_version(self.production, source, modelling, uses=uses, **others)

    def subject(
        self, source: DataOptions, modelling: Modelling, only_year: int | None = None
    ) -> "Model | Surface":
        """The fitted model, or else the table as given. A closer need only close `only_year`, if named."""
        from mortlab.core.model.statement import as_given

        registry = modelling.registry
        if (name := modelling.chosen(self.model, self.basis)) is not None:
            if self.closer is not None:
                key = "fitter.closer" if registry.is_basis(name) else "closer"
                modelling.set_ = [f"{key}={self.closer}", *(modelling.set_ or ())]
            return fitted(name, source, modelling)
        idle = [key for key in modelling.settings if not (self.closer and key.startswith("closer."))]
        idle += ["--exclude-years"] * bool(modelling.exclude_years)
        idle += ["--year-weights"] * bool(modelling.year_weights)
        if idle:
            needed = "--closer" if idle[0].startswith("closer") else "--model"
            flag = idle[0].removeprefix("*.")
            named = f"--{flag.replace('_', '-')}" if getattr(modelling, flag, None) else idle[0]
            raise InputError(
                f"{named} would change nothing, since the table is taken as given. "
                f"Add {needed}, or leave it out."
            )
        modelling.note_failures()
        table = source.read(registry).to_surface()
        table = table.noted(*as_given(table))
        if self.closer is None:
            return table
        if table.closed:
            return table.noted(
                warning("the table is closed already, so --closer has no effect.", "no-effect")
            )
        if only_year in table.years.tolist():
            table = table.select(years=only_year)
        closer = registry.method("closer", modelling.parameters("closer") | {"name": self.closer})
        closed: Surface = closer.close(table)
        return closed
