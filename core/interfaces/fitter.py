"""The interface of fitters."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import NoResultError
from mortlab.core.data.experience import Experience
from mortlab.core.data.training import Training

from .fit import Fit
from .method import Method, declares
from .nesting import as_of


class Fitter(Method, ABC):
    """Describes the past. Its method `fit` takes the experience of one pool, and returns a `Fit`.

    >>> class Crude(mortlab.Fitter):
    ...     def fit(self, data):
    ...         level = np.log(data.m).mean(axis=2)
    ...         k = mortlab.Index("k", data.years, (np.log(data.m) - level[..., None]).mean(axis=(0, 1)))
    ...         return mortlab.Fit.linear(data, level, [(1, k)], n_params=level.size + len(data.years) - 1)
    >>> mortlab.Model(Crude, pool="all").fit(data).fits_[0].n_params
    108
    """

    kind = "fitter"
    _takes = "fit", Experience, "Read the data with mortlab.read."

    to_age: Any = None
    """The age up to which it gives rates beyond the data, if that is a parameter."""
    borrows_ages: ClassVar[bool] = False
    """True if its rates beyond the data's ages rest on other evidence, such as a reference."""
    crude: ClassVar[bool] = False
    """True if its rates are the data's own. It then adds nothing to a projector that reads the data."""
    fits_data: ClassVar[bool] = True
    """False if its rates are stated, whatever the data. It has `own_data`, and its table may have gaps."""
    rates_keys: ClassVar[bool] = False
    """True if it takes the populations' keys as rating factors. Its default pool is then `all`, a population
    may lack years or all its data, and a fitted model has every combination of the keys' levels."""

    @property
    def default_projector(self) -> Any:
        """The projector of a model that names none: its name or its class."""
        return DEFAULTS["projector"]

    @property
    def _by_year(self) -> bool:
        """Whether it solves each year alone, through `by_row`. A tournament then solves them all at once."""
        return False

    @property
    def _together(self) -> bool:
        """Whether it has a `fit_many` that can stand for its `fit`: a subclass may have changed only that."""
        return declares(self, "fit_many", "fit", "fit_one")

    @abstractmethod
    def fit(self, data: Experience) -> Fit: ...

    def fit_many(self, pools: Sequence[Experience]) -> list[Fit]:
        """What `fit` gives for each pool. A fitter can override this to solve them together.

        It is then given several pools at once, all from the same training years. No fit may depend on the
        other pools. If it raises an error, each pool goes through `fit`.
        """
        return [self.fit(data) for data in pools]

    def own_data(self) -> Experience:
        """For a fitter that fits no data: all the populations and ages that it has rates for."""
        raise NotImplementedError

    def refit(self, fit: Fit, samples: Sequence[Experience]) -> list[Fit]:
        """Fit resamples of `fit.data`. A fitter can override this to start from `fit`, or to batch."""
        return [self.fit(sample) for sample in samples]

    def widened(self, fit: Fit, older: bool) -> Fit:
        """The fit at younger ages, and at `older` ones too, if it has rates there that rest on evidence."""
        return fit


class SeparateFitter(Fitter):
    """A fitter that takes the populations of a pool one at a time.

    >>> class Shift(mortlab.SeparateFitter):
    ...     def fit_one(self, data):
    ...         level = np.log(data.m[0]).mean(axis=1)
    ...         k = mortlab.Index("k", data.years, np.log(data.m).mean((0, 1)) - level.mean(), population=0)
    ...         return mortlab.Fit.linear(data, level, [(1, k)], n_params=level.size + len(data.years) - 1)
    >>> len(mortlab.Model(Shift, pool="all").fit(data).fits_[0].indices)
    2
    """

    @abstractmethod
    def fit_one(self, data: Experience) -> Fit:
        """Fit an experience of one population."""

    def fit(self, data: Experience) -> Fit:
        if len(data.populations) == 1:
            return self.fit_one(data)
        parts = [
            data.take(populations=slice(position, position + 1)) for position in range(len(data.populations))
        ]
        return Fit.stack(data, [self.fit_one(part) for part in parts])


def fit_pool(fitter: Fitter, data: Experience, training: Training) -> Fit:
    """Fit one pool, showing the fitter nothing that came after it."""
    known = _known(fitter, data, training)
    return _signed(known.fit(_prepared(fitter, data, training)), known)


def fit_together(fitter: Fitter, pools: Sequence[Experience], training: Training) -> list[Fit]:
    """`fit_pool` for pools of the same years, in one call. Nothing, if the fitter cannot do that."""
    if len(pools) > 1 and fitter._together:
        with suppress(Exception, SystemExit):  # the pool that has the fault will raise it again
            known = _known(copy.copy(fitter), pools[0], training)
            fits = known.fit_many([_prepared(fitter, data, training) for data in pools])
            return [_signed(fit, known) for fit, _ in zip(fits, pools, strict=True)]
    return []


def fit_pools(fitter: Fitter, pools: Sequence[Experience], training: Training) -> list[Fit]:
    """Together if that can be done, and else each by its own copy of the fitter."""
    return fit_together(fitter, pools, training) or [
        fit_pool(copy.copy(fitter), each, training) for each in pools
    ]


def _known(fitter: Fitter, data: Experience, training: Training) -> Fitter:
    known: Fitter = as_of(fitter, int(data.years[-1]), training.excluded) if data.dated else fitter
    return known


def _prepared(fitter: Fitter, data: Experience, training: Training) -> Experience:
    spanned = fitter.fits_data and not fitter.rates_keys
    return training.prepare(data, spanned) if fitter.fits_data or data.has_counts else data


def _signed(fit: Fit, fitter: Fitter) -> Fit:
    if not isinstance(fit, Fit):
        raise NoResultError(f"{fitter.name} returned {type(fit).__name__}. A fitter must return a Fit.")
    return replace(fit, fitter=fitter)
