import numpy as np

from mortlab import Closer, Surface, UnsupportedError
from mortlab.toolkit import Note, Omega, closed_with, positive_rates


class Freeze(Closer):
    """Hold the oldest rate constant up to the age `omega`, where q = 1 (Planchet and Thérond, 2006).

    Parameters:
        omega: the last age.
        age: the age whose rate is held. By default the table's last, be it an open group.
    """

    name = "freeze"

    def __init__(self, omega: Omega = 120, age: int | None = None) -> None:
        self.omega = omega
        self.age = age

    def close(self, surface: Surface) -> Surface:
        age = int(surface.ages[-1]) if self.age is None else self.age
        if age not in surface.ages or age >= self.omega:
            raise UnsupportedError(
                f"freeze cannot hold the rate at {age} of a table of {surface.age_range} up to {self.omega}. "
                "Set closer.age to one of the table's ages, and closer.omega above it."
            )
        table = surface.take(ages=surface.ages <= age)
        held = positive_rates(
            self.name, table.m[..., -1:, :], f"from {age}", "Fit a model first, or set closer.age."
        )
        start = age if table.open_ended else min(table.last_age + 1, self.omega)
        closed = closed_with(table, np.repeat(held, self.omega + 1 - start, axis=-2), start)
        return closed.noted(
            Note(f"Closed by freeze: the rate at {age} is held up to {self.omega}.", "old-ages", "basis")
        )
