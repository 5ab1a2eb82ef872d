"""The base of every plugin: a scikit-learn estimator whose annotations check its parameters."""

import copy
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import wraps
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, get_type_hints

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from mortlab.core.base.errors import InputError, expect

from .estimator import Estimator, by_class, parameters
from .hindsight import Hindsight

__all__ = ["Estimator", "Method", "Variation", "explain", "parameters"]

Variation = tuple[str, str, dict[str, Any]]
"""An assumption, a change to it in words, and the parameters that make that change."""

_T = TypeVar("_T")
_CONFIG = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)


@by_class
def _checks(cls: type["Method"]) -> dict[str, TypeAdapter[Any]]:
    checks = {}
    for name, each in parameters(cls).items():
        if each.annotation is not each.empty and name not in cls.nested:
            alone = SimpleNamespace(__annotations__={name: each.annotation})
            scope = getattr(inspect.unwrap(cls.__init__), "__globals__", {})
            # An annotation that cannot be checked is no fault of the method, and the others still are.
            with suppress(NameError, PydanticUserError):
                hint = get_type_hints(alone, scope, include_extras=True)[name]
                checks[name] = TypeAdapter(hint, config=_CONFIG)
    return checks


def explain(error: ValidationError) -> str:
    """Pydantic's complaints about one value, as a phrase."""
    messages = (each["msg"].removeprefix("Value error, ").rstrip(".") for each in error.errors())
    phrase = ", or ".join(dict.fromkeys(text.replace("Input should", "it should") for text in messages))
    for each in error.errors():
        given, most = each["input"], each.get("ctx", {}).get("le", each.get("ctx", {}).get("lt", 0))
        if isinstance(given, str) and re.fullmatch(r"-?\d+,\d+ ?%?", given):
            return f"{phrase}. Write a decimal point, and not a comma"
        if isinstance(given, str) and given.endswith("%") and each["type"] == "float_parsing":
            return "write a rate as a decimal, such as 0.015 for 1.5%"
        if isinstance(given, int | float) and isinstance(most, int | float) and 0 < given / 100 <= most <= 1:
            return f"{phrase}. If you mean {given:g}%, write {given / 100:g}"
    return phrase


def _own_attribute(cls: type, name: str) -> bool:
    """Whether a plugin's class has the attribute, other than as a default that an interface declares."""
    return any(name in vars(each) for each in cls.__mro__ if not each.__module__.startswith("mortlab.core."))


def declares(method: object, fast: str, *slow: str) -> bool:
    """Whether its class defines `fast`, and no subclass has since changed a function that it stands for."""
    classes = map(vars, type(method).__mro__)
    return fast in next(own for own in classes if not own.keys().isdisjoint((fast, *slow)))


def _explaining(function: Callable[..., _T], kind: type, cure: str) -> Callable[..., _T]:
    """The function, with a message where it fails because its argument is of another type."""

    @wraps(function)
    def call(self: Any, *args: Any, **kwargs: Any) -> _T:
        try:
            return function(self, *args, **kwargs)
        except AttributeError:
            for given in (*args, *kwargs.values())[:1]:
                expect(f"{type(self).__name__}.{function.__name__}", given, kind, cure)
            raise

    return call


class Method(Estimator):
    """A fitter, projector, closer, valuer, reader or score.

    The constructor only stores its parameters. Their annotations, such as `Literal["svd", "sum"]` or
    pydantic's `PositiveInt`, are checked before the method is used.
    """

    kind: ClassVar[str]
    name: ClassVar[str]
    nested: ClassVar[Mapping[str, str]] = {}
    """Parameters that the registry resolves, each with its kind: a kind of method, `model`, or `reference`
    (a data file). A list is resolved item by item."""

    if TYPE_CHECKING:  # a method may give it as an attribute or as a property

        @property
        def hindsight(self) -> Hindsight | Sequence[Hindsight] | str: ...

    else:
        hindsight = ""
        """The data on which its constants were chosen: see `Hindsight`. A string flags every fold."""

    in_format: ClassVar[Mapping[int, Mapping[str, Any]]] = {}
    """By format of stored data: the values that parameters added since must take, to act as it did then."""
    overrules: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """By parameter: the others that have no effect once it is given. To set both gets a warning."""
    trial_parameters: ClassVar[Mapping[str, Any]] = {}
    """The parameters with which `check-plugin` tries it, where its defaults cannot run."""

    _takes: ClassVar[tuple[str, type, str] | None] = None
    """The function that users call themselves, the type of its argument, and how to get one."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls._takes and inspect.isfunction(own := vars(cls).get(cls._takes[0])):
            setattr(cls, cls._takes[0], _explaining(own, *cls._takes[1:]))

    @classmethod
    def summary(cls) -> str:
        """The first paragraph of the docstring."""
        return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())

    def unresolved(self) -> dict[str, Any]:
        """Its parameters that should be models, but are still names."""
        values = {key: getattr(self, key, None) for key, kind in self.nested.items() if kind == "model"}
        return {
            key: value
            for key, value in values.items()
            if any(isinstance(each, str) for each in (value if isinstance(value, list | tuple) else [value]))
        }

    def variations(self, model: Any) -> Iterable[Variation]:
        """The assumptions of this method that the sensitivities of the fitted `model` should vary."""
        return ()

    def validated(self) -> Self:
        """A copy whose parameters have their declared types, or an error that names the one at fault."""
        method = copy.copy(self)
        for name in parameters(type(self)):
            if name not in vars(self) and not _own_attribute(type(self), name):
                raise InputError(
                    f"{self.name}: its constructor does not store the parameter {name}. "
                    f"Add `self.{name} = {name}` to it."
                )
        for name, check in _checks(type(self)).items():
            value = getattr(self, name)
            if value is not parameters(type(self))[name].default:
                try:
                    setattr(method, name, check.validate_python(value))
                except ValidationError as error:
                    raise InputError(
                        f"{self.name}: {name} = {value!r} is not allowed: {explain(error)}. "
                        f"See `mortlab list {self.name}`."
                    ) from None
        return method
