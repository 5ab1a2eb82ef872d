"""Lee-Carter on the life table's deaths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveInt

from mortlab import Experience, Fit, Index, SeparateFitter
from mortlab.toolkit import Floats, Ints

from ._bilinear import least_squares
from ._functional import components, numbered


@dataclass(frozen=True, eq=False)
class _Composition:
    """From the indices to the deaths by age, and so to m. An open group's ln m is a last row of a and b."""

    a: Floats
    b: Floats
    widths: Ints

    def __call__(self, indices: Sequence[Index]) -> Floats:
        rows = self.a[:, None] + self.b @ np.concatenate([index.values for index in indices], axis=-2)
        logs, open_group = np.split(rows, [len(self.widths) + 1], axis=-2)
        deaths = np.exp(logs - logs.max(-2, keepdims=True))
        later = np.cumsum(deaths[..., :0:-1, :], axis=-2)[..., ::-1, :]
        m = np.log1p(deaths[..., :-1, :] / np.maximum(later, 1e-300)) / self.widths[:, None]
        return np.concatenate([m, np.exp(open_group)], axis=-2)[..., None, :, :]


class Oeppen(SeparateFitter):
    """Lee-Carter on the centred log-ratios of the life table's deaths.

        ln d(x, t) − its mean over age = a(x) + b(x) k(t),   Σ d = 1

    The deaths always add up to the radix, so those that are saved at one age fall at a later one. That lets
    improvement speed up at old ages, where Lee-Carter holds it constant. The lives that outlast the table
    are a last part of d. An open group's own rate follows k by regression. The method is meant for all
    ages: on a table that ends young, the last part takes over and the pace grows.

    Parameters:
        factors: the number of terms b k, or as many as the ages and years allow.

    Source: Oeppen (2008); Bergeron-Boucher, Canudas-Romo, Oeppen and Vaupel (2017).
    """

    name = "oeppen"

    def __init__(self, factors: PositiveInt = 1) -> None:
        self.factors = factors

    def fit_one(self, data: Experience) -> Fit:
        widths = data.widths[: -1 if data.open_ended else None]

        def solve(logs: Floats) -> tuple[Floats, tuple[_Composition, list[Index]]]:
            force = np.exp(logs[0, : len(widths)]) * widths[:, None]
            alive = -np.cumsum(np.pad(force, ((1, 0), (0, 0))), axis=0)
            deaths = alive + np.pad(np.log(-np.expm1(-force)), ((0, 1), (0, 0)))
            rows = np.vstack([deaths - deaths.mean(0), logs[0, len(widths) :]])
            a = rows.mean(1)
            k = components((rows - a[:, None])[: len(deaths)], self.factors)[1]
            k[0] *= -1 if k[0] @ logs[0].mean(0) < k[0].sum() * logs.mean() else 1  # k falls with mortality
            rates = _Composition(a, (rows - a[:, None]) @ np.linalg.pinv(k), widths)
            indices = numbered("k", data, k, 0)
            return np.log(rates(indices)), (rates, indices)

        (rates, indices), notes = least_squares(self.name, data, solve)
        (_, ages, years), count = data.shape, len(indices)
        params = {"a": rates.a[None, :ages], "b": rates.b.T[None, :, :ages]}
        return Fit(
            data=data,
            indices=indices,
            rate_map=rates,
            n_params=ages + count * (ages + years - 1 - count),
            params=params | {"k": np.concatenate([index.values for index in indices])[None]},
            notes=notes,
        )
