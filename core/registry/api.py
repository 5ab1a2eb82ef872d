"""Models and methods by name."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.fitter import Fitter
from mortlab.core.interfaces.projector import Projector
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model

from .registry import Registry


def model(
    spec: str | Mapping[str, Any],
    settings: Mapping[str, Any] | None = None,
    *,
    registry: str | Path | None = None,
    plugins: Iterable[str | Path] = (),
    **changes: Any,
) -> Model:
    """An unfitted model, from a registry name or `fitter[+projector[+closer]]`.

    Change it by keyword (`pool="all"`, `exclude_years="2020-2022"`, `fitter__clip=3`) or by `settings`
    (`{"fitter.clip": 3}`). `registry` is a file other than ./registry.toml, and `plugins` are files to load.
    """
    given = dict(settings or {}) | {key.replace("__", ".", 1): value for key, value in changes.items()}
    return Registry(registry, plugins).model(spec, given)


def _method(kind: str, name: str, parameters: Mapping[str, Any]) -> Any:
    return Registry().method(kind, {**parameters, "name": name})


def fitter(name: str, /, **parameters: Any) -> Fitter:
    """A fitter by name."""
    made: Fitter = _method("fitter", name, parameters)
    return made


def projector(name: str, /, **parameters: Any) -> Projector:
    """A projector by name."""
    made: Projector = _method("projector", name, parameters)
    return made


def closer(name: str, /, **parameters: Any) -> Closer:
    """A closer by name."""
    made: Closer = _method("closer", name, parameters)
    return made


def valuer(name: str, /, **parameters: Any) -> Valuer:
    """A valuer by name: `valuer("annuity", age=65, rate=0.0225)`."""
    made: Valuer = _method("valuer", name, parameters)
    return made
