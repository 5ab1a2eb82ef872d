"""What is checked of every kind of method."""

import copy
import pickle
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import MortlabError
from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.nesting import describe
from mortlab.core.registry.registry import Registry

from . import samples

Result = Mapping[str, Floats]
"""The numbers that one use of a method gave, by what they are."""


class Broken(Exception):
    """The method breaks the contract. The message says how, and what to do."""


def require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise Broken(otherwise)


def same(first: Result, second: Result) -> bool:
    """Bit for bit."""
    return first.keys() == second.keys() and all(
        np.array_equal(first[key], second[key], equal_nan=True) for key in first
    )


def require_rates(result: Result, where: str = "") -> None:
    for what, rates in result.items():
        bad = ~(np.isfinite(rates) & (rates >= 0))
        require(not bad.any(), f"{bad.sum()} of the {what} are NaN, infinite or negative{where}.")


class Trial(ABC):
    """One method under test. Each name in `checks` is a function here, with `_` for `-`."""

    checks: ClassVar[tuple[str, ...]] = (
        "documented",
        "shapes",
        "finite",
        "inputs",
        "repeatable",
        "clone",
        "pickle",
    )

    def __init__(self, method: Any, given: Any, registry: Registry) -> None:
        self.original, self.given, self.registry = method, given, registry

    @property
    def method(self) -> Any:
        """A fresh copy, so that what one check does to it cannot fail another."""
        return copy.deepcopy(self.original)

    @cached_property
    def data(self) -> Experience:
        return self.given or samples.pensioners()

    @abstractmethod
    def use(self, method: Any) -> Result:
        """Use the method on the sample."""

    def use_elsewhere(self, method: Any) -> None:  # noqa: B027
        """Use the method on other input, which must leave no trace."""

    def state(self) -> Result:
        """A copy of the numbers in what the method is given."""
        return {}

    @cached_property
    def result(self) -> Result:
        self._before = self.state()
        self._used = self.method
        result = self.use(self._used)
        self._after = self.state()
        return result

    def runs(self) -> None:
        require(self.result, "It gave no result.")

    def documented(self) -> None:
        require(
            (type(self.original).__doc__ or "").strip(),
            "It has no docstring, which `mortlab list` prints. Add one.",
        )

    @abstractmethod
    def shapes(self) -> None: ...

    def finite(self) -> None:
        require_rates(self.result)

    def inputs(self) -> None:
        require(same(self._before, self._after), "It changed what it was given. Work on a copy.")
        require(
            describe(self._used) == describe(self.original),
            "It changed its own parameters. Keep what it computes in local variables.",
        )

    def repeatable(self) -> None:
        with suppress(MortlabError):
            self.use_elsewhere(self._used)
        require(
            same(self.use(self._used), self.result),
            "A second use gave other numbers. Seed what is random, and keep nothing between calls.",
        )

    def clone(self) -> None:
        from sklearn.base import clone

        cure = "The constructor must store each parameter, unchanged, under its own name."
        try:
            twin = clone(self.original)
        except (RuntimeError, AttributeError, TypeError):
            raise Broken(f"scikit-learn cannot clone it. {cure}") from None
        require(describe(twin) == describe(self.original), f"Its clone has other parameters. {cure}")
        require(vars(twin).keys() >= vars(self.original).keys(), f"Its clone lacks attributes. {cure}")

    def pickle(self) -> None:
        require(same(self.use(pickled(self.method)), self.result), "It gives other numbers once unpickled.")


def pickled(value: Any) -> Any:
    try:
        return pickle.loads(pickle.dumps(value))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise Broken(
            f"It cannot be pickled, as work on several cores needs ({error}). "
            "Define classes and functions at the top of the module, and store no lambda."
        ) from None
