"""Lee-Carter whose age pattern of improvement rotates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import PositiveFloat

from mortlab import Experience, Fit, Index, InputError, SeparateFitter
from mortlab.toolkit import Floats, Note, Span

from ._bilinear import lee_carter, one_factor
from ._expectancy import AtBirth

_FLAT_TO = 65
_PIVOT_AGES = 5


@dataclass(frozen=True, eq=False)
class _Rotating:
    plain: Fit
    ultimate: Floats
    e0: AtBirth
    rotation: tuple[int, int]
    power: float

    def __call__(self, indices: Sequence[Index]) -> Floats:
        (k,), (fitted,), b = indices, self.plain.indices, self.plain.params["b"].T
        m, (first, last) = self.plain.rates(indices), self.rotation
        target = self.e0(m)
        share = np.clip((target - first) / (last - first), 0, 1) * (k.at > fitted.at[-1])
        if not share.any():
            return m
        loading = b + np.sin(np.pi / 2 * share) ** (2 * self.power) * (self.ultimate[:, None] - b)
        start, change = self.plain.m[..., -1:], (k.values - fitted.values[:, -1:])[..., None, :, :]
        change = self.e0.solve(start, loading, change, target)
        return np.asarray(np.where(share > 0, start * np.exp(loading * change), m))


class LiLeeGerland(SeparateFitter):
    """Lee-Carter whose b rotates, as e0 rises from 80 to 102, to one that is flat below age 65.

        ln m(x, t) = ln m(x, T) + ((1 − w) b(x) + w u(x)) K(t),   w = sin(π s / 2)^(2 power)

    s is the share of the way from 80 to 102 that Lee-Carter's e0 has gone, and K keeps that e0. u is flat
    below 65 and has b's shape above. So improvement moves from children to adults. The fitted years, up
    to T, are Lee-Carter's. For e0 alone, ages outside the data follow the standard pattern.

    Parameters:
        rotation: the values of e0 at which the rotation starts and ends.
        power: below 1 the rotation is faster at first.

    Source: Li, Lee and Gerland (2013).
    """

    name = "li-lee-gerland"

    def __init__(self, rotation: Span = (80, 102), power: PositiveFloat = 0.5) -> None:
        self.rotation = rotation
        self.power = power

    def fit_one(self, data: Experience) -> Fit:
        first, last = self.validated().rotation
        if first == last:
            raise InputError(
                f"{self.name}: the rotation starts and ends at {first}. Give a range such as 80-102."
            )
        (a, b, k), notes = lee_carter(self.name, data)
        fit, young = one_factor(data, a, b, k, notes=notes), data.ages < _FLAT_TO
        # Single ages are noisy, so u is joined at the mean of a few.
        pivot = b[~young & (data.ages < max(_FLAT_TO, data.ages[0]) + _PIVOT_AGES)]
        shape = np.clip(b / pivot.mean(), 0, None) if pivot.size and pivot.mean() > 0 else 1.0
        ultimate = np.where(young, 1.0, shape)
        ultimate /= ultimate.sum()
        e0 = AtBirth(data)
        note = f"{self.name} rotates b as e0 goes from {first} to {last}."
        if data.ages[0] > 0:
            note += f" Below age {data.ages[0]} it takes e0 from a standard pattern."
        return replace(
            fit,
            rate_map=_Rotating(fit, ultimate, e0, (first, last), self.power),
            params={**fit.params, "ultimate": ultimate[None]},
            notes=(*fit.notes, Note(note, "improvement", "basis")),
        )
