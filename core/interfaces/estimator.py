"""scikit-learn's estimator protocol. The library is slow to import, so it is loaded only when it asks."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from functools import cache
from types import ModuleType
from typing import Any, Self, TypeVar

from mortlab.core.base.errors import InputError
from mortlab.core.base.imports import when_imported

_T = TypeVar("_T")
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 700
_SHORT.maxlist = _SHORT.maxtuple = _SHORT.maxdict = 30


def by_class(function: Callable[[Any], _T]) -> Callable[[type], _T]:
    return cache(function)


@by_class
def parameters(cls: Any) -> Mapping[str, inspect.Parameter]:
    """The parameters of a class's constructor."""
    found = inspect.signature(cls).parameters
    return {
        name: each for name, each in found.items() if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


class _Placeholder:
    """Holds the place of `BaseEstimator`. Python can exchange a base class, unless that base is `object`."""


class Estimator(_Placeholder):
    """An object whose constructor only stores its parameters, as `clone` and `GridSearchCV` require.

    It inherits from scikit-learn's `BaseEstimator` as soon as the program has imported that library.
    """

    __dir__ = object.__dir__  # scikit-learn's would evaluate every property

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters by name. With `deep`, those of each nested estimator too, as `outer__inner`."""
        found: dict[str, Any] = {}
        for name in sorted(parameters(type(self))):
            value = getattr(self, name)
            if deep and hasattr(value, "get_params") and not isinstance(value, type):
                found |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
            found[name] = value
        return found

    def set_params(self, **params: Any) -> Self:
        """Change parameters, under the names that `get_params` gives."""
        known = parameters(type(self))
        nested: dict[str, dict[str, Any]] = {}
        for key, value in params.items():
            name, deeper, inner = key.partition("__")
            if name not in known:
                raise ValueError(
                    f"Invalid parameter {name!r} for estimator {self}. Valid parameters are: {sorted(known)}."
                )
            if deeper:
                nested.setdefault(name, {})[inner] = value
            else:
                setattr(self, name, value)
        for name, changes in nested.items():
            getattr(self, name).set_params(**changes)
        return self

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))  # far quicker than the default, and done many times in each fold
        vars(twin).update(vars(self))
        return twin

    def __repr__(self) -> str:
        known = parameters(type(self))
        shown = {name: _SHORT.repr(getattr(self, name, None)) for name in sorted(known)}
        changed = (
            f"{name}={text}" for name, text in shown.items() if text != _SHORT.repr(known[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def _repr_html_(self) -> str:
        from sklearn.utils import estimator_html_repr

        return str(estimator_html_repr(self))


def _inherit(base: ModuleType) -> None:
    Estimator.__bases__ = (base.BaseEstimator,)
    waiting = [Estimator]
    while waiting:  # what scikit-learn would have done as each class was defined
        super(Estimator, cls := waiting.pop()).__init_subclass__()
        waiting += cls.__subclasses__()


when_imported("sklearn.base", _inherit)


@cache
def not_fitted_error() -> type[InputError]:
    """The error of an estimator that is used before its `fit`. It is scikit-learn's own too."""
    from sklearn.exceptions import NotFittedError

    return type("NotFittedError", (InputError, NotFittedError), {"__module__": __name__})


def __getattr__(name: str) -> type[InputError]:
    if name != "NotFittedError":  # pickle looks for the class here
        raise AttributeError(name)
    return not_fitted_error()
