"""The product-ratio method."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from mortlab import Experience, Fit, Fitter
from mortlab.toolkit import Note

from ._bilinear import check_two_years
from ._functional import components, curves, numbered
from .whittaker_henderson import WhittakerHenderson


@dataclass(eq=False, repr=False)
class ProductRatio(Fitter):
    """Product-ratio: the pool's geometric mean, and each population's ratio to it.

        ln m[i] = a[i] + Σ B_j[x] K_j[t] + Σ b_ij[x] k_ij[t]

    B K are the principal components of the log geometric mean, and b k those of each log ratio. The ratios'
    indices are marked as mean-reverting, and populations stay together under a projector that lets them
    revert. Pool the populations, as with `pool = ["sex"]`: one alone has no ratio.

    Parameters:
        factors: the components of the geometric mean, or as many as the ages and years allow.
        ratio_factors: the components of each ratio, likewise.
        smooth: first smooth each year over age, here by `whittaker-henderson`. Without it, a cell without
            a death is given half a death, or its age's mean rate if that is lower.

    Source: Hyndman, Booth and Yasmeen (2013); named in Flici (2016).
    """

    name = "product-ratio"

    factors: PositiveInt = 6
    ratio_factors: NonNegativeInt = 6
    smooth: bool = True

    def fit(self, data: Experience) -> Fit:
        checked = self.validated()
        populations, ages, years = data.shape
        check_two_years(self.name, data)
        logs, notes, converged = curves(data, WhittakerHenderson() if checked.smooth else None)
        a = logs.mean(axis=-1)
        centred = logs - a[..., None]
        product = centred.mean(axis=0)

        B, K = components(product, checked.factors)
        params = {"a": a, "B": B.T[None], "K": K[None]}
        terms = list(zip(B.T, numbered("K", data, K, None), strict=True))
        n_params = a.size + len(K) * (ages + years - 1 - len(K))
        if populations == 1:
            notes += ("A population fitted alone has no ratio. Set `pool` to keep several together.",)
        elif checked.ratio_factors:
            ratios = [components(each - product, checked.ratio_factors) for each in centred]
            params |= {"b": np.stack([b.T for b, _ in ratios]), "k": np.stack([k for _, k in ratios])}
            for i, (b, k) in enumerate(ratios):
                terms += zip(b.T, numbered("k", data, k, i, revert=True), strict=True)
            # The log ratios sum to zero, so of two populations the second only mirrors the first.
            n_params += (1 if populations == 2 else populations) * len(k) * (ages + years - 1 - len(k))
        text = "Constraints, which change no rate: each index sums to 0, and the loadings are orthonormal."
        return Fit.linear(
            data,
            a,
            terms,
            n_params=min(n_params, int(data.present.sum())),
            converged=converged,
            params=params,
            notes=(Note(text, "constraints", "detail"), *notes),
        )
