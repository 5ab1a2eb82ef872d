"""Checks of a fitted model: frames, with notes in `attrs["notes"]`. See docs/methods/diagnostics.md."""

from .suite import DIAGNOSTICS, diagnose

__all__ = ["DIAGNOSTICS", "diagnose"]
