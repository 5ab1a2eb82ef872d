from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from mortlab import Experience, Fit, Fitter, Index, Surface, UnsupportedError, log_rates
from mortlab.toolkit import Floats, Note, ratio

from ._bilinear import Estimation, factor, least_squares


@dataclass(eq=False, repr=False)
class LeeCarter(Fitter):
    """Lee and Carter (1992), by least squares on the log rates.

    ln m(x, t) = a(x) + b(x) k(t), with Σb = 1 and Σk = 0. Each population has its own a, b and k.

    Parameters:
        method: `svd`, or `sum`, where k is the sum over ages of ln m − a and b follows by regression.
        adjust: `none`; `deaths` refits k to each year's deaths, and `e0` to each year's life expectancy
            over the fitted ages (Lee and Miller, 2001). k is then centred again.
        factors: the number of terms b k. Only the first is adjusted.
    """

    name = "lee-carter"

    method: Estimation = "svd"
    adjust: Literal["none", "deaths", "e0"] = "none"
    factors: PositiveInt = 1

    def fit(self, data: Experience) -> Fit:
        count, ages, years = data.shape
        if self.factors > 1 and (self.method == "sum" or self.factors > min(ages, years - 1)):
            raise UnsupportedError(
                f"lee-carter: {self.factors} factors need method = svd, as many ages and one year more, "
                f"but there are {ages} ages and {years} years. Use fewer factors."
            )
        (a, b, k), notes = least_squares(self.name, data, self._solve)
        converged = True
        if self.adjust != "none":
            k[0], converged = self._adjusted(data, a, b, k)
            a = a + b[0] * k[0].mean(-1, keepdims=True)
            k[0] -= k[0].mean(-1, keepdims=True)
        terms, params = [], {"a": a}
        for rank in range(self.factors):
            suffix = str(rank + 1) if rank else ""
            params |= {f"b{suffix}": b[rank], f"k{suffix}": k[rank]}
            for position in range(count):
                role: Literal["other", "level"] = "other" if rank else "level"
                index = Index(f"k{suffix}", data.years, k[rank][position], population=position, role=role)
                terms.append((b[rank][position], index))
        # The j-th factor is orthogonal to those before it, which takes two more parameters for each.
        free = ages + sum(ages + years - 2 * (rank + 1) for rank in range(self.factors))
        notes = (Note("Constraints: Σb = 1 and Σk = 0.", "constraints", "detail"), *notes)
        return Fit.linear(
            data, a, terms, n_params=count * free, converged=converged, params=params, notes=notes
        )

    def _solve(self, logs: Floats) -> tuple[Floats, tuple[Floats, list[Floats], list[Floats]]]:
        a = logs.mean(-1)
        rest, b, k = logs - a[..., None], [], []
        for _ in range(self.factors):
            loading, index = factor(rest, self.method)
            rest = rest - loading[..., None] * index[..., None, :]
            b.append(loading)
            k.append(index)
        return logs - rest, (a, b, k)

    def _adjusted(self, data: Experience, a: Floats, b: list[Floats], k: list[Floats]) -> tuple[Floats, bool]:
        """Newton's method on every year's k at once."""
        others = a[..., None] + sum(b[rank][..., None] * k[rank][:, None] for rank in range(1, self.factors))
        if self.adjust == "deaths":
            deaths, exposure = data.counts("lee-carter with adjust = deaths")
            target = deaths.sum(1)
        else:
            target = _expectancy(data, np.where(data.m > 0, data.m, np.exp(log_rates(data)[0])))

        def gap(index: Floats) -> Floats:
            m = np.exp(others + b[0][..., None] * index[:, None])
            reached = (m * exposure).sum(1) if self.adjust == "deaths" else _expectancy(data, m)
            return np.log(np.where(target > 0, ratio(reached, target), 1.0))

        index, longest = k[0], 1 / np.abs(b[0]).max(-1, keepdims=True)
        for _ in range(60):
            now = gap(index)
            if np.abs(now).max() < 1e-12:
                return index, True
            slope = (gap(index + 1e-5) - now) / 1e-5
            index = index - np.clip(ratio(now, slope, 0.0), -longest, longest)
        return index, False


def _expectancy(data: Experience, m: Floats) -> Floats:
    """The years lived within the table from its first age, [population, year]."""
    table = Surface.like(data, m)
    alive = np.cumprod(1 - table.q, axis=1)[:, :-1]
    return np.asarray(table.lived[:, 0] + (alive * table.lived[:, 1:]).sum(1))
