"""The interface that readers implement."""

from abc import ABC, abstractmethod
from typing import ClassVar

from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.method import Method

from .files.source import Source
from .tables.block import Block


class Reader(Method, ABC):
    """Recognises one layout of file by its content, and reads it."""

    kind = "reader"
    priority: ClassVar[int] = 100
    """Of the readers that recognise a file, the highest reads it. Built-in ones stay below the default."""
    takes_window: ClassVar[bool] = False
    """True if the reader applies the option `years` itself, as a study window."""

    @abstractmethod
    def recognises(self, source: Source) -> bool: ...

    @abstractmethod
    def read(self, source: Source) -> Experience | Block:
        """The file's experience, or a block of figures that another file may complete."""
