"""The interface of projectors."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from mortlab.core.base.arrays import Ints
from mortlab.core.data.surface import Surface

from .fit import Fit
from .method import Method
from .noise import Noise
from .past_errors import past_errors
from .sampler import Close, Sampler


class Projector(Method, ABC):
    """Carries a fit into the future. It reads the fit's indices or rates, never the fitter's class."""

    kind = "projector"
    uses_fit: ClassVar[bool] = True
    """False for a projector that models `fit.data` by itself, and so has no AIC or BIC."""
    noise_: Noise = Noise()
    """The sources that `simulate` should carry. A simulation sets it on its own copy of the projector."""

    @abstractmethod
    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        """The central forecast for `years`: every year from the one after the fit's last."""

    def simulate(self, fit: Fit, years: Ints, close: Close, n: int, rng: np.random.Generator) -> Surface:
        """`n` paths, m [path, population, age, year], with this projector's own noise and no other.

        By default they follow the model's past errors inside the training years. A projector with a
        stochastic model overrides this, or `sampler` if it has estimates to keep between calls.
        """
        return self.sampler(fit, years, close).draw(n, rng)

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        """Estimate once what every block of paths needs. By default, that is the model's past errors."""
        return past_errors(self, fit, years, close)
