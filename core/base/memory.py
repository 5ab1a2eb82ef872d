"""Results of small problems, kept under their own inputs, so that overlapping windows solve each once."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, TypeVar

import numpy as np

from .arrays import Floats, Ints

_T = TypeVar("_T")


@dataclass
class Memory:
    """`rows` serve every later window. `wholes` are large, and their owner clears them when it moves on."""

    rows: dict[Hashable, dict[bytes, Floats]] = field(default_factory=dict)
    wholes: dict[Hashable, Any] = field(default_factory=dict)


_memory: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory) -> Iterator[None]:
    """Inside, `by_row` and `once` keep their results here. Outside, they keep none."""
    token = _memory.set(memory)
    try:
        yield
    finally:
        _memory.reset(token)


def once(key: Hashable, solve: Callable[[], _T]) -> _T:
    """The result of `solve`, which must depend on nothing that is not in the key."""
    known = {} if (memory := _memory.get()) is None else memory.wholes
    if key not in known:
        known[key] = solve()
    result: _T = known[key]
    return result


def by_row(problem: Callable[[], Hashable], inputs: Floats, solve: Callable[[Ints], Floats]) -> Floats:
    """A row of results for each row of `inputs`. `solve` is given the positions of those that are new.

    A result must depend on nothing but its row and the key that `problem` gives. It can then be found only
    by someone who has that row, and so tells nobody of another year.
    """
    if (memory := _memory.get()) is None:
        return solve(np.arange(len(inputs)))
    known = memory.rows.setdefault(problem(), {})
    keys = [blake2b(row.tobytes(), digest_size=16).digest() for row in inputs]
    if new := [position for position, key in enumerate(keys) if key not in known]:
        known.update(zip([keys[position] for position in new], solve(np.array(new)), strict=True))
    return np.array([known[key] for key in keys])
