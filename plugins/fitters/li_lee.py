"""A country's departure from the trend of its group."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from mortlab import Experience, Fit, Fitter, Index, UnsupportedError
from mortlab.toolkit import Age, Floats, Tables

from ._group import groups
from .poisson_lee_carter import PoissonLeeCarter


class LiLee(Fitter):
    """Li and Lee by Poisson likelihood: the trend of a group, and each population's departure from it.

        ln m(x, t) = A(x) + B(x) K(t) + α(x) + β(x) κ(t)

    A, B and K are Poisson Lee-Carter on the group's summed deaths and exposures, for each sex. A second
    Lee-Carter, with the first as its offset, gives α, β and κ. κ is marked as mean-reverting.

    Parameters:
        reference: the group: its total, or its countries to be summed. It must have the data's years and
            ages. Without one the group is the pool's total, by sex if the pool has several of each.
        last_age: leave older ages to the closer.

    Source: Li and Lee (2005); in this form, Antonio, Devriendt and Robben (2020).
    """

    name = "li-lee"
    default_projector = "common-trend"
    nested: ClassVar[Mapping[str, str]] = {"reference": "reference"}

    def __init__(self, reference: Tables | None = None, last_age: Age | None = None) -> None:
        self.reference = reference
        self.last_age = last_age

    def fit(self, data: Experience) -> Fit:
        if self.last_age is not None and self.last_age < data.last_age:
            if not (kept := data.ages_within((0, self.last_age))).any():
                raise UnsupportedError(
                    f"{self.name} fits ages up to {self.last_age}, but the data has {data.age_range}. "
                    "Select younger ages, or raise fitter.last_age."
                )
            data = data.take(ages=kept)
        deaths, exposure = data.counts(self.name)
        totals, group_of, notes = groups(self.name, data, self.reference or None)
        common = [self._lee_carter(total, "the group") for total in totals]
        A, B, K = (_stacked(common, name)[group_of] for name in "abk")
        terms = [
            (B * (group_of == number)[:, None], Index(f"K ({fit.label})", data.years, _stacked([fit], "k")))
            for number, fit in enumerate(common)
        ]
        params, own = {"A": A, "B": B, "K": K}, []
        if self.reference or len(data.populations) > 1:
            expected = exposure * np.exp(A[..., None] + B[..., None] * K[:, None])
            axes = {name: getattr(data, name) for name in ("populations", "ages", "widths", "years")}
            offset = Experience(deaths=deaths, exposure=expected, **axes)
            own = [self._lee_carter(offset.take([each]), "the departure") for each in range(len(A))]
            params |= {"alpha": _stacked(own, "a"), "beta": _stacked(own, "b"), "kappa": _stacked(own, "k")}
            terms += [
                (beta, Index("kappa", data.years, kappa, population=position, role="mean-reverting"))
                for position, (beta, kappa) in enumerate(zip(params["beta"], params["kappa"], strict=True))
            ]
        return Fit.linear(
            data,
            A + params.get("alpha", 0.0),
            terms,
            n_params=sum(fit.n_params for fit in own + common * (not self.reference)),
            converged=all(fit.converged for fit in own + common),
            params=params,
            notes=(*notes, *(note for fit in common + own for note in fit.notes)),
        )

    def _lee_carter(self, data: Experience, part: str) -> Fit:
        try:
            return PoissonLeeCarter().fit(data)
        except UnsupportedError as error:
            raise UnsupportedError(f"{self.name}, in {part}: {error}") from None


def _stacked(fits: list[Fit], name: str) -> Floats:
    return np.array([np.ravel(fit.params[name]) for fit in fits])
