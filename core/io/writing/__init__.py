"""Tables out as CSV, Excel and XTbML, in layouts that `mortlab.read` gives back."""

from .files import check_format, write_table
from .rows import table_rows

__all__ = ["check_format", "table_rows", "write_table"]
