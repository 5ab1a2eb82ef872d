"""The data that each task may see, cut once and kept while it is needed."""

from mortlab.core.data.experience import Experience
from mortlab.core.data.folds import Fold

from .plan import Plan


class Windows:
    """The training data of a plan's pools and folds."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._pools: dict[tuple[int, ...], Experience] = {}
        self._years = 0, 0
        self._windows: dict[tuple[int, ...], Experience] = {}

    def pool(self, members: tuple[int, ...]) -> Experience:
        """All the years of the populations at these positions."""
        if members not in self._pools:
            self._pools[members] = self.plan.visible.take(populations=list(members))
        return self._pools[members]

    def training(self, members: tuple[int, ...], fold: Fold) -> Experience:
        """Their training years. Tasks come fold by fold, so only the latest fold's are kept."""
        if self._years != (fold.start, fold.origin):
            self._years, self._windows = (fold.start, fold.origin), {}
        if members not in self._windows:
            data = self.pool(members)
            first, stop = data.years.searchsorted((fold.start, fold.origin + 1))
            # A copy, so that no array in a model's hands is a view into the years that it is scored on.
            self._windows[members] = _copied(data.take(years=slice(first, stop)))
        return self._windows[members]


def _copied(data: Experience) -> Experience:
    tables = {name: getattr(data, name) for name in (*data._tables, "years")}
    return data._with(**{name: table.copy() for name, table in tables.items() if table is not None})
