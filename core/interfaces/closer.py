"""The interface of closers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

from mortlab.core.data.surface import Surface

from .method import Method, Variation


class Closer(Method, ABC):
    """Extends a table to an age where q = 1, and keeps the younger ages. It must accept simulated paths.

    >>> class Half(mortlab.Closer):
    ...     def close(self, surface):
    ...         return surface.extend(110, 0.5)
    >>> Half().close(data.to_surface()).age_range
    '55-110'
    """

    kind = "closer"
    _takes = "close", Surface, "Give data.to_surface(), or a model's project(to)."
    adds_rates: ClassVar[bool] = True
    """False if it only ends the table, so that a later end needs more of the fitter's rates."""
    omega: Any = None
    """The age where q = 1, if that is a parameter."""

    @abstractmethod
    def close(self, surface: Surface) -> Surface: ...

    def variations(self, model: Any) -> Iterable[Variation]:
        for omega in sorted({self.omega - 10, self.omega + 10, 120} - {self.omega}) if self.omega else ():
            yield "closing age", str(omega), {"omega": omega}
