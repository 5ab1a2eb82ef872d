"""Settings for a process that is mortlab's own: the command, or a worker. A user's program keeps its own."""

import ctypes
import gc
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def spare_memory_work() -> None:
    """Collect garbage rarely, and keep freed memory for the next array."""
    gc.set_threshold(500_000, 10)  # most objects are the libraries' own, and live to the end
    if sys.platform == "linux":
        with suppress(AttributeError):  # a C library other than GNU's
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**25)
            mallopt(_M_TRIM_THRESHOLD, 2**26)
