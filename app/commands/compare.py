from typing import Annotated

import typer

from mortlab.core.base.defaults import DEFAULTS

from .. import output
from ..options import Format, Setting
from ..valuation import Valuing


def compare(
    valuing: Valuing,
    setting: Setting,
    old: Annotated[str, typer.Argument(metavar="OLD", help="A version, such as pensioners@1.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Another, such as pensioners@2.")],
    format: Format = "table",
) -> None:
    """Split the change in a value between two versions into revised data, new years and the model.

    By default the value is the life expectancy at 65, or with --rate or --curve an annuity.

    Example: mortlab compare pensioners@1 pensioners@2 --valuer annuity --age 65 --rate 0.0225
    """
    from mortlab.backtest.production import production
    from mortlab.backtest.production.comparison import compare as split

    registry = setting.registry
    if valuing.valuer is None:
        valuing.valuer = DEFAULTS["annuity" if valuing.rate or valuing.curve else "life_expectancy"]
        valuing.age = valuing.age or "65"
    valuer = registry.method("valuer", valuing.specification(setting.parameters("valuer", alone=True)))
    frame = split(production(old, registry), production(new, registry), valuer, registry)
    output.notes(frame.attrs["notes"])
    if format != "table":
        output.records(frame, format)
        return
    output.say(f"{valuer.name}, from {old} to {new}")
    shown = frame.drop(columns=["change", *["software"] * (not frame["software"].any())])
    spec = ",.0f" if frame["new"].abs().max() > 1e4 else ".3f"
    output.table(shown, {str(name): spec for name in shown.columns if name not in ("age", "year")})
