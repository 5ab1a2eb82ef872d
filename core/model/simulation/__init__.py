"""Simulated paths of a model, and the intervals and capital that follow from them."""

from .capital import capital
from .intervals import rate_interval, value_interval
from .paths import Simulation

__all__ = ["Simulation", "capital", "rate_interval", "value_interval"]
