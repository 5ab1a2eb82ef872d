"""Simulated paths of a model, and the intervals and capital that follow from them."""

from mortlab.core.interfaces.noise import Noise

from .capital import capital, longevity_shock
from .intervals import rate_interval, value_interval
from .one_year import one_year_values
from .paths import Simulation

__all__ = [
    "Noise",
    "Simulation",
    "capital",
    "longevity_shock",
    "one_year_values",
    "rate_interval",
    "value_interval",
]
