"""The closer of a model that has none."""

from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.plugins import default_method

OMEGA = 120


def default_closer(data: Grid) -> Closer:
    """The closer for these ages where the user names none. It starts above the last: no rate is replaced.

    >>> toolkit.default_closer(data).close(data.to_surface()).age_range
    '55-120'
    """
    closer: Closer = default_method("closer", "closer", omega=max(OMEGA, data.last_age + 1))
    return closer
