import numpy as np

from mortlab import Experience, Fit, Fitter, Index
from mortlab.toolkit import Floats, Note

from ._bilinear import ALONE, Estimation, Role, factor, least_squares


class CommonFactor(Fitter):
    """A trend common to the pool, plus each population's own (Li and Lee, 2005; Tsai and Wu, 2018).

    ln m(i, x, t) = a(i, x) + B(x) K(t) + b(i, x) k(i, t). B K is Lee-Carter on the populations' mean log
    rates, and each b k is Lee-Carter on what is left. B and each b sum to 1; K and each k sum to 0.

    Parameters:
        method: `svd`, or `sum`, where an index is the sum over ages and its loading follows by regression.
        revert: whether each k reverts to its mean, which keeps the populations together as Li and Lee
            intend. If false it is projected like K, as Tsai and Wu do.
    """

    name = "common-factor"

    def __init__(self, method: Estimation = "svd", revert: bool = True) -> None:
        self.method = method
        self.revert = revert

    def fit(self, data: Experience) -> Fit:
        params, notes = least_squares(self.name, data, self._solve)
        count, ages, years = data.shape
        terms = [(params["B"], Index("K", data.years, params["K"]))]
        role: Role = "mean-reverting" if self.revert else "other"
        for position, (b, k) in enumerate(zip(params.get("b", ()), params.get("k", ()), strict=True)):
            terms.append((b, Index("k", data.years, k, population=position, role=role)))
        return Fit.linear(
            data,
            params["a"],
            terms,
            n_params=count * ages + len(terms) * (ages + years - 2),
            params=params,
            notes=(
                Note("Constraints: each loading sums to 1 and each index to 0.", "constraints", "detail"),
                *notes,
                *[ALONE] * (count == 1),
            ),
        )

    def _solve(self, logs: Floats) -> tuple[Floats, dict[str, Floats]]:
        a = logs.mean(-1)
        centred = logs - a[..., None]
        loading, index = factor(centred.mean(0), self.method)
        params = {"a": a, "B": loading[None], "K": index[None]}
        rest = centred - np.outer(loading, index)
        if len(logs) > 1:
            b, k = factor(rest, self.method)
            params |= {"b": b, "k": k}
            rest = rest - b[..., None] * k[:, None]
        return logs - rest, params
