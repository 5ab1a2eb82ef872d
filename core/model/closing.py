"""The closer of a model that has none."""

from mortlab.core.base.notes import Note, warning
from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.plugins import default_method

OMEGA = 120
LEAST_OLD = 84
"""A table that ends below this age gets a warning."""


def young_end(last: int) -> Note:
    cause = f"the rates stop at age {last}, so a pension rests largely on what is assumed above it."
    return warning(f"{cause} Select older ages too, if the data has them.", "ends-young")


def default_closer(data: Grid) -> Closer:
    """The closer for these ages where the user names none. It starts above the last: no rate is replaced.

    >>> toolkit.default_closer(data).close(data.to_surface()).age_range
    '55-120'
    """
    closer: Closer = default_method("closer", "closer", omega=max(OMEGA, data.last_age + 1))
    return closer
