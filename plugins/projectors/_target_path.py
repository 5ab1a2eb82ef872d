"""A pace that changes at each of several target years."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortlab import UnsupportedError
from mortlab.toolkit import Floats, Ints


@dataclass(frozen=True, eq=False)
class Paces:
    """A yearly pace up to each of the years `ends`. The last one goes on."""

    rates: Floats
    ends: Ints

    def change(self, start: float, years: Ints) -> Floats:
        """The sum of the paces from `start` to each of `years`."""
        begins, ends = np.append(start, self.ends[:-1]), np.append(self.ends[:-1], np.inf)
        return np.asarray((np.clip(years[:, None], begins, ends) - begins) @ self.rates)

    def __str__(self) -> str:
        until = [*(f" to {end}" for end in self.ends[:-1]), " after that" * (len(self.ends) > 1)]
        return ", ".join(f"{rate:+.2%} a year{text}" for rate, text in zip(self.rates, until, strict=True))


def through(
    targets: dict[int, float], expectancies: Callable[[Paces], Floats], most: float, who: str
) -> Paces:
    """The paces at which every target is met. They are solved together, since a cohort lives through many."""
    from scipy.optimize import least_squares

    ends, wanted = np.array(list(targets)), np.array(list(targets.values()))
    found = least_squares(
        lambda rates: expectancies(Paces(rates, ends)) - wanted,
        np.zeros(len(ends)),
        bounds=(-most, most),
        x_scale=0.01,
        gtol=1e-12,
    )
    if abs(found.fun[worst := np.abs(found.fun).argmax()]) > 1e-4:
        raise UnsupportedError(
            f"expert-target: no pace within {most:.0%} a year takes {who} through its targets. For "
            f"{wanted[worst]:.2f} in {ends[worst]} it reaches {wanted[worst] + found.fun[worst]:.2f}. "
            "Check projector.age and projector.period, or give fewer targets."
        )
    return Paces(found.x, ends)
