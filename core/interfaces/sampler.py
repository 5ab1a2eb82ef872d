"""What a projector is given to close a table, and what it gives to be simulated."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortlab.core.data.surface import Surface

Close = Callable[[Surface], Surface]
"""The model's closer as a function. It returns a closed surface, or any if there is no closer, as it is."""


@dataclass(frozen=True)
class Sampler:
    """A forecast from which paths can be simulated.

    Attributes:
        covers_fit: its paths carry the fit's error already.
        shared: pools that are fitted apart should get the same random numbers. That suits draws which weight
            past years: the pools then move together as closely as they did in those years.
        random_trend: False if the trend is an assumption, and the same on every path.

    >>> central = data.to_surface()
    >>> sampler = toolkit.Sampler(lambda n, rng: central.with_rates(central.m * rng.random((n, 1, 1, 1))))
    >>> sampler.draw(5, np.random.default_rng(0)).n_paths
    5
    """

    draw: Callable[[int, np.random.Generator], Surface]
    covers_fit: bool = False
    shared: bool = False
    random_trend: bool = True
