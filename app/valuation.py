"""The options that choose a valuer, and the printing of its values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mortlab.core.base.errors import InputError

from . import output
from .options import Modelling, option
from .sources import DataOptions

if TYPE_CHECKING:
    import pandas as pd

    from mortlab.core.interfaces.valuer import Valuer

# What --column can name in a member file. Its other roles are those of a table.
_MEMBER_ROLES = (
    "id",
    "sex",
    "birth",
    "cohort",
    "entry",
    "entry_quarter",
    "exit",
    "death",
    "dead",
    "status",
    "amount",
)


@dataclass
class Valuing:
    valuer: Annotated[
        str | None, option("NAME", "annuity, life-expectancy, provision, …: mortlab list valuers.")
    ] = None
    age: Annotated[str | None, option("X", "The exact age on 1 January, or several: 60,65 or 60-70.")] = None
    year: Annotated[int | None, option("Y", "The year of valuation. By default the one after the data.")] = (
        None
    )
    rate: Annotated[str | None, option("R", "The yearly interest rate: 0.0225 or 2.25%.")] = None
    curve: Annotated[str | None, option("FILE", "Spot rates, in place of --rate.")] = None
    period: Annotated[
        bool, typer.Option("--period", help="Use the rates of that one year, and not the cohort's.")
    ] = False
    members: Annotated[str | None, option("FILE", "The members, for provision.")] = None
    date: Annotated[str | None, option("YYYY-MM-DD", "The date of valuation, for provision.")] = None
    rows: Annotated[
        str | None,
        option("WHAT", "For provision, a row for: total (the default), population, status, member, or year."),
    ] = None

    def specification(
        self, settings: Mapping[str, Any], reading: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """The valuer as plain values, which can be stored, and from which `Registry.method` builds it."""
        if self.valuer is None:
            raise InputError("Name what to value, as in --valuer annuity. See `mortlab list valuers`.")
        given = vars(self) | {"age": _number(self.age), "rate": _number(self.rate)}
        given["period"] = self.period or None
        options = {name: value for name, value in given.items() if value is not None and name != "valuer"}
        for name in settings:
            if name in options or name == "name":
                flag = "valuer" if name == "name" else name
                raise InputError(f"--{flag} and --set valuer.{name} say the same thing. Give one.")
        if reading and "members" in {*options, *settings}:
            columns = {
                role: name for role, name in reading.get("columns", {}).items() if role in _MEMBER_ROLES
            }
            options["reading"] = dict(reading) | {"columns": columns}
        return {"name": self.valuer} | options | dict(settings)

    def build(self, modelling: Modelling, source: DataOptions) -> "Valuer":
        """The valuer, with a missing parameter named as its option, and needless interest let pass."""
        from mortlab.core.interfaces.method import parameters

        given = self.specification(modelling.parameters("valuer"), source.member_options)
        known = parameters(modelling.registry.plugins.get("valuer", given["name"]))
        for name in ("age", "members", "date"):
            if name in known and name not in given and known[name].default is known[name].empty:
                raise InputError(f"{self.valuer} needs --{name}. See `mortlab list {self.valuer}`.")
        for name in ("age", "year", "period", "members", "date", "rows"):
            if name not in known and getattr(self, name) not in (None, False):
                dated = " Give the --date alone." * (name == "year" and "date" in known)
                raise InputError(f"{self.valuer} takes no --{name}.{dated} See `mortlab list {self.valuer}`.")
        for name in ("rate", "curve"):
            if name not in known and given.pop(name, None) is not None:
                output.no_effect(f"{self.valuer} does not discount, so --{name} has no effect.")
        valuer: Valuer = modelling.registry.method("valuer", given)
        return valuer

    def data(self, source: DataOptions, modelling: Modelling) -> DataOptions:
        """The options for DATA. --column serves --members too, so a table need not have their columns."""
        own = [text for text in source.column or () if text.partition("=")[0].lower() not in _MEMBER_ROLES]
        if self.members is None or own == (source.column or []):
            return source
        from mortlab.core.io.reading.files.source import MissingColumnError

        try:
            source.read(modelling.registry)
        except MissingColumnError:
            return replace(source, column=own)
        return source


def _number(text: str | None) -> int | float | str | None:
    """A number where the text is one, so that anyone's valuer gets the type that it expects."""
    for kind in (int, float):
        try:
            return kind(text or "")
        except ValueError:
            continue
    return text


def show(frame: "pd.DataFrame", format: str) -> None:
    """What was assumed, and then the values."""
    output.notes(frame.attrs.get("notes", ()))
    output.records(frame, format, frame.attrs.get("digits"))


def show_changes(frame: "pd.DataFrame", format: str) -> None:
    """Sensitivities. For people, a column that is the same in every row is said once."""
    if format == "table":
        same = [name for name in frame.columns[:-4] if frame[name].nunique(dropna=False) == 1]
        first, digits = frame.iloc[0].dropna(), frame.attrs["digits"]
        if said := [f"{name} {first[name]:{digits.get(name, '')}}" for name in same if name in first]:
            output.say(f"For {', '.join(said)}:")
        frame = frame.drop(columns=same)
    show(frame, format)
