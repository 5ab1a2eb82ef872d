"""The base class of the age-period-cohort fitters."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pydantic import NonNegativeInt

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import SeparateFitter

from ..projection.history import smooths_years
from .frame import Frame
from .terms import Terms, Unidentified

Link = Literal["log", "logit"]
_TOO_STEADY = (
    "Smoothing hides part of the period index's noise, so a time series of it gives narrow intervals."
)


class AgePeriodCohort(SeparateFitter):
    """A model η = a[x] + β[x] (t − t̄) + Σ b_i[x] k_i[t] + c[x] γ[t − x], fitted by maximum likelihood.

    A subclass gives a `name` and its `terms`. The constraints and the count of parameters follow from them.

    >>> class Parallel(mortlab.AgePeriodCohort):
    ...     def terms(self, x):
    ...         return mortlab.Terms(static=True, period=[1])
    >>> mortlab.Model(Parallel).fit(data).summary()["n_params"].tolist()
    [73, 73]
    """

    link: Link = "log"
    clip: int = 0
    cohort_trend: str = "auto"
    negative_binomial: bool = False
    """This, `link`, `clip` and `cohort_trend` are as in `renshaw-haberman`. A subclass may fix each."""

    def __init__(self, link: Link = "log", clip: NonNegativeInt = 0, negative_binomial: bool = False) -> None:
        self.link = link
        self.clip = clip
        self.negative_binomial = negative_binomial

    @abstractmethod
    def terms(self, x: Floats) -> Terms:
        """The model's terms at the ages x (the middle ages, where they are groups)."""

    def fit_one(self, data: Experience) -> Fit:
        return self._fit_alike([data])[0]

    def fit_many(self, pools: Sequence[Experience]) -> list[Fit]:
        """Single populations that have the same cells are solved together."""
        if not self._together or any(len(each.populations) > 1 for each in pools):
            return super().fit_many(pools)
        alike: dict[tuple[bytes, ...], list[int]] = {}
        for position, each in enumerate(pools):
            alike.setdefault(_cells(each), []).append(position)
        fits: dict[int, Fit] = {}
        for positions in alike.values():
            fits.update(zip(positions, self._fit_alike([pools[i] for i in positions]), strict=True))
        return [fits[position] for position in range(len(pools))]

    def _fit_alike(self, tables: Sequence[Experience]) -> list[Fit]:
        try:
            frame = self._frame(tables[0])
            fits = frame.fit(tables)
        except Unidentified as cause:
            if len(tables) > 1:  # find the population at fault
                return [self.fit_one(each) for each in tables]
            raise self._declined(tables[0], cause) from None
        if not frame.terms.smooths("years"):
            return fits
        # Where k is smoothed so much that no noise is left, projectors see it, and use their past errors.
        return [fit if smooths_years(fit) else replace(fit, notes=(*fit.notes, _TOO_STEADY)) for fit in fits]

    def refit(self, fit: Fit, samples: Sequence[Experience]) -> list[Fit]:
        """Fit the resamples together, starting from the maximum on `fit.data`."""
        if {*map(_cells, samples)} != {_cells(fit.data)}:
            return super().refit(fit, samples)
        if len(fit.data.populations) == 1:
            return self._refit_one(fit.data, samples)
        parts = [
            self._refit_one(fit.data.take([position]), [sample.take([position]) for sample in samples])
            for position in range(len(fit.data.populations))
        ]
        return [Fit.stack(sample, fits) for sample, *fits in zip(samples, *parts, strict=True)]

    def _refit_one(self, data: Experience, samples: Sequence[Experience]) -> list[Fit]:
        try:
            return self._frame(data).fit(samples, data)
        except Unidentified as cause:
            raise self._declined(data, cause) from None

    def _frame(self, data: Experience) -> Frame:
        checked = self.validated()
        return Frame(
            getattr(self, "name", type(self).__name__),
            data,
            checked.terms(data.mid_ages),
            logit=checked.link == "logit",
            clip=checked.clip,
            cohort_trend=checked.cohort_trend,
            dispersed=checked.negative_binomial,
        )

    def _declined(self, data: Experience, cause: Unidentified) -> UnsupportedError:
        clip = ", lower clip" if self.clip else ""
        return UnsupportedError(
            f"{getattr(self, 'name', type(self).__name__)} cannot be fitted to {data.labels[0]} at ages "
            f"{data.age_range} in {data.year_range}: {cause}. Widen the ages or years{clip}, "
            "or choose a simpler model."
        )


def _cells(data: Experience) -> tuple[bytes, ...]:
    return data.ages.tobytes(), data.widths.tobytes(), data.years.tobytes(), data.present.tobytes()
