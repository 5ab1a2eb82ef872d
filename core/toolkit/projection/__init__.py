"""What the projectors share: the history that they read, trends, the cohort model and the jump-off."""

from .base import IndexProjector
from .history import History, JumpOff, Window, jump_off_ratio, trend_years
from .trend import Trend, walk

__all__ = ["History", "IndexProjector", "JumpOff", "Trend", "Window", "jump_off_ratio", "trend_years", "walk"]
