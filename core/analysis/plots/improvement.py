"""Heat maps of the yearly improvement in a table."""

import numpy as np

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.grid import Grid

from .chart import SHADES, Heat
from .rates import AGE, MOST_POPULATIONS, YEAR, left_out

_BREAKS = (-2, -1, -0.25, 0.25, 0.75, 1.25, 1.75, 2.5, 3.5)
_SHADES = (*SHADES[:2:-1], "#deebf7", "#c6dbef", "#9ecae1", "#6baed6", "#3182bd", "#08519c")
"""ColorBrewer's reds for a rise in mortality, and its blues for a fall. The same on every map, to compare."""


def heat_maps(grid: Grid, name: str = "") -> tuple[list[Heat], str]:
    """A map by age and year for each population, and a title. Cells where q = 1 are left blank."""
    rates = np.where(grid.q < 1, grid.improvement, np.nan)
    if rates.ndim > 3 or np.isnan(rates).all():
        raise UnsupportedError(
            "A map of improvement needs one path through successive years. Project a model."
        )
    origin = getattr(grid, "origin", None)
    rule = origin + 0.5 if origin is not None and grid.years[0] < origin < grid.years[-1] else None
    charts = []
    for label, cells in zip(grid.labels[:MOST_POPULATIONS], rates, strict=False):
        rows, columns = np.nonzero(np.isfinite(cells))
        places = grid.years[columns], grid.ages[rows], grid.widths[rows]
        # Rounded, so that a rate which is a break takes one shade.
        values = np.round(100 * cells[rows, columns], 6)
        charts.append(Heat(label, YEAR, AGE, "Yearly fall in q (%)", *places, values, _BREAKS, _SHADES, rule))
    title = "Improvement" + f" under {name}" * bool(name) + ". The data ends at the dotted line" * bool(rule)
    return charts, title + left_out(grid.labels)
