import numpy as np

from mortlab import Closer, Surface, UnsupportedError
from mortlab.toolkit import Note, Omega, closed_with


class Truncate(Closer):
    """End the table abruptly, with q = 1 at a stated age (Planchet and Kamega).

    Every life that reaches that age dies within the year, so an annuity comes out too low unless few do.

    Parameters:
        omega: the last age. By default the one after the table's last, or the first of its open group.
    """

    name = "truncate"
    adds_rates = False

    def __init__(self, omega: Omega | None = None) -> None:
        self.omega = omega

    def close(self, surface: Surface) -> Surface:
        ends = (surface.ages + surface.widths)[: -1 if surface.open_ended else None]
        omega = self.omega or int(ends.max(initial=0))
        if omega not in ends:
            raise UnsupportedError(
                f"truncate cannot end a table of {surface.age_range} at {omega}: it adds no rates. "
                "Set closer.omega to an age that follows one of the table's, or close with freeze or law."
            )
        closed = closed_with(surface, np.empty_like(surface.m[..., :1, :]), omega)
        return closed.noted(Note(f"Closed by truncate: every life ends at age {omega}.", "old-ages", "basis"))
