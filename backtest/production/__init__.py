"""Models in production: immutable versions, the pointer to the one in use, and their audit."""

from typing import Any

from .store import Store, production

__all__ = ["Store", "production"]


def __getattr__(name: str) -> Any:
    """`Version` is loaded when first used, since a list of versions needs no numpy."""
    if name != "Version":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .version import Version

    return Version
