from collections.abc import Iterator
from itertools import islice

import numpy as np

from mortlab import Fit, Projector, Surface, UnsupportedError
from mortlab.toolkit import Close, Ints, Sampler

from ..fitters.by_population import ByPopulation, Members

_MOST_PATHS = 1_000_000


class OwnModels(Projector):
    """After the fitter `by-population`: each population follows its own model.

    The models are simulated with the same seed, so they share their random numbers where they draw alike.

    Source: Flici, Senouci and Hannani (2017) choose a law for each sex.
    """

    name = "own-models"
    needs_fitter = ByPopulation

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        members = self._members(fit)
        return members.joined(
            [each.steps.table(each.fits_, int(years[-1]), int(years[0])) for each in members.models]
        )

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        members = self._members(fit)
        streams: list[Iterator[Surface]] = []

        def draw(n: int, rng: np.random.Generator) -> Surface:
            if not streams:
                seed = int(rng.integers(2**62))
                simulations = [each.simulation(_MOST_PATHS, seed, self.noise_) for each in members.models]
                streams.extend(each.blocks(int(years[-1]), int(years[0])) for each in simulations)
            tables = []
            for stream in streams:
                first = next(stream)
                paths = Surface.join([first, *islice(stream, (n - 1) // len(first.m))], "path")
                tables.append(Surface.like(paths, paths.m[:n]))  # without the member's own notes
            return members.joined(tables)

        return Sampler(draw, covers_fit=True, shared=True)

    def _members(self, fit: Fit) -> Members:
        if not isinstance(fit, Members):
            raise UnsupportedError(
                f"{self.name} cannot follow this fitter. Use the fitter {ByPopulation.name}."
            )
        return fit
