"""The options that ask for intervals, and choose what the simulated paths carry."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import output
from .options import option

if TYPE_CHECKING:
    from mortlab.core.interfaces.noise import Noise


@dataclass
class Simulating:
    level: Annotated[float | None, option("P", "Add an interval: 0.95.")] = None
    paths: Annotated[int, option("N", "Paths to simulate.")] = 1000
    seed: Annotated[int, option("N", "One seed gives one result.")] = 0
    process_noise: Annotated[bool, typer.Option(help="The trend's randomness.")] = True
    drift_error: Annotated[bool, typer.Option(help="The drift's error.")] = True
    bootstrap: Annotated[bool, typer.Option(help="The fit's error.")] = True
    refits: Annotated[int, option("N", "Bootstrap refits.")] = 50
    residual_error: Annotated[
        bool | None, typer.Option(help="The fit's misfit. By default it follows --bootstrap.")
    ] = None

    @property
    def noise(self) -> "Noise":
        from mortlab.core.interfaces.noise import Noise

        return Noise(self.process_noise, self.drift_error, self.bootstrap, self.refits, self.residual_error)

    def note_if_idle(self) -> None:
        """For a command that simulates."""
        if not self.bootstrap and self.refits != Simulating.refits:
            output.no_effect("with --no-bootstrap, --refits has no effect.")

    @property
    def keywords(self) -> dict[str, Any]:
        """As `Model.simulate`, `interval`, `value` and `capital` take them."""
        self.note_if_idle()
        return {"n": self.paths, "seed": self.seed, "noise": self.noise}

    def note_if_unused(self, recalibrate: bool) -> None:
        """For a command that simulates nothing: say so if an option asked otherwise."""
        if recalibrate or self != Simulating():
            output.no_effect("without --level, the options for paths have no effect.")
