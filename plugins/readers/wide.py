"""Ages by years."""

from mortlab.core.io.reading import Reader, Source
from mortlab.core.io.reading.tables.block import Block
from mortlab.core.io.reading.tables.rows import read_tables
from mortlab.core.io.reading.tables.shape import is_wide


class Wide(Reader):
    """A table of ages by years, or by years of birth, of m, q, l, deaths or exposure.

    The headers (`lx1976`), the corner cell, the sheet's name or a title say what the figures are; otherwise
    --measure must. `--per 1000` reads rates per thousand. The years are years of birth where a header or
    title says so, where each cohort starts one age younger than the last, or with `--axis cohort`.
    """

    name = "wide"
    priority = 30

    def recognises(self, source: Source) -> bool:
        return any(map(is_wide, source.tables()))

    def read(self, source: Source) -> Block:
        return read_tables(source.place, source.use(is_wide), source.name)
