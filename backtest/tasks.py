"""A tournament cut into tasks, and what comes back from each."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mortlab.core.base.arrays import Floats
from mortlab.core.data.folds import Fold
from mortlab.core.data.population import pools
from mortlab.core.interfaces.nesting import cache_key
from mortlab.core.model.model import Model

from .plan import Plan


class Task(NamedTuple):
    """One fitter on one pool and window, for the entrants that share that fit.

    A task without a fold fits every pool on all the years, for AIC, BIC and the gates.
    """

    number: int
    entrants: tuple[int, ...]
    members: tuple[int, ...]
    fold: Fold | None


@dataclass
class Outcome:
    """What one entrant made of one task: an error, or arrays and plain facts.

    `fits` are those on all the years, pickled, to spare the report its refit. They are never stored.
    """

    task: int
    entrant: int
    error: str = ""
    arrays: dict[str, Floats] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    fits: bytes = b""


def plan_tasks(plan: Plan, models: Mapping[int, Model], tuned: Collection[int] = ()) -> list[Task]:
    """Fold by fold, so that the first few tell how long the rest will take.

    An entrant that is `tuned` makes one choice for all the populations, and shares no fit.
    """
    populations = plan.data.populations
    by_pool: dict[tuple[Any, ...], list[int]] = {}
    whole: dict[tuple[Any, ...], list[int]] = {}
    for position, model in models.items():
        fitter = position if position in tuned else cache_key(model.fitting()), model.training
        groups = tuple(map(tuple, pools(populations, "all" if position in tuned else model.pool)))
        whole.setdefault((*fitter, groups), []).append(position)
        for members in groups:
            by_pool.setdefault((*fitter, members), []).append(position)
    work: list[tuple[tuple[int, ...], tuple[int, ...], Fold | None]]
    work = [(tuple(positions), key[-1], fold) for fold in plan.folds for key, positions in by_pool.items()]
    work += [(tuple(positions), tuple(range(len(populations))), None) for positions in whole.values()]
    return [Task(number, *each) for number, each in enumerate(work)]


def without(task: Task, entrants: set[int]) -> Task | None:
    """The task for its other entrants, if it has any."""
    if entrants.isdisjoint(task.entrants):
        return task
    rest = tuple(each for each in task.entrants if each not in entrants)
    return task._replace(entrants=rest) if rest else None
