"""Models in production: immutable versions, the pointer to the one in use, and their audit."""

from .store import Store, production

__all__ = ["Store", "production"]
