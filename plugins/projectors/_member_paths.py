"""The simulated paths of the models inside another."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from mortlab import Model, Noise, Surface
from mortlab.toolkit import Ints

_MOST_PATHS = 1_000_000


class MemberPaths:
    """Blocks are drawn in order, so each member estimates and bootstraps once for all of them."""

    def __init__(self, members: Sequence[Model], years: Ints, noise: Noise) -> None:
        self.members, self.years, self.noise = members, years, noise
        self._streams: list[Iterator[Surface]] = []

    def draw(self, n: int, rng: np.random.Generator) -> list[Surface]:
        """The next `n` paths of each member, or more. All take the seed that the first call draws."""
        seed = int(rng.integers(2**62))
        if not self._streams:
            simulations = [each.simulation(_MOST_PATHS, seed, self.noise) for each in self.members]
            self._streams = [each.blocks(int(self.years[-1]), int(self.years[0])) for each in simulations]
        found = []
        for stream in self._streams:
            first = next(stream)
            found.append(Surface.join([first, *islice(stream, (n - 1) // len(first.m))], "path"))
        return found
