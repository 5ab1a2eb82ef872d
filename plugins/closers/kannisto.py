import numpy as np

from mortlab import CurveCloser, Surface, UnsupportedError
from mortlab.toolkit import Floats, extrapolate


class Kannisto(CurveCloser):
    """logit m is a line in age, so mortality levels off below 1 (Kannisto, 1992).

    m(x) = 1 / (1 + exp(−a − b x)), by least squares on logit m in each year.

    Parameters:
        omega: the last age, where q = 1.
        ages: the ages to fit on.
        oldest: fit on this many of the oldest ages instead; by default 20.
        start: the first age replaced. By default the one after the fitted ages.
    """

    name = "kannisto"

    def curve(self, known: Surface, x: Floats) -> Floats:
        if known.m.max() >= 1:
            raise UnsupportedError(
                f"kannisto needs rates below 1, but ages {known.age_range} reach {known.m.max():.3g}. "
                "Set closer.ages to younger ones, or close with denuit-goderniaux."
            )
        logits = extrapolate(np.log(known.m / (1 - known.m)), np.vander(known.mid_ages, 2), np.vander(x, 2))
        return np.asarray(1 / (1 + np.exp(-logits)))
