"""A reference at all its ages, for a table that must serve members younger and older than its data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mortlab.core.base.arrays import Floats
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.noise import Noise
from mortlab.core.model.closing import OMEGA

from .matching import Tables, match, tables_of
from .reference import Reference

_GAP_ENDS = 105


def whole_range(user: str, reference: Tables | None, inner: Reference) -> tuple[int, int] | None:
    """The ages that each population's reference can give, short of the one where q = 1. None for groups."""
    tables = tables_of(user, reference)
    used = [tables[number] for number, _ in match(user, inner.grid.populations, tables)]
    if any(each.grouped for each in used):
        return None
    ends = [each.last_age if isinstance(each, Surface) and each.closed else OMEGA for each in used]
    return max(int(each.ages[0]) for each in used), min(ends) - 1


@dataclass(frozen=True, eq=False)
class WideReference(Reference):
    """At the data's own ages it is the `inner` reference, which is the one that was tested.

    A model of national data gives slightly other rates when it is fitted on other ages. So the younger ages
    keep the gap at the first own age, and at the older ages the gap at the last one fades away by 105.
    """

    inner: Reference
    younger: Reference | None
    older: Reference | None

    def m(self, years: Floats) -> Floats:
        return self._around(self.inner.m(years), years)

    def paths(self, years: Floats, n: int, rng: np.random.Generator, noise: Noise) -> Floats:
        return self._around(self.inner.paths(years, n, rng, noise), years)

    def with_tables(self, tables: Sequence[Surface]) -> Self:
        inner = self.inner.with_tables(tables)
        return replace(self, sources=inner.sources, inner=inner)

    def _around(self, own: Floats, years: Floats) -> Floats:
        ages = self.inner.grid.ages[: -1 if self.inner.grid.open_ended else None]
        parts = [own := own[..., : len(ages), :]]
        if self.younger is not None:
            rates, first = self.younger.m(years), ages[0] - self.younger.grid.ages[0]
            parts.insert(0, rates[:, :first] * own[..., :1, :] / rates[:, first, None])
        if self.older is not None:
            rates = self.older.m(years)[:, len(ages) - 1 :]
            left = np.maximum(1 - np.arange(1, rates.shape[1]) / max(_GAP_ENDS - ages[-1], 5), 0)[:, None]
            parts.append(rates[:, 1:] * (own[..., -1:, :] / rates[:, :1]) ** left)
        return np.concatenate(parts, axis=-2)
