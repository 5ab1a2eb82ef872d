"""The closer of a model that has none."""

from functools import cache

from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.plugins import Plugins

OMEGA = 120
OLDEST = 20


@cache
def _denuit_goderniaux() -> type:
    closer: type = Plugins().get("closer", "denuit-goderniaux")
    return closer


def default_closer(data: Grid) -> Closer:
    """Denuit-Goderniaux on the oldest 20 ages, starting above the last: no tested rate is replaced."""
    closer: Closer = _denuit_goderniaux()(oldest=OLDEST, omega=max(OMEGA, data.last_age + 1))
    return closer
