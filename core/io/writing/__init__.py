"""Tables and scales out as CSV, Excel and XTbML, in layouts that `mortlab.read` gives back."""

from .files import check_format, write_table
from .rows import table_rows
from .scales import scale_of, scale_rows, write_scale

__all__ = ["check_format", "scale_of", "scale_rows", "table_rows", "write_scale", "write_table"]
