import numpy as np
import scipy

from mortlab import CurveCloser, Surface, UnsupportedError
from mortlab.toolkit import Floats


class Kannisto(CurveCloser):
    """logit m is a line in age, so mortality levels off below 1 (Kannisto, 1992).

    m(x) = 1 / (1 + exp(−a − b x)), by least squares on logit m in each year. A rate of 1 or more
    has no logit, and no weight.
    """

    name = "kannisto"

    def curve(self, known: Surface, x: Floats) -> Floats:
        sound = known.m < 1  # a higher rate has no logit
        if sound.sum(-2).min() < max(2, len(known.ages) / 2):
            raise UnsupportedError(
                f"kannisto needs rates below 1, but ages {known.age_range} reach {known.m.max():.3g}. "
                "Set closer.ages to younger ones, or close with standard-pattern."
            )
        logits, ages = scipy.special.logit(np.where(sound, known.m, 0.5)), known.mid_ages[:, None]
        age, level = (np.mean(each, -2, where=sound, keepdims=True) for each in (ages * sound, logits))
        centred = (ages - age) * sound
        slope = (centred * logits).sum(-2, keepdims=True) / (centred**2).sum(-2, keepdims=True)
        return np.asarray(scipy.special.expit(level + slope * (x[:, None] - age)))
