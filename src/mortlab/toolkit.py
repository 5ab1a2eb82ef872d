"""What methods are built from. The built-in ones use this and `mortlab`, and nothing else of ours.

Like the names of `mortlab`, these keep working in later releases. docs/reference/api.md describes them.
"""

from .core.base.arrays import Bools, Floats, Ints, ratio
from .core.base.errors import reason, unknown
from .core.base.levels import poisson_interval
from .core.base.notes import Note
from .core.base.spans import Span, Years, format_runs
from .core.base.text import first_few
from .core.data.bands import split_band
from .core.data.curve import Curve
from .core.data.frames import as_experience
from .core.data.grid import Grid
from .core.data.losses import chi_square, deviance
from .core.data.population import parse_sex
from .core.data.rates import Conversion, to_m, to_q
from .core.data.standard import standard_rates
from .core.data.survival import Survival, follow
from .core.interfaces.projector import once_per_fit
from .core.interfaces.sampler import Close, Sampler
from .core.io.reading import Members, read_members
from .core.io.reading.files.words import parse_status
from .core.model.closing import default_closer
from .core.model.simulation.bootstrap import bootstrap
from .core.toolkit.confidence import confidence_set
from .core.toolkit.engine.smoother import Smoother
from .core.toolkit.expected import rates_at
from .core.toolkit.graduation import Age, on_groups, spanning, table_ages
from .core.toolkit.laws.solver import fit_poisson
from .core.toolkit.matching import Tables, improved, matched
from .core.toolkit.positioning import Positioned, Positioning, Referenced
from .core.toolkit.projection import (
    History,
    IndexProjector,
    JumpOff,
    Trend,
    Window,
    jump_off_ratio,
    trend_years,
    walk,
)
from .core.toolkit.projection.fixed_trend import held_indices
from .core.toolkit.projection.history import smooths_years
from .core.toolkit.projection.trend import Errors, standardised
from .core.toolkit.reference import Reference
from .core.toolkit.scoring import PathScore, ValueScore
from .core.toolkit.tail import Omega, closed_with, extrapolate, positive_rates

__all__ = [
    "Age",
    "Bools",
    "Close",
    "Conversion",
    "Curve",
    "Errors",
    "Floats",
    "Grid",
    "History",
    "IndexProjector",
    "Ints",
    "JumpOff",
    "Members",
    "Note",
    "Omega",
    "PathScore",
    "Positioned",
    "Positioning",
    "Reference",
    "Referenced",
    "Sampler",
    "Smoother",
    "Span",
    "Survival",
    "Tables",
    "Trend",
    "ValueScore",
    "Window",
    "Years",
    "as_experience",
    "bootstrap",
    "chi_square",
    "closed_with",
    "confidence_set",
    "default_closer",
    "deviance",
    "extrapolate",
    "first_few",
    "fit_poisson",
    "follow",
    "format_runs",
    "held_indices",
    "improved",
    "jump_off_ratio",
    "matched",
    "on_groups",
    "once_per_fit",
    "parse_sex",
    "parse_status",
    "poisson_interval",
    "positive_rates",
    "rates_at",
    "ratio",
    "read_members",
    "reason",
    "smooths_years",
    "spanning",
    "split_band",
    "standard_rates",
    "standardised",
    "table_ages",
    "to_m",
    "to_q",
    "trend_years",
    "unknown",
    "walk",
]
