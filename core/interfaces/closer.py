"""The interface of closers."""

from abc import ABC, abstractmethod

from mortlab.core.data.surface import Surface

from .method import Method


class Closer(Method, ABC):
    """Runs a table on to an age where q = 1, and leaves younger ages alone. It broadcasts over paths."""

    kind = "closer"

    @abstractmethod
    def close(self, surface: Surface) -> Surface: ...
