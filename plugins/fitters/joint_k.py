from mortlab import Experience, Fit, Fitter, Index
from mortlab.toolkit import Floats, Note

from ._bilinear import ALONE, Estimation, factor, least_squares


class JointK(Fitter):
    """Lee-Carter with one index for the whole pool (Carter and Lee, 1992; Tsai and Wu, 2018).

    ln m(i, x, t) = a(i, x) + b(i, x) k(t), with b summing to 1 over populations and ages, and Σk = 0.

    Parameters:
        method: `svd`, or `sum`, where k is the sum of ln m − a and b follows by regression.
    """

    name = "joint-k"

    def __init__(self, method: Estimation = "svd") -> None:
        self.method = method

    def fit(self, data: Experience) -> Fit:
        (a, b, k), notes = least_squares(self.name, data, self._solve)
        return Fit.linear(
            data,
            a,
            [(b, Index("k", data.years, k))],
            n_params=2 * a.size + k.size - 2,
            params={"a": a, "b": b, "k": k[None]},
            notes=(
                Note("Constraints: Σb = 1 over the pool and Σk = 0.", "constraints", "detail"),
                *notes,
                *[ALONE] * (len(a) == 1),
            ),
        )

    def _solve(self, logs: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        a = logs.mean(-1)
        b, k = factor((logs - a[..., None]).reshape(a.size, -1), self.method)
        b = b.reshape(a.shape)
        return a[..., None] + b[..., None] * k, (a, b, k)
