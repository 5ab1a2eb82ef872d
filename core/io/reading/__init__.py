"""One layer turns any text, workbook or Parquet file into clean cells, and readers interpret them."""

from .dispatch import read
from .files.options import Options
from .files.source import Source
from .reader import Reader
from .records.members import Members, read_members
from .tables.assumptions import read_curve, read_scale

__all__ = ["Members", "Options", "Reader", "Source", "read", "read_curve", "read_members", "read_scale"]
