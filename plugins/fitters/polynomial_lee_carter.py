"""Wendja's smoothed Lee-Carter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from mortlab import Experience, Fit, Index, SeparateFitter, UnsupportedError
from mortlab.toolkit import Floats, ratio

from .poisson_lee_carter import PoissonLeeCarter


@dataclass(eq=False, repr=False)
class PolynomialLeeCarter(SeparateFitter):
    """Poisson Lee-Carter with its parameters replaced by polynomials, for a small population.

        ln m = a(x) + b(x) k(t),   Σb = 1, Σk = 0

    Each polynomial is the least-squares fit to the Poisson estimates; its R² is among the fit's parameters.
    A cubic cannot follow childhood, and Wendja judges the model from age 30.

    Parameters:
        a_degree: the degree of a in age.
        b_degree: the degree of b in age.
        k_degree: the degree of k in time.

    Source: Wendja (2007), section 4.2.4.
    """

    name = "polynomial-lee-carter"
    default_projector = "linear-trend"

    a_degree: NonNegativeInt = 3
    b_degree: NonNegativeInt = 3
    k_degree: PositiveInt = 1

    def fit_one(self, data: Experience) -> Fit:
        return self._smoothed(data, None)

    def fit_many(self, pools: Sequence[Experience]) -> list[Fit]:
        if any(len(each.populations) > 1 for each in pools):
            return super().fit_many(pools)
        return list(map(self._smoothed, pools, PoissonLeeCarter().fit_many(pools)))

    def _smoothed(self, data: Experience, poisson: Fit | None) -> Fit:
        data.counts(self.name)
        checked = self.validated()
        degrees = {"a": checked.a_degree, "b": checked.b_degree, "k": checked.k_degree}
        # An age or a year without data has only bridged estimates, which must not pull the polynomials.
        ages, years = data.present[0].any(axis=1), data.present[0].any(axis=0)
        by_age = data.mid_ages, ages
        points = {"a": by_age, "b": by_age, "k": (data.years.astype(float), years)}
        for name, (_, known) in points.items():
            if degrees[name] >= known.sum():
                axis = "years" if name == "k" else "ages"
                raise UnsupportedError(
                    f"{self.name}: {name}_degree = {degrees[name]} needs at least {degrees[name] + 1} "
                    f"{axis}, but {data.labels[0]} has {known.sum()}. Widen the {axis}, or lower the degree."
                )
        poisson = poisson or PoissonLeeCarter().fit_one(data)
        params: dict[str, Floats] = {}
        for name, (x, known) in points.items():
            raw = poisson.params[name][0]
            first, last = x[known][[0, -1]]
            scaled = (2 * x - first - last) / max(last - first, 1)
            basis = np.polynomial.chebyshev.chebvander(scaled, degrees[name])
            smooth = basis @ np.linalg.lstsq(basis[known], raw[known])[0]
            unexplained = ratio(np.var((raw - smooth)[known]), np.var(raw[known]), 0.0)
            params |= {name: smooth[None], f"{name}_r2": 1 - unexplained}
        return Fit.linear(
            data,
            params["a"],
            [(params["b"], Index("k", data.years, params["k"], population=0))],
            n_params=sum(degrees.values()) + 1,
            converged=poisson.converged,
            params=params,
            notes=(*poisson.notes, "k has been smoothed, so projected intervals leave out its yearly noise."),
        )
