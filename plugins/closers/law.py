from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError, NoResultError, UnsupportedError
from mortlab.core.base.spans import Span
from mortlab.core.data.surface import Surface
from mortlab.core.toolkit.laws import Law
from mortlab.core.toolkit.laws.formula import Sample
from mortlab.core.toolkit.tail import CurveCloser, Oldest, Omega

from ..fitters.gompertz import Gompertz

# Tables fitted in one call, which bounds the memory that simulated paths take.
_BATCH = 1024


class LawCloser(CurveCloser):
    """Any mortality law, fitted on the oldest ages and extended (Flici, 2016; Planchet and Kamega).

    A table has no deaths or exposure, so the law is fitted to each year's rates as by its `method = ols`.
    After a fitter of the same law, it continues that fitter's curve.

    Parameters:
        law: a law among the fitters, such as `makeham` or `thatcher`. By default `gompertz`.
        omega: the last age, where q = 1.
        ages: the ages to fit on.
        oldest: fit on this many of the oldest ages instead; by default 20.
        start: the first age replaced. By default the one after the fitted ages.
    """

    name = "law"
    nested: ClassVar[Mapping[str, str]] = {"law": "fitter"}

    def __init__(
        self,
        law: Law | None = None,
        omega: Omega = 120,
        ages: Span | None = None,
        oldest: Oldest | None = None,
        start: int | None = None,
    ) -> None:
        super().__init__(omega, ages, oldest, start)
        self.law = law

    @property
    def _law(self) -> Law:
        if not isinstance(self.law, Law | None):
            raise InputError(
                f"law: {getattr(self.law, 'name', self.law)!r} is not a mortality law. "
                "Set closer.law to one such as gompertz, makeham, kannisto or thatcher."
            )
        return self.law or Gompertz()

    @property
    def size(self) -> int:
        return len(self._law.parameters())

    def curve(self, known: Surface, x: Floats) -> Floats:
        curve, tables = self._law.curve(known.conversion), known.m.swapaxes(-1, -2)
        if not curve.usable(tables, "ols").all():
            raise UnsupportedError(
                f"law: the rates at ages {known.age_range} are too high for {self._law.name}. "
                "Set closer.ages to younger ones, or choose another law."
            )
        rows, rates = tables.reshape(-1, len(known.ages)), []
        for batch in np.split(rows, range(_BATCH, len(rows), _BATCH)):
            theta, converged = curve.solve(known.mid_ages, Sample(batch, batch), "ols")
            if not converged.all():
                raise NoResultError(
                    f"law: {self._law.name} did NOT converge on ages {known.age_range}. "
                    "Widen closer.ages, or choose a simpler law."
                )
            rates.append(curve.m(x, theta))
        return np.concatenate(rates).reshape(*tables.shape[:-1], len(x)).swapaxes(-1, -2)
