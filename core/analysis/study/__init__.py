"""Experience studies: actual over expected deaths, against stated bases or production tables."""

from .investigation import Investigation, study

__all__ = ["Investigation", "study"]
