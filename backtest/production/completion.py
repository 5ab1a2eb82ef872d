"""From a tested model to a table that serves every member: closed, down to young ages, and long enough."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.notes import Note, basis, detail
from mortlab.core.base.spans import format_runs
from mortlab.core.data.combinations import with_all_combinations
from mortlab.core.data.experience import Experience
from mortlab.core.data.log_rates import log_rates
from mortlab.core.data.shocks import pandemic_years
from mortlab.core.data.standard import standard_rates
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.plugins import default_method
from mortlab.core.model.model import Model
from mortlab.core.model.steps import Steps

YOUNGEST = 20
SPARE_YEARS = 10
_SPARE_IF_STATED = 60
"""A published table may be decades older than the valuations that use it."""
_PATTERN_YEARS = 10
_LEAST_DEATHS = 100
"""With fewer deaths at the young ages, the standard pattern is nearer the truth than their own."""
_ANCHOR_AGES = 5
"""Fitted ages that are smoothed along with the younger ones, so that the join is not at the curve's edge."""


def _pattern(data: Experience, first_fitted: int, least_deaths: int) -> Surface | None:
    """The recent observed rates, pooled over years, from age 20 to the first fitted age."""
    recent = data.take(years=slice(-_PATTERN_YEARS, None))
    held = recent.present.any(axis=2).all(axis=0) & (recent.ages >= YOUNGEST) & (recent.ages < first_fitted)
    if not held.any():
        return None
    rows = (recent.ages >= recent.ages[held.argmax()]) & (recent.ages < first_fitted + _ANCHOR_AGES)
    recent = recent.take(ages=rows)
    rates: Floats
    source = f"the observed age pattern of {recent.year_range}"
    if recent.has_counts and recent.real_deaths[:, :-_ANCHOR_AGES].sum((1, 2)).min() < least_deaths:
        rates = standard_rates(recent.populations, recent.mid_ages)[..., None]
        source = "a standard age pattern, as they have few deaths"
    elif recent.has_counts:
        rates = default_method("fitter", "young_ages").fit(recent).m[..., -1:]
    else:
        rates = np.exp(log_rates(recent)[0].mean(-1, keepdims=True))
    note = (
        f"Ages {recent.ages[0]}-{first_fitted - 1} were not backtested. They follow {source}. "
        f"It is joined at {first_fitted}, and improves as that age does."
    )
    return (
        Surface.like(recent, rates, [0])
        .take(ages=recent.ages <= first_fitted)
        .noted(basis(note, "young-ages"))
    )


@dataclass
class _WithYoungAges(Steps):
    young: Surface

    def past(self, fit: Fit) -> Surface:
        return self._down(super().past(fit))

    def finish(self, surface: Surface) -> Surface:
        return self._down(super().finish(surface))

    def _down(self, table: Surface) -> Surface:
        young = self.young
        pattern = young.m[[young.populations.index(each) for each in table.populations]]
        below = table.m[..., :1, :] * (pattern[:, :-1] / pattern[:, -1:])
        return table._with(
            ages=np.append(young.ages[:-1], table.ages),
            widths=np.append(young.widths[:-1], table.widths),
            m=np.concatenate([below, table.m], axis=-2),
        ).noted(*young.notes)


class Completed(Model):
    """A model whose tables, simulated ones too, are closed and go down to the young ages."""

    _young: Surface | None = None
    _made_from: tuple[Experience, tuple[int, int], bool] | None = None

    @classmethod
    def of(
        cls, model: Model, data: Experience, ages: tuple[int, int], first_format: bool = False
    ) -> "Completed":
        """Fit on `ages` of the data. Its younger ages give the pattern, where no reference does.

        A version of the `first_format` took every pattern from its own data.
        """
        if not model.fitter.fits_data:  # a stated basis is kept whole, whatever data it was tried on
            return cls(**model.get_params(deep=False)).fit(model.fitting().own_data())
        if model.closer is None:
            data.single_ages("A production table")
        fitted = cls(**model.get_params(deep=False)).fit(data.select(ages=ages)).closed()
        fitted = fitted if first_format else fitted.widened()
        fitted._made_from = data, ages, first_format
        first = min(int(fit.data.ages[0]) for fit in fitted.fits_)
        if first in data.ages:
            known = data.select(exclude_years=model.training.excluded)
            known = with_all_combinations(known) if fitted.fitter_.rates_keys else known
            fitted._young = _pattern(known, first, 0 if first_format else _LEAST_DEATHS)
        return fitted

    def refitted(self, **changes: Any) -> Model:
        if self._made_from is None:  # a stated basis
            return super().refitted(**changes)
        return self.of(Model(**self.get_params(deep=False) | changes), *self._made_from)

    @property
    def steps(self) -> Steps:
        steps = super().steps
        return steps if self._young is None else _WithYoungAges(**vars(steps), young=self._young)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Shock years that are in use here were chosen, and no option of a later command can remove them."""
        years = {year for fit in self.fits_ for year in fit.data.years}
        used = format_runs(pandemic_years(years, self.training.weights))
        chosen = basis(f"The pandemic's rates of {used} are in use, as chosen at promotion.", "shocks")
        return tuple(chosen if note.kind == "shock-choice" else note for note in super().notes)

    def whole_table(self) -> Surface:
        """From the first fitted year until the youngest age has reached the last, and ten years more."""
        if not self.data_.dated:
            return self.project(self.origin)
        ages = self.project(self.origin + 1, self.origin + 1).ages
        spare = SPARE_YEARS if self.fitter_.fits_data else _SPARE_IF_STATED
        to = self.origin + 1 + int(ages[-1] - ages[0]) + spare
        return self.project(to).noted(
            detail(
                f"The table runs to {to}: until age {ages[0]} has reached {ages[-1]}, and {spare} years more."
            )
        )
