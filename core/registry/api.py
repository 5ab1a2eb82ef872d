"""Models and methods by name."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

from mortlab.core.base.errors import InputError
from mortlab.core.interfaces.closer import Closer
from mortlab.core.interfaces.fitter import Fitter
from mortlab.core.interfaces.plugins import PluginSource, as_file
from mortlab.core.interfaces.projector import Projector
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model

from .registry import Registry


def model(
    spec: Any,
    settings: Mapping[str, Any] | None = None,
    *,
    registry: str | Path | None = None,
    plugins: Iterable[PluginSource] = (),
    **changes: Any,
) -> Model:
    """An unfitted model, from a registry name or `fitter[+projector[+closer]]`.

    A fitter or a projector alone also makes a model. Give its instance, its class or its plugin file.

    Change it by keyword (`pool="all"`, `exclude_years="2020-2022"`, `fitter__clip=3`) or by `settings`
    (`{"fitter.clip": 3}`). `registry` replaces ./registry.toml, and `plugins` are files or classes.

    >>> mortlab.model("apc+random-walk", fitter__clip=3).fitter
    APC(clip=3)
    """
    given = checked_settings(settings) | {key.replace("__", "."): value for key, value in changes.items()}
    return Registry(registry, plugins).model(as_file(spec), given)


def basis(name: str, *, registry: str | Path | None = None, **changes: Any) -> Model:
    """The stated basis `[bases.NAME]` as a model that is ready to be valued. Keywords change its values.

    >>> _ = Path("q.csv").write_text("age,qx\\n98,0.3\\n99,0.4\\n100,1\\n")
    >>> _ = Path("registry.toml").write_text('[bases.plan]\\ntable = "q.csv"\\n')
    >>> mortlab.basis("plan", multiplier=0.5).project(0).q.ravel().round(2).tolist()
    [0.15, 0.2, 1.0]
    """
    return Registry(registry).basis(name, {f"fitter.{key}": value for key, value in changes.items()})


def checked_settings(settings: Any) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise InputError(f'settings: {settings!r} is not a mapping. Write as in {{"fitter.clip": 3}}.')
    return dict(settings or {})


def method(kind: str, name: Any, parameters: Mapping[str, Any]) -> Any:
    """A method from its name, class, instance or file. `plugins` among the parameters are loaded first."""
    given = dict(parameters)
    return Registry(None, given.pop("plugins", ())).method(kind, {**given, "name": as_file(name)})


def fitter(name: Any, /, **parameters: Any) -> Fitter:
    """A fitter from its name, its class or its plugin file. `plugins=` loads files or classes first.

    >>> mortlab.fitter("lee-carter", method="sum")
    LeeCarter(method='sum')
    """
    return cast(Fitter, method("fitter", name, parameters))


def projector(name: Any, /, **parameters: Any) -> Projector:
    """A projector from its name, its class or its plugin file. `plugins=` loads files or classes first.

    >>> mortlab.projector("random-walk", window=20)
    RandomWalk(window=20)
    """
    return cast(Projector, method("projector", name, parameters))


def closer(name: Any, /, **parameters: Any) -> Closer:
    """A closer from its name, its class or its plugin file. `plugins=` loads files or classes first.

    >>> mortlab.closer("kannisto").close(data.to_surface()).age_range
    '55-120'
    """
    return cast(Closer, method("closer", name, parameters))


def valuer(name: Any, /, **parameters: Any) -> Valuer:
    """A valuer by name: `valuer("annuity", age=65, rate=0.0225)`.

    >>> model = mortlab.model("cbd+random-walk+kannisto").fit(data)
    >>> model.value(mortlab.valuer("annuity", age=65, rate=0.02))["value"].round(1).tolist()
    [17.5, 15.5]
    """
    return cast(Valuer, method("valuer", name, parameters))
