"""The hooks, and the loading of the packages and files that implement them."""

import copy
import hashlib
import inspect
import linecache
import re
import reprlib
import sys
import traceback
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, reason, unknown

from .estimator import by_class
from .method import Method, parameters
from .plugin_faults import with_cure

KINDS = ("fitter", "projector", "closer", "valuer", "reader", "score")
# A name stands in `fitter+projector+closer` and in globs.
_NAME = re.compile(r"\w[\w.-]*")

PluginSource = str | Path | type
"""A plugin's file, or its class."""

hookspec = pluggy.HookspecMarker("mortlab")
hookimpl = pluggy.HookimplMarker("mortlab")


class Hooks:
    """One hook for each kind of method. Each returns a list of classes."""

    @hookspec
    def mortlab_fitters(self) -> None: ...

    @hookspec
    def mortlab_projectors(self) -> None: ...

    @hookspec
    def mortlab_closers(self) -> None: ...

    @hookspec
    def mortlab_valuers(self) -> None: ...

    @hookspec
    def mortlab_readers(self) -> None: ...

    @hookspec
    def mortlab_scores(self) -> None: ...


def methods_in(module: ModuleType) -> list[type[Method]]:
    """The method classes that a module defines and names."""
    classes = [each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Method)]
    return [each for each in classes if each.__module__ == module.__name__ and "name" in vars(each)]


def is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("mortlab.")


def _listed(files: Any) -> list[PluginSource]:
    listed = list(files) if isinstance(files, Iterable) else [files]
    if wrong := [each for each in listed if not isinstance(each, str | Path | type)]:
        raise InputError(f"plugins: {wrong[0]!r} is no plugin. Give the path of its file, or its class.")
    return listed


def load_source(path: str, source: str) -> ModuleType:
    """Run a plugin file's text as a module, named after the text so that every process agrees."""
    name = f"mortlab_plugin_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = path
        linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _fault(cls: Any, kind: str) -> str:
    """Why what a hook offered cannot be used, if it cannot."""
    if isinstance(cls, Method):
        return f"a hook returns classes, not instances: write [{type(cls).__name__}]"
    if not (isinstance(cls, type) and issubclass(cls, Method) and getattr(cls, "kind", "") == kind):
        return f"{getattr(cls, '__name__', repr(cls))} is not a subclass of mortlab.{kind.title()}"
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        return f"{cls.__name__} needs a `name` of letters, digits and hyphens, not {name!r}"
    if inspect.isabstract(cls):
        return f"the {kind} {name!r} does not define {', '.join(sorted(vars(cls)['__abstractmethods__']))}"
    if stray := sorted(cls.nested.keys() - parameters(cls).keys()):
        return f"the {kind} {name!r} lists {stray[0]!r} in `nested`, but has no such parameter"
    return _wrong_signature(cls)


@by_class
def _wrong_signature(cls: type[Method]) -> str:
    """Which of the interface's functions could not be called as mortlab calls it."""
    for base in cls.__mro__[1:]:
        for name in vars(base).get("__abstractmethods__", ()):
            wanted, own = (inspect.getattr_static(each, name) for each in (base, cls))
            if not (inspect.isfunction(wanted) and inspect.isfunction(own)):
                continue
            given = inspect.signature(wanted).parameters
            try:
                if all(each.kind is each.POSITIONAL_OR_KEYWORD for each in given.values()):
                    inspect.signature(own).bind(*given)
            except TypeError:
                return f"the {cls.kind} {cls.name!r} must define {name}({', '.join(given)})"
    return ""


def _nothing_offered(plugin: Any) -> str:
    """Why a plugin without hooks offers no method."""
    for cls in vars(plugin).values() if isinstance(plugin, ModuleType) else ():
        if isinstance(cls, type) and cls.__module__ == plugin.__name__:
            if getattr(cls, "kind", None) in KINDS:
                return f'{cls.__name__} has no `name`. Add `name = "{cls.__name__.lower()}"` to the class'
            if "name" in vars(cls):
                return (
                    f"{cls.__name__} must subclass mortlab.Fitter, Projector, Closer, Valuer or another kind"
                )
    return "it has no hook, and no subclass of mortlab.Fitter or another kind with a `name`"


@lru_cache(1)
def _entry_points(folders: object) -> tuple[EntryPoint, ...]:
    return tuple(entry_points(group="mortlab"))


def _installed() -> tuple[EntryPoint, ...]:
    """The search opens every package, so it is repeated only when a folder on the path has changed."""
    folders = []
    for entry in sys.path:
        with suppress(OSError):
            status = Path(entry).stat()
            folders.append((entry, status.st_ino, status.st_mtime_ns, status.st_nlink))
    return _entry_points(tuple(folders))


class Plugins:
    """The methods of the given files and, unless `installed` is false, of every installed package.

    Attributes:
        failures: the error of each plugin that did not load. The others work.
        sources: the text of each plugin file, by path.

    `files` may also hold classes. A method that has the name of a built-in one is used in its place.
    """

    def __init__(self, files: Iterable[PluginSource] = (), *, installed: bool = True) -> None:
        self.failures: dict[str, str] = {}
        self.sources: dict[str, str] = {}
        self._manager = pluggy.PluginManager("mortlab")
        self._manager.add_hookspecs(Hooks)
        self._hookless: list[tuple[str, type[Method]]] = []
        self._classes: dict[str, dict[str, type[Method]]] = {}
        self._origins: dict[type[Method], str] = {}
        for point in _installed() if installed else ():
            self._add(point.dist.name if point.dist else point.name, point.load)
        self._replaced: dict[str, dict[str, type[Method]]] = {}
        self._kept: Collection[str] | None = None
        for file in [files] if isinstance(files, str | Path | type) else _listed(files):
            if isinstance(file, type):
                if fault := _fault(file, getattr(file, "kind", "method")):
                    raise InputError(f"{fault}.")
                self._hookless.append((file.__module__, file))
                continue
            try:
                source = self.sources[str(file)] = Path(file).read_text(encoding="utf-8-sig")
            except (OSError, UnicodeError) as error:
                raise InputError(
                    f"{file}: cannot read the plugin ({reason(error)}). Check the path."
                ) from None
            self._add(str(file), load_source, str(file), source)

    def _fail(self, origin: str, why: str) -> None:
        before = self.failures.get(origin, "")
        if (why := why.rstrip(".")) not in before:
            self.failures[origin] = f"{before}; {why}" if before else why

    def _add(self, origin: str, load: Any, *arguments: str) -> None:
        try:
            plugin = load(*arguments)
            if self._manager.is_registered(plugin):
                return
            self._manager.register(plugin, f"{origin}\0{len(self._manager.get_plugins())}")
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f"line {frame.lineno}: " for frame in frames if frame.filename == origin]
            self._fail(origin, "".join(lines[-1:]) + re.sub(r"\\x00\d+", "", with_cure(error)))
            return
        hooks = self._manager.get_hookcallers(plugin) or []
        for hook in hooks:
            if not hook.has_spec():
                self._fail(origin, str(unknown("hook", hook.name, (f"mortlab_{kind}s" for kind in KINDS))))
        if hooks:
            return
        # A single file need not spell out its hooks.
        classes = methods_in(plugin) if isinstance(plugin, ModuleType) else []
        self._hookless += [(origin, cls) for cls in classes]
        if not any(getattr(cls, "kind", None) in KINDS for cls in classes):
            self._fail(origin, _nothing_offered(plugin))

    def _offers(self, kind: str) -> Iterable[tuple[str, Any]]:
        for hook in getattr(self._manager.hook, f"mortlab_{kind}s").get_hookimpls():
            origin = hook.plugin_name.partition("\0")[0]
            try:
                offered = hook.function()
                if offered is None or isinstance(offered, Mapping | str):
                    raise InputError(f"mortlab_{kind}s must return a list of classes")
                offered = [offered] if isinstance(offered, type | Method) else list(offered)
            except (Exception, SystemExit) as error:
                self._fail(origin, reason(error))
            else:
                yield from ((origin, cls) for cls in offered)
        yield from ((origin, cls) for origin, cls in self._hookless if getattr(cls, "kind", None) == kind)

    def all(self, kind: str) -> Mapping[str, Any]:
        """The classes of one kind, by name."""
        if kind not in self._classes:
            found: dict[str, type[Method]] = {}
            built_in: dict[str, type[Method]] = {}
            for origin, cls in self._offers(kind):
                if fault := _fault(cls, kind):
                    self._fail(origin, fault)
                elif (
                    first := (built_in if is_built_in(cls) else found).setdefault(cls.name, cls)
                ) is not cls:
                    raise InputError(
                        f"The {kind} {cls.name!r} is defined by both {self._origins[first]} "
                        f"({first.__name__}) and {origin} ({cls.__name__}). Rename one of them, or remove it."
                    )
                else:
                    self._origins.setdefault(cls, origin)
            self._replaced[kind] = {name: cls for name, cls in built_in.items() if name in found}
            self._classes[kind] = dict(sorted((built_in | found).items()))
        if self._kept is None or not self._replaced[kind]:
            return self._classes[kind]
        restored = {name: cls for name, cls in self._replaced[kind].items() if name not in self._kept}
        return self._classes[kind] | restored

    def built_in_first(self, kept: Collection[str] = ()) -> "Plugins":
        """A view in which a name that a built-in method has means that method, but for the names `kept`."""
        view = copy.copy(self)
        view._kept = kept
        return view

    @property
    def notes(self) -> list[str]:
        """A note on each built-in method whose place is taken, among the kinds looked up so far."""
        return [
            f"The {kind} {name} of {self._origins[self._classes[kind][name]]} is used in place of the "
            "built-in one. The shipped models still use the built-in."
            for kind, classes in self._replaced.items()
            for name in classes
        ]

    def get(self, kind: str, name: str) -> Any:
        """One class, or an error with the nearest name."""
        classes = self.all(kind)
        if name not in classes:
            raise unknown(
                kind,
                name,
                classes,
                f"See `mortlab list {kind}s`, or load your own with --plugin FILE.{self.failure_text}",
            )
        return classes[name]

    def including(self, classes: Iterable[type[Method]]) -> "Plugins":
        """A copy that offers these classes too, in place of any others of their names."""
        other = copy.copy(self)
        other._classes = {kind: dict(self.all(kind)) for kind in KINDS}
        for cls in classes:
            other._classes[cls.kind][cls.name] = cls
        return other

    def origin(self, cls: type[Method]) -> str:
        """The package or file that supplied a class."""
        self.all(cls.kind)
        return self._origins.get(cls, cls.__module__)

    @property
    def failure_text(self) -> str:
        """A sentence for each plugin that did not load, each after a space."""
        for kind in KINDS:  # a class may be missing because the hook of another kind offers it
            with suppress(InputError):
                self.all(kind)
        return "".join(f" The plugin {name} did not load: {why}." for name, why in self.failures.items())


@cache
def _built_in() -> Plugins:
    return Plugins().built_in_first()


def default_method(kind: str, role: str, /, **changes: Any) -> Any:
    """The built-in method that registry.toml names for this `role` under [defaults]."""
    given = DEFAULTS[role] if isinstance(DEFAULTS[role], dict) else {"name": DEFAULTS[role]}
    own = {key: value for key, value in given.items() if key != "name"}
    return _built_in().get(kind, given["name"])(**own | changes)


def built_in_method(kind: str, name: str) -> Any:
    """A built-in method with its defaults, whatever plugin has taken its name."""
    return _built_in().get(kind, name)()


def as_file(spec: Any) -> Any:
    """A caller's argument, with the name of a Python file as a Path.

    Only a Path is ever loaded as code. A registry or a stored record holds text, and so never loads any.
    """
    return Path(spec) if isinstance(spec, str) and spec.endswith(".py") else spec


def classes_in(file: str | Path, *kinds: str) -> list[Any]:
    """The methods of these kinds that a plugin file offers: one or more."""
    plugins = Plugins([file], installed=False)
    found = [cls for kind in kinds for cls in plugins.all(kind).values()]
    if not found:
        raise InputError(f"{file} offers no {' or '.join(kinds)}. Check the file.{plugins.failure_text}")
    return found


def checked_class(cls: Any, kind: str) -> Any:
    """The class, if it is a method of this kind."""
    if not (isinstance(cls, type) and issubclass(cls, Method) and getattr(cls, "kind", "") == kind):
        shown = cls.__name__ if isinstance(cls, type) else reprlib.repr(cls)
        raise InputError(
            f"{shown} is not a {kind}. Give a {kind}'s name, its plugin file, or a subclass of "
            f"mortlab.{kind.title()} or an instance of one."
        )
    if lacking := ", ".join(sorted(vars(cls).get("__abstractmethods__", ()))):
        raise InputError(f"{cls.__name__} does not define {lacking}. Add it.")
    if not hasattr(cls, "name"):
        cls.name = cls.__name__
    return cls
