"""Act on a slow library once the program imports it, without importing it ourselves."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType


def when_imported(name: str, action: Callable[[ModuleType], None]) -> None:
    """Call `action` with the module: now if it is loaded, or else at the end of its import."""

    class Finder:
        def find_spec(self, wanted: str, path: Sequence[str] | None, _: object = None) -> ModuleSpec | None:
            spec = PathFinder.find_spec(wanted, path) if wanted == name else None
            if spec and spec.loader:
                load = spec.loader.exec_module

                def load_and_act(module: ModuleType) -> None:
                    load(module)
                    action(module)

                spec.loader.exec_module = load_and_act  # type: ignore[method-assign]
            return spec

    if name in sys.modules:
        action(import_module(name))  # this waits if another thread is still importing it
    else:
        sys.meta_path.insert(0, Finder())
