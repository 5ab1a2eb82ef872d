"""How an object shows itself in a notebook. Every text is escaped."""

from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

from mortlab.core.data.grid import Grid

from .rates import MOST_POPULATIONS, spaced


def card(title: str, frame: pd.DataFrame, notes: Iterable[str] = (), digits: str = "{:.6g}") -> str:
    table = frame.to_html(index=False, na_rep="–", float_format=digits.format, border=0, max_rows=60)
    said = "".join(f"<p><small>{escape(note)}</small></p>" for note in notes)
    return f"<div><p><strong>{escape(title)}</strong></p>{table}{said}</div>"


def grid_card(grid: Grid) -> str:
    """A few rates of each population, at evenly spaced ages and years."""
    rows, columns = (spaced(n, 5) for n in grid.shape[1:])
    part = grid.take(populations=slice(MOST_POPULATIONS))
    m, what = part.m[..., rows, :][..., columns], "Central rates m"
    if m.ndim == 4:
        m, what = np.median(m, axis=0), f"The median m of {len(m):,} paths"
    frame = pd.DataFrame(m.reshape(-1, len(columns)), columns=grid.years[columns] if grid.dated else ["m"])
    frame.insert(0, "age", np.tile(grid.ages[rows], len(m)))
    frame.insert(0, "population", np.repeat(part.labels, len(rows)))
    notes = [f"{what} at a few ages and years. to_frame() gives them all.", *grid.notes]
    return card(repr(grid)[1:-1], frame, notes, "{:.5f}")
