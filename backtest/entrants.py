"""Who takes part in a tournament."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from mortlab.core.base.errors import InputError, reason
from mortlab.core.base.notes import warning
from mortlab.core.base.variants import variant_name
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import absent_keys
from mortlab.core.interfaces.nesting import describe, walk
from mortlab.core.interfaces.plugins import as_file, classes_in
from mortlab.core.model.model import Model
from mortlab.core.registry.protocol import Protocol
from mortlab.core.registry.registry import Registry
from mortlab.core.registry.settings import full_key, short_key, targets

from .external import External, listed, read_forecasts
from .plan import Plan
from .scores import paths_needed
from .sklearn import RollingOrigin
from .tuning import Tuner, searched_values

Models = Any
"""One entrant, a list of them, or a mapping that names them. See `Registry.model` for what each may be."""
Choices = Mapping[str, list[Any]]

_MOST_VARIANTS = 1000


@dataclass(frozen=True)
class Entrant:
    """A named model, or forecasts made elsewhere, or the reason why a glob's match cannot be built.

    Attributes:
        tuner: its variants, if it chooses among them in each fold. `model` is then the first.
        family: the name of the model of whose grid it is one variant.
    """

    name: str
    model: Model | None
    error: str = ""
    tuner: Tuner | None = None
    family: str | None = None
    external: External | None = None

    @property
    def models(self) -> list[Model]:
        """Every model that it may run."""
        return list(self.tuner.candidates) if self.tuner else [self.model] if self.model else []


def _is_search(spec: Any) -> bool:
    return hasattr(spec, "estimator") and (
        hasattr(spec, "param_grid") or hasattr(spec, "param_distributions")
    )


def _named(models: Models, registry: Registry) -> dict[str, tuple[Any, bool]]:
    """By name: the specification, and whether a glob brought it in."""

    def built(spec: Any) -> Any:
        return spec if isinstance(spec, str) or _is_search(spec) else registry.model(spec)

    if isinstance(models, Mapping):
        return {name: (built(spec), False) for name, spec in models.items()}
    named: dict[str, tuple[Any, bool]] = {}
    for spec in map(built, models):
        if isinstance(spec, str):
            named |= {name: (name, name != spec) for name in registry.expand([spec])}
            continue
        model = registry.model(spec.estimator) if _is_search(spec) else spec
        base = "+".join(part.name for part in (model.fitter, model.projector, model.closer) if part)
        if _is_search(spec):
            keys = (key.rpartition("__")[2] for values in searched_values(spec) for key in values)
            base = variant_name(base, dict.fromkeys(keys, "tuned"))
        name = base
        while name in named:
            name = f"{base} #{len(named) + 1}"
        named[name] = spec, False
    return named


def _given(models: Models) -> Models:
    """The caller's entrants as a list or a mapping. A plugin file stands for each model that it offers."""
    if isinstance(models, Mapping):
        return {name: as_file(spec) for name, spec in models.items()}
    specs = map(as_file, [models] if isinstance(models, str) or not isinstance(models, Iterable) else models)
    return [each for spec in specs for each in (_offered(spec) if isinstance(spec, Path) else [spec])]


def _offered(file: Path) -> list[Any]:
    classes = classes_in(file, "fitter", "projector")
    paired = [each.needs_fitter for each in classes if each.kind == "projector"]
    return [each for each in classes if each not in paired]


def _with_choice(spec: str, settings: Mapping[str, Any], registry: Registry) -> dict[str, Any]:
    """The specification, with the reference's model that the settings choose."""
    values = registry.specification(spec)
    for key in [key for key in settings if key.endswith(".reference_model")]:
        for kind in (target.partition(".")[0] for target in targets(registry, values, key)):
            values[kind] = values[kind] | {"reference_model": settings[key]}
    return values


def _takes(spec: str | Model, key: str, settings: Mapping[str, Any], registry: Registry) -> bool:
    return (
        key.replace(".", "__") in spec.get_params()
        if isinstance(spec, Model)
        else bool(targets(registry, _with_choice(spec, settings, registry), key))
    )


def _lacks_reference(spec: str, settings: Mapping[str, Any], registry: Registry) -> bool:
    if any(key.endswith(".reference") for key in settings) or registry.forecasts(spec):
        return False
    fitter = registry.specification(spec)["fitter"]
    return "fitter.reference" in targets(registry, spec, "*.reference") and fitter.get("reference") is None


def _without_repeats(entrants: list[Entrant]) -> list[Entrant]:
    """A protocol's entrants, but for those that differ from an earlier one in a model that nothing uses."""
    seen, kept = set(), []
    for entrant in entrants:
        spec = describe(entrant.model)
        if spec and not any(isinstance(each, Experience) for each in walk(entrant.model)):
            spec["fitter"].pop("reference_model", None)
        if (key := repr(spec)) not in seen or "reference" not in (spec or {}).get("fitter", ()):
            kept.append(entrant)
        seen.add(key)
    return kept


def _combinations(choices: Choices) -> list[dict[str, Any]]:
    if (count := math.prod(map(len, choices.values()))) > _MOST_VARIANTS:
        raise InputError(f"{' and '.join(choices)} make {count:,} variants. Give {_MOST_VARIANTS:,} at most.")
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


@dataclass
class Field:
    """Builds the entrants. Each setting, and each key of `grid` and `tune`, acts on those that have it."""

    plan: Plan
    protocol: Protocol
    registry: Registry
    settings: Mapping[str, Any]
    grid: Choices
    tune: Choices
    notes: list[str] = field(default_factory=list)
    _used: set[str] = field(default_factory=set)

    def gather(self, models: Models | None, forecasts: Any = None) -> list[Entrant]:
        """These models, or else the protocol's, and then the forecasts made elsewhere."""
        registry, settings = self.registry, self.settings
        named = _named(self.protocol.models if models is None else _given(models), registry)
        if models is None and (
            absent := [name for name in named if _lacks_reference(name, settings, registry)]
        ):
            self.notes.append(f"Left out, as no --reference was given: {', '.join(absent)}.")
            named = {name: spec for name, spec in named.items() if name not in absent}
        entrants = [each for name, (spec, matched) in named.items() for each in self._of(name, spec, matched)]
        entrants = _without_repeats(entrants) if models is None else entrants
        for name, given in listed(forecasts):
            entrants += self._external(given, name)
        if unused := {*settings, *self.grid, *self.tune} - self._used:
            name = min(unused).removeprefix("*.")
            raise InputError(f"No model in this tournament has the setting {name}. See `mortlab list NAME`.")
        for model in (each.model for each in entrants if each.model is not None):
            absent_pools = absent_keys(self.plan.data.populations, model.pool)
            self.notes += [note for note in absent_pools if note not in self.notes]
        return entrants

    def _external(self, given: Any, name: str | None) -> Iterator[Entrant]:
        for called, external in read_forecasts(given, self.plan, name):
            level, paths = self.protocol.level, external.facts["paths"]
            if level is not None and 0 < paths < paths_needed(level):
                raise InputError(
                    f"{external.source}: a {level:g} interval needs {paths_needed(level)} paths, but it has "
                    f"{paths}. Add paths, or give a lower --level."
                )
            self.notes += external.notes
            yield Entrant(called, None, external=external)

    def _model(self, spec: str | Model, values: Mapping[str, Any]) -> Model:
        own = {key: x for key, x in self.settings.items() if _takes(spec, key, self.settings, self.registry)}
        self._used |= set(own)
        model = self.registry.model(spec, own | dict(values))
        return model.weighted(self.protocol.exclude_years, self.protocol.year_weights)

    def _choices(self, spec: str | Model, kind: str, given: Choices) -> Choices:
        """The values to try, by full key: those of the model's own entry, and then the caller's."""
        found = self.registry.choices(spec, kind)
        for key, values in given.items():
            if (full := full_key(self.registry, spec, key)) is not None:
                self._used.add(key)
                found[full] = values
        return found

    def _of(self, name: str, spec: Any, matched: bool) -> Iterator[Entrant]:
        if _is_search(spec):
            yield self._search(name, spec)
            return
        if file := self.registry.forecasts(spec):
            yield from self._external(file, name)
            return
        grid, tune = self._choices(spec, "grid", self.grid), self._choices(spec, "tune", self.tune)
        if both := sorted(set(grid) & set(tune)):
            raise InputError(f"{name}: {both[0]} is both in the grid and tuned. Choose one.")
        if tune and self.plan.cut is not None:
            raise InputError(
                "A run with a cut has no earlier origins to tune on. Use --grid in place of --tune."
            )
        short = {key: short_key(self.registry, spec, key) for key in (*grid, *tune)}
        for fixed in _combinations(grid):
            shown = {
                short[key]: describe(value) for key, value in (fixed | dict.fromkeys(tune, "tuned")).items()
            }
            called, tried = variant_name(name, shown), _combinations(tune)
            try:
                variants = [self._model(spec, fixed | each) for each in tried]
            except InputError as error:
                if not matched:
                    raise
                yield Entrant(called, None, reason(error))
            else:
                values = [{short[key]: value for key, value in each.items()} for each in tried]
                tuner = Tuner(variants, values) if tune else None
                yield Entrant(called, variants[0], tuner=tuner, family=name if grid else None)

    def _search(self, name: str, search: Any) -> Entrant:
        if not isinstance(search.cv, RollingOrigin):
            text = (
                f"{name} does not choose on forecasts, unless its cv splits by year. Use "
                "mortlab.RollingOrigin."
            )
            self.notes.append(warning(text, "tuning"))
        base = self.registry.model(search.estimator)
        tried = [{key.replace("__", "."): x for key, x in each.items()} for each in searched_values(search)]
        variants = [self._model(base, each) for each in tried]
        return Entrant(name, variants[0], tuner=Tuner(variants, tried, search))
