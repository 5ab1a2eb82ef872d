"""The interface that readers implement."""

from abc import ABC, abstractmethod
from typing import ClassVar

from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.method import Method

from .files.source import Source
from .tables.block import Block


class Reader(Method, ABC):
    r"""Recognises one layout of file by its content, and reads it.

    >>> class Pairs(mortlab.Reader):
    ...     def recognises(self, source):
    ...         return source.head.startswith("pairs")
    ...     def read(self, source):
    ...         ages, m = np.loadtxt(source.path, skiprows=1).T
    ...         return mortlab.Experience(ages=ages, years=[2020], m=m[:, None])
    >>> _ = Path("rates.txt").write_text("pairs\n60 0.010\n61 0.011\n")
    >>> mortlab.read("rates.txt", reader=Pairs).age_range
    '60-61'
    """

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
