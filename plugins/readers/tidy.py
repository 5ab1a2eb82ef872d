"""A row for each age and year."""

from mortlab.core.io.reading import Reader, Source
from mortlab.core.io.reading.tables.block import Block
from mortlab.core.io.reading.tables.rows import read_tables
from mortlab.core.io.reading.tables.shape import has_figures


class Tidy(Reader):
    """A table with a row for each age and year: deaths and exposure, or mx, qx or lx.

    Its text columns, such as `country` and `sex`, name the populations. The sexes may also stand side by
    side, and a workbook may have a sheet for each year or sex. Without `year` it is a period table. Ages may
    be groups: 0, 1-4, 5-9, 85+. Where a file has several measures, counts come first, then m, q and l;
    --measure chooses another.
    """

    name = "tidy"
    priority = 10

    def recognises(self, source: Source) -> bool:
        return any(map(has_figures, source.tables()))

    def read(self, source: Source) -> Block:
        return read_tables(source.place, source.use(has_figures), source.name)
