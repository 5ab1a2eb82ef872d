"""Year-end headcounts with deaths."""

from mortlab.core.io.reading import Reader, Source
from mortlab.core.io.reading.files.table import Table
from mortlab.core.io.reading.tables.block import Block
from mortlab.core.io.reading.tables.rows import read_tables


class Headcounts(Reader):
    """Year-end headcounts and deaths, by age and year.

    The exposure at age x in year t is (N(x, t − 1) + N(x, t)) / 2, the mean of the headcounts at that age at
    the two year-ends (Wendja, 2007; Flici, Senouci and Hannani, 2017). So the first year gives no rate,
    unless a column `headcount_start` holds each year's opening count. `--headcount-at start` reads counts
    taken on 1 January, and --pool-years adds up the years.
    """

    name = "headcounts"
    priority = 20

    def recognises(self, source: Source) -> bool:
        return any(map(_has_headcounts, source.tables()))

    def read(self, source: Source) -> Block:
        return read_tables(source.place, source.use(lambda table: "age" in table.roles))


def _has_headcounts(table: Table) -> bool:
    return {"age", "headcount"} <= table.roles and "exposure" not in table.roles
