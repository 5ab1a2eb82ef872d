"""The built-in methods. They enter by the entry point and the hooks, like anyone's.

Each hook offers the named classes in its folder, so a new file is all that a new method takes.
Files that start with an underscore hold what several methods share.
"""

import pkgutil
from functools import cache
from importlib import import_module

from mortlab.core.interfaces.method import Method
from mortlab.core.interfaces.plugins import hookimpl, methods_in


@cache
def _folder(name: str) -> list[type[Method]]:
    package = import_module(f".{name}", __name__)
    files = [file.name for file in pkgutil.iter_modules(package.__path__) if not file.name.startswith("_")]
    return [cls for file in files for cls in methods_in(import_module(f".{file}", package.__name__))]


@hookimpl
def mortlab_fitters() -> list[type[Method]]:
    return _folder("fitters")


@hookimpl
def mortlab_projectors() -> list[type[Method]]:
    return _folder("projectors")


@hookimpl
def mortlab_closers() -> list[type[Method]]:
    return _folder("closers")


@hookimpl
def mortlab_valuers() -> list[type[Method]]:
    return _folder("valuers")


@hookimpl
def mortlab_readers() -> list[type[Method]]:
    return _folder("readers")


@hookimpl
def mortlab_scores() -> list[type[Method]]:
    return _folder("scores")
