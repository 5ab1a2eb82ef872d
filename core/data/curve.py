"""Spot curves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortlab.core.base.arrays import Floats, frozen


@dataclass(frozen=True, eq=False)
class Curve:
    """Yearly compounded zero-coupon `rates` at rising `terms`, in years.

    >>> toolkit.Curve(terms=[1], rates=[0.25]).discount([1, 2])
    array([0.8 , 0.64])
    """

    terms: Floats
    rates: Floats
    name: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("terms", "rates"):
            object.__setattr__(self, field, frozen(getattr(self, field)))

    def discount(self, times: ArrayLike) -> Floats:
        """The value now of 1 paid at each time.

        The forward rate is constant between two terms, and the last spot rate holds beyond the last term.
        """
        at, force = np.asarray(times, dtype=float), np.log1p(self.rates)
        inside = np.interp(at, np.append(0, self.terms), np.append(0, self.terms * force))
        return np.asarray(np.exp(-np.where(at > self.terms[-1], at * force[-1], inside)))

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"term": self.terms, "rate": self.rates})
