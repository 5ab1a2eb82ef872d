"""The interface of projectors."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from mortlab.core.base.arrays import Ints
from mortlab.core.base.errors import MortlabError
from mortlab.core.data.surface import Surface

from .fit import Fit
from .fitter import Fitter
from .method import Method, Variation, declares, parameters
from .nesting import cache_key
from .noise import Noise
from .past_errors import past_errors
from .sampler import Close, Sampler

_T = TypeVar("_T")
LONG_TERM_CHANGE = 0.0025


class Projector(Method, ABC):
    """Extends a fit into future years. It reads the fit's indices or rates, never the fitter's class.

    >>> class TwoPercent(mortlab.Projector):
    ...     def project(self, fit, years, close):
    ...         rates = fit.m[..., -1:] * 0.98 ** (years - fit.data.years[-1])
    ...         return mortlab.Surface.like(fit.data, rates, years)
    >>> mortlab.Model("cbd", TwoPercent).fit(data).project(2030).year_range
    '1974-2030'
    """

    kind = "projector"
    uses_fit: ClassVar[bool] = True
    """False for a projector that models `fit.data` by itself, and so has no AIC or BIC."""
    holds_rates: ClassVar[bool] = False
    """True if its forecast is the last year's rates, unchanged. It then serves an undated table too."""
    closes_itself: ClassVar[bool] = False
    """True if its forecast depends on the default closer, in a model that has no other."""
    needs_fitter: ClassVar[type[Fitter] | None] = None
    """The class of the one fitter that it can follow. `check-plugin` tries it after that fitter."""
    exclude_years: Any = ()
    """Years of the fit that it leaves out. Simulations leave them out too."""
    jump_off: Any = None
    """`fitted` or `observed`, if it has that parameter."""
    noise_: Noise = Noise()
    """The sources that `simulate` should carry. A simulation sets it on its own copy of the projector."""

    @abstractmethod
    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        """The central forecast for `years`: every year from the one after the fit's last."""

    def project_many(self, fits: Sequence[Fit], years: Ints, close: Close) -> Surface:
        """The central forecasts of refits that differ in their deaths or rates alone, as paths.

        One-year capital asks for a hundred at a time. Override it where they can be made together. It is
        not used for a subclass that changes `project` alone.
        """
        return Surface.stack([self.project(fit, years, close) for fit in fits])

    @property
    def _together(self) -> bool:
        """Whether it has a `project_many` that can stand for its `project`."""
        return declares(self, "project_many", "project")

    def fitted_table(self, fit: Fit, close: Close) -> Surface:
        """The table of the fitted years. A projector that starts from an earlier year replaces some."""
        return fit.surface()

    def simulate(self, fit: Fit, years: Ints, close: Close, n: int, rng: np.random.Generator) -> Surface:
        """`n` paths, m [path, population, age, year], with this projector's own noise and no other.

        By default they follow the model's past errors inside the training years. A projector with a
        stochastic model overrides this, or `sampler` if it has estimates to keep between calls.
        """
        return self.sampler(fit, years, close).draw(n, rng)

    def sampler(self, fit: Fit, years: Ints, close: Close) -> Sampler:
        """Estimate once what every block of paths needs. By default, that is the model's past errors."""
        return past_errors(self, fit, years, close)

    def leaders(self, fit: Fit) -> Sequence[Any]:
        """The fitted models of other data whose trend it follows. One-year capital refits them too."""
        return ()

    def led_by(self, fit: Fit, tables: Sequence[Surface]) -> tuple[Self, Fit]:
        """The projector and the fit, with these tables in place of the `leaders`. They may have paths."""
        return self, fit

    def variations(self, model: Any) -> Iterable[Variation]:
        smoothed = any(fit.n_params < fit.cells.sum() for fit in model.fits_)
        if smoothed and "jump_off" in parameters(type(self)) and self.jump_off in ("fitted", "observed"):
            other = "observed" if self.jump_off == "fitted" else "fitted"
            yield "jump-off", other, {"jump_off": other}
        for change in (-LONG_TERM_CHANGE, LONG_TERM_CHANGE):
            if settings := self.long_term_moved(change):
                yield "long-term rate", f"rate {change:+.2%}", settings

    def long_term_moved(self, change: float) -> dict[str, Any]:
        """The parameters that add `change` to its long-term rate of improvement, if it assumes one."""
        return {}

    def pinned(self, model: Any) -> dict[str, Any]:
        """The parameters that hold its assumption fixed, as in `model`, while the closer is varied."""
        return {}


class once_per_fit(Generic[_T]):
    """Marks a projector's method that depends only on the fit, such as training, so that it runs once.

    `Model.fit` runs it, and the fit keeps the result for every later forecast.

    >>> class Steady(mortlab.Projector):
    ...     name = "steady"
    ...
    ...     @toolkit.once_per_fit
    ...     def pace(self, fit):
    ...         print("training")
    ...         return np.log(fit.m[..., -1:] / fit.m[..., :1]) / np.ptp(fit.data.years)
    ...
    ...     def project(self, fit, years, close):
    ...         rates = fit.m[..., -1:] * np.exp(self.pace(fit) * (years - fit.data.years[-1]))
    ...         return mortlab.Surface.like(fit.data, rates, years)
    >>> model = mortlab.Model("cbd", Steady, pool="all").fit(data)
    training
    >>> model.project(2030).year_range
    '1974-2030'
    """

    def __init__(self, function: Callable[[Any, Fit], _T]) -> None:
        self.function, self.__doc__ = function, function.__doc__

    def __get__(self, projector: Projector | None, owner: type) -> Callable[[Fit], _T]:
        return self.function if projector is None else partial(self.run, projector)  # type: ignore[return-value]

    def run(self, projector: Projector, fit: Fit) -> _T:
        results: list[tuple[str, Projector, _T]] = vars(fit).setdefault("_once", [])
        name, key = self.function.__qualname__, cache_key(projector)
        for known, maker, result in results:
            if known == name and cache_key(maker) == key:
                return result
        result = self.function(projector, fit)
        results.append((name, copy.copy(projector), result))
        return result


def train(projector: Projector, fit: Fit) -> None:
    """Run the projector's `once_per_fit` methods. A refusal is left for the forecast to give."""
    members = {name: each for cls in reversed(type(projector).__mro__) for name, each in vars(cls).items()}
    for each in members.values():
        if isinstance(each, once_per_fit):
            with suppress(MortlabError):
                each.run(projector, fit)
