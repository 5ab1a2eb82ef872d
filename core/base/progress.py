"""Long loops tell how far they are, to whoever listens."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

Move = Callable[[int, int], None]
"""Told the work done, and its total."""
Bar = Callable[[str], AbstractContextManager[Move]]

_T = TypeVar("_T")
_bar: ContextVar[Bar | None] = ContextVar("bar", default=None)


@contextmanager
def shown_by(bar: Bar | None) -> Iterator[None]:
    """Inside, each long loop opens this bar under its own title."""
    token = _bar.set(bar)
    try:
        yield
    finally:
        _bar.reset(token)


@contextmanager
def working(title: str) -> Iterator[Move]:
    """A long loop. Those inside it show nothing of their own."""
    bar = _bar.get()
    with bar(title) if bar else nullcontext(lambda done, total: None) as move, shown_by(None):
        yield move


def counted(blocks: Iterable[_T], move: Move, total: int, size: int = 1) -> Iterator[_T]:
    """The blocks, each of which counts as `size` once it has been dealt with."""
    for number, block in enumerate(blocks, start=1):
        yield block
        move(min(number * size, total), total)
