"""From names and specifications to models, methods and protocols."""

import copy
from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase
from inspect import Parameter
from itertools import product
from pathlib import Path
from typing import Any

from mortlab.core.base.defaults import DEFAULTS, SHIPPED
from mortlab.core.base.errors import InputError, unknown
from mortlab.core.base.notes import warning
from mortlab.core.base.variants import parse_variant, variant_name
from mortlab.core.data.grid import Grid
from mortlab.core.interfaces.method import Method, parameters
from mortlab.core.interfaces.plugins import (
    KINDS,
    Plugins,
    PluginSource,
    as_file,
    checked_class,
    classes_in,
    is_built_in,
)
from mortlab.core.model.model import Model

from .bases import PartEntry
from .file import ModelEntry, RegistryFile, as_model, checked, read_registry
from .protocol import Protocol
from .references import table_for
from .settings import PARTS, changed, in_full, short_key, targets


class Registry:
    """The shipped catalogue, with a user's file laid over it by name, and the plugins that both name.

    Args:
        path: the user's file. By default `./registry.toml`, if there is one.
        plugins: plugin files, or classes, to load beside the installed packages.
    """

    def __init__(
        self, path: str | Path | None = None, plugins: Plugins | Iterable[PluginSource] = ()
    ) -> None:
        self.plugins = plugins if isinstance(plugins, Plugins) else Plugins(plugins)
        if not isinstance(path, str | Path | None):
            raise InputError(f"registry: {path!r} is not a path. Give the path of a registry.toml.")
        self.path = Path("registry.toml" if path is None else path)
        shipped = read_registry(SHIPPED)
        self.own = read_registry(self.path) if path is not None or self.path.exists() else RegistryFile()
        self.models = shipped.models | self.own.models
        fitters = self.plugins.all("fitter")
        for name, stated in self.own.bases.items():
            if name in self.models or name in fitters:
                raise InputError(f"{self.path}, bases.{name}: a model has that name too. Choose another.")
            self.models[name] = as_model(name, stated)
        self.protocols = shipped.protocols | self.own.protocols
        self.references: dict[str, Grid] = {}  # the files that `table_for` has read
        # In a clone, ./registry.toml is the shipped file.
        self._shipped = {name for name, entry in shipped.models.items() if self.models[name] == entry}
        self._hidden = [name for name in self._shipped if name in fitters and not is_built_in(fitters[name])]

    @classmethod
    def shipped(cls, plugins: Plugins | Iterable[PluginSource] = ()) -> "Registry":
        """The catalogue alone, whatever the working folder holds."""
        return cls(SHIPPED, plugins)

    def built_in_first(self, kept: Collection[str] = ()) -> "Registry":
        """A view in which a user's plugin takes no built-in's place, but for the names `kept`."""
        view = copy.copy(self)
        view.plugins, view._hidden = self.plugins.built_in_first(kept), []
        return view

    def as_recorded(self, plugins: Collection[str]) -> "Registry":
        """The view for a stored model, in which just these names were not built in."""
        loaded = {
            name for kind in KINDS for name, cls in self.plugins.all(kind).items() if not is_built_in(cls)
        }
        if missing := [name for name in plugins if name not in loaded]:
            raise InputError(
                f"It was made with the plugin{'s' * (len(missing) > 1)} {', '.join(missing)}: "
                "give --plugin FILE for each file, or install the package."
            )
        return self.built_in_first(plugins)

    @property
    def notes(self) -> list[str]:
        """Where a name does not mean what the catalogue says."""
        notes = [
            f"{name} means your fitter, and not the shipped model of that name." for name in self._hidden
        ]
        if self.own.defaults not in ({}, DEFAULTS):
            notes.append(warning(f"{self.path}: [defaults] has no effect in your own registry. Remove it."))
        return [*self.plugins.notes, *notes]

    def protocol(self, spec: str | Protocol, **changes: Any) -> Protocol:
        """A protocol by name, with those changes that are not None. `all` lifts its ages or its years."""
        if not isinstance(spec, Protocol) and not (isinstance(spec, str) and spec in self.protocols):
            raise unknown("protocol", str(spec), self.protocols)
        base = self.protocols[spec] if isinstance(spec, str) else spec
        given = {key: value for key, value in changes.items() if value is not None}
        for key in ("ages", "years"):
            if isinstance(given.get(key), str) and given[key] == "all":
                given |= {key: None} | ({"last_years": given.get("last_years")} if key == "years" else {})
        protocol: Protocol = checked(Protocol, base.model_dump() | given, "protocol")
        return protocol

    def expand(self, patterns: Iterable[str]) -> list[str]:
        """Model names, with each glob replaced by the names or combinations that it matches."""
        names = []
        for pattern in patterns:
            stem, values = parse_variant(pattern)
            if pattern in self.models or not set(stem) & set("*?["):
                names.append(pattern)
                continue
            parts = stem.split("+")
            choices = [self.models] if len(parts) == 1 else [self.plugins.all(kind) for kind in PARTS]
            matches = [
                [name for name in known if fnmatchcase(name, part)]
                for part, known in zip(parts, choices, strict=False)
            ]
            if len(parts) > len(PARTS) or not all(matches):
                raise InputError(f"No model matches {pattern!r}. See `mortlab list`.")
            found = ["+".join(each) for each in product(*matches) if not self._repeats(each, matches[0])]
            names += [variant_name(name, values) for name in found]
        return list(dict.fromkeys(names))

    def _repeats(self, combination: tuple[str, ...], fitters: list[str]) -> bool:
        """A projector that models the data by itself forecasts alike over every fitter. It enters once."""
        fitter, *rest = combination
        crude = [name for name in fitters if rest and self.plugins.get("fitter", name).crude]
        if not crude or fitter in crude:
            return False
        return not self.plugins.get("projector", rest[0]).uses_fit

    def specification(
        self, spec: str | Mapping[str, Any], fitter_changes: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """A model's entry as plain values, from a registry name, `fitter+projector+closer` or a table."""
        spec = self._variant(spec)[0]
        if isinstance(spec, str) and spec in self.models and spec not in self._hidden:
            entry = self.models[spec]
        elif isinstance(spec, str):
            parts = [part.strip() for part in spec.split("+")]
            if len(parts) > len(PARTS) or not all(parts):
                raise InputError(f"{spec!r} is not a model. Write a name, or fitter[+projector[+closer]].")
            if len(parts) == 1 and spec not in self.plugins.all("fitter"):
                cure = f"See `mortlab list`, or load your own with --plugin FILE.{self.plugins.failure_text}"
                if spec in self.plugins.all("projector"):
                    first = DEFAULTS["fitter_without_model"]
                    raise InputError(f"{spec!r} is a projector. Put a fitter first, as in {first}+{spec}.")
                raise unknown("model", spec, [*self.models, *self.plugins.all("fitter")], cure)
            entry = checked(ModelEntry, dict(zip(PARTS, parts, strict=False)), "model")
        else:
            entry = checked(ModelEntry, dict(spec), "model")
        if entry.forecasts:
            raise InputError(
                f"{entry.forecasts} holds forecasts made elsewhere, which only a tournament takes."
            )
        values = {key: copy.copy(value) for key, value in entry if key in parameters(Model)}
        values["fitter"] |= fitter_changes or {}
        if values["projector"] is None:  # the default can depend on the fitter's parameters
            fitter = self.class_of("fitter", values["fitter"]["name"])
            own = {key: values["fitter"].get(key, each.default) for key, each in parameters(fitter).items()}
            values["projector"] = {"name": fitter(**own).default_projector}
        return values

    def _variant(self, spec: Any) -> tuple[Any, dict[str, Any]]:
        return parse_variant(spec) if isinstance(spec, str) and spec not in self.models else (spec, {})

    def _entry(self, spec: Any) -> ModelEntry | None:
        name = self._variant(spec)[0]
        return self.models.get(name) if isinstance(name, str) and name not in self._hidden else None

    def forecasts(self, spec: Any) -> Path | None:
        """The file of forecasts that a name stands for, if it does."""
        entry = self._entry(spec)
        return self.path.parent / Path(entry.forecasts).expanduser() if entry and entry.forecasts else None

    def choices(self, spec: Any, kind: str) -> dict[str, list[Any]]:
        """The `grid` or the `tune` of a model's entry, by full key, but for what its name has settled."""
        entry = self._entry(spec)
        found = in_full(self, spec, getattr(entry, kind) if entry else {})
        return {key: found[key] for key in found if key not in in_full(self, spec, self._variant(spec)[1])}

    def model(
        self,
        spec: Any,
        settings: Mapping[str, Any] | None = None,
        _within: tuple[str, ...] = (),
    ) -> Model:
        """An unfitted model. `settings` change it: `{"fitter.clip": 3, "pool": "all"}`.

        `spec` is a name, a table, a Model, or a fitter or projector alone: its instance, class or file.
        """
        if not isinstance(spec, str | Mapping | Model):
            spec = self._alone(spec)
        if isinstance(spec, Model):
            changes = {key.replace(".", "__"): value for key, value in (settings or {}).items()}
            spec = self.resolved(spec)
            return self.resolved(copy.deepcopy(spec).set_params(**changes)) if changes else spec
        for key, values in (self.choices(spec, "grid") | self.choices(spec, "tune")).items():
            if key not in (settings or {}):
                one = variant_name(str(spec), {short_key(self, spec, key): values[0]})
                raise InputError(
                    f"{spec} has several values of {key}, for a tournament. Name one, as in '{one}'."
                )
        spec, own = self._variant(spec)
        if own:
            settings = {**(settings or {}), **in_full(self, spec, own)}
        registry = self
        if isinstance(spec, str) and spec in self._shipped and spec not in self._hidden:
            registry = self.built_in_first(
                [each for each in (settings or {}).values() if isinstance(each, str)]
            )
        return registry._built(spec, settings or {}, _within)

    def basis(
        self, name: str, settings: Mapping[str, Any] | None = None, _within: tuple[str, ...] = ()
    ) -> Model:
        """A stated basis, ready to be valued: it needs no data."""
        model = self.model(self.basis_name(name), settings, _within)
        fitted: Model = model.fit(model.fitting().own_data())
        return fitted

    def is_basis(self, name: Any) -> bool:
        return isinstance(name, str) and self._variant(name)[0] in self.own.bases

    def basis_name(self, name: str) -> str:
        """The name, if it is a stated basis's."""
        if not self.is_basis(name):
            raise unknown("basis", str(name), self.own.bases, f"State it in {self.path}, as [bases.{name}].")
        return name

    def _alone(self, spec: Any) -> Model:
        """The model of one fitter, or of one projector."""
        if isinstance(spec, Path):
            offered = classes_in(spec, "fitter", "projector")
            return self._alone(offered[0]) if len(offered) == 1 else Model(spec, spec)
        kind = getattr(spec, "kind", None)
        if kind == "projector":
            return Model(spec.needs_fitter or DEFAULTS["fitter_without_model"], spec)
        if kind != "fitter":
            raise InputError(f"{spec!r} is not a model. Give a name, a Model, a fitter or a projector.")
        return Model(spec)

    def resolved(self, model: Model) -> Model:
        """The model with an instance in place of each name, class or file among its methods."""
        if model.is_resolved:
            return model
        file = as_file(model.fitter)
        parts = {"fitter": self.method("fitter", file)}
        projector = parts["fitter"].default_projector if model.projector is None else as_file(model.projector)
        if model.projector is None and isinstance(file, Path):  # it may be in that file
            offered = classes_in(file, "fitter", "projector")
            projector = {cls.name: cls for cls in offered if cls.kind == "projector"}.get(
                projector, projector
            )
        parts["projector"] = self.method("projector", projector)
        parts["closer"] = None if model.closer is None else self.method("closer", as_file(model.closer))
        parts["pool"] = model.pool or ("all" if parts["fitter"].rates_keys else model.pool)
        return type(model)(**model.get_params(deep=False) | parts)

    def _built(
        self, spec: str | Mapping[str, Any], settings: Mapping[str, Any], _within: tuple[str, ...]
    ) -> Model:
        if isinstance(spec, str):
            if spec in _within:
                what = f"basis {spec!r} names" if spec in self.own.bases else f"model {spec!r} contains"
                raise InputError(f"The {what} itself: {' → '.join((*_within, spec))}. Break the cycle.")
            _within = (*_within, spec)
        try:
            own = {
                key.removeprefix("fitter."): value
                for key, value in settings.items()
                if key.startswith("fitter.") and key.count(".") == 1
            }
            if "*.reference" in settings and "fitter.reference" in targets(self, spec, "*.reference"):
                own = {"reference": settings["*.reference"]} | own  # the default projector may depend on it
            values = changed(self, self.specification(spec, own), settings)
            parts = {kind: self.method(kind, values[kind], _within) for kind in PARTS if values[kind]}
        except InputError as error:
            own_names = [*self.own.models, *self.own.bases]
            if len(_within) == 1 and spec in own_names and not self.path.samefile(SHIPPED):
                section = "bases" if self.is_basis(spec) else "models"
                raise type(error)(f"{self.path}, {section}.{spec}: {error}") from None
            raise
        model = Model(**(values | parts))
        return self.resolved(model) if model.fitter.rates_keys else model

    def class_of(self, kind: str, spec: Any) -> Any:
        """A method's class, from its name, its class, an instance or its file."""
        if isinstance(spec, Path):
            found = classes_in(spec, kind)
            if len(found) > 1:
                names = ", ".join(each.name for each in found)
                raise InputError(f"{spec} has several {kind}s: {names}. Load it with --plugin, and name one.")
            return found[0]
        if isinstance(spec, str):
            return self.plugins.get(kind, spec)
        return checked_class(type(spec) if isinstance(spec, Method) else spec, kind)

    def method(self, kind: str, spec: Any, _within: tuple[str, ...] = ()) -> Any:
        """A method with checked parameters, from what `class_of` takes or `{"name": …, parameter: value}`."""
        given = dict(spec) if isinstance(spec, Mapping) else {"name": spec}
        if "name" not in given:
            raise InputError(f"{spec!r} is not a {kind}. Give a name, or a table with a name in it.")
        cls = self.class_of(kind, source := given.pop("name"))
        for key in given:
            if key not in parameters(cls):
                raise InputError(f"{cls.name}: {unknown('parameter', key, parameters(cls))}")
        if isinstance(source, Method):
            given = source.unresolved() | given
        for key, inner in cls.nested.items():
            value, default = given.get(key), parameters(cls)[key].default
            if value is not None:
                given[key] = self._nested(inner, value, _within)
            elif not (
                key in given or isinstance(source, Method) or default is None or default is Parameter.empty
            ):
                registry = self.built_in_first() if is_built_in(cls) else self
                given[key] = registry._nested(inner, default, _within)
        if isinstance(source, Method):
            source = copy.copy(source)
            vars(source).update(given)
            return source.validated()
        return _construct(cls, given).validated()

    def _nested(self, kind: str, value: Any, within: tuple[str, ...]) -> Any:
        if isinstance(value, list | tuple):
            return [self._nested(kind, item, within) for item in value]
        if kind == "model":
            return self.model(value, None, within)
        if kind == "part":
            part = dict(checked(PartEntry, value, "parts"))
            kinds = {"table": "reference", "young_table": "reference", "improvement": "scale"}
            return {
                key: self._nested(kinds[key], each, within) if key in kinds else each
                for key, each in part.items()
                if each is not None
            }
        if kind in ("reference", "scale"):
            return table_for(self, value, within, scale=kind == "scale")
        return self.method(kind, value, within)


def _construct(cls: Any, given: Mapping[str, Any]) -> Any:
    for name, parameter in parameters(cls).items():
        if parameter.default is parameter.empty and name not in given:
            raise InputError(
                f"{cls.name} needs its parameter {name}. Give it with --set {cls.kind}.{name}=…."
            )
    return cls(**given)
