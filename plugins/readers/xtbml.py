"""XTbML tables."""

from mortlab.core.io.reading import Reader, Source
from mortlab.core.io.reading.tables.block import Block
from mortlab.core.io.reading.tables.xtbml import read_xtbml


class XTbML(Reader):
    """The Society of Actuaries' XTbML: aggregate, select and generational tables, and improvement scales.

    A select table gives a population for each issue age, which runs on into the ultimate rates, and one for
    the ultimate rates alone; `--issue-age 45` or `--issue-age ultimate` reads one of them. A table whose last
    q is below 1 is left so. XML entities are never expanded.
    """

    name = "xtbml"
    priority = 70

    def recognises(self, source: Source) -> bool:
        return source.format == "xml"

    def read(self, source: Source) -> Block:
        return read_xtbml(source)
