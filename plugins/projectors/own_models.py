import numpy as np

from mortlab import Fit, Projector, Surface, UnsupportedError
from mortlab.toolkit import Close, Ints, Sampler

from ..fitters.by_population import ByPopulation, Members
from ._member_paths import MemberPaths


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
        paths = MemberPaths(members.models, years, self.noise_)

        def draw(n: int, rng: np.random.Generator) -> Surface:
            # Without the members' own notes.
            return members.joined([Surface.like(each, each.m[:n]) for each in paths.draw(n, rng)])

        return Sampler(draw, covers_fit=True, shared=True)

    def _members(self, fit: Fit) -> Members:
        if not isinstance(fit, Members):
            raise UnsupportedError(
                f"{self.name} cannot follow this fitter. Use the fitter {ByPopulation.name}."
            )
        return fit
