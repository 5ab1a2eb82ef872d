"""Checks of a fitted model: frames, with notes in `attrs["notes"]`. See docs/methods/diagnostics.md."""

from .coherence import national_comparison, sex_gap, sex_ratio
from .deaths import actual_expected, crude_rates
from .goodness import chi_square, signs_and_runs
from .outlook import expectancy_band, index_band
from .sensitivity import sensitivity
from .suite import DIAGNOSTICS, diagnose

__all__ = [
    "DIAGNOSTICS",
    "actual_expected",
    "chi_square",
    "crude_rates",
    "diagnose",
    "expectancy_band",
    "index_band",
    "national_comparison",
    "sensitivity",
    "sex_gap",
    "sex_ratio",
    "signs_and_runs",
]
