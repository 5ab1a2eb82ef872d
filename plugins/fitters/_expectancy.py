"""Life expectancy at birth, from rates that need not cover the whole of life."""

import numpy as np

from mortlab import Experience
from mortlab.toolkit import Floats, ratio, standard_rates

_LAST_AGE = 110
_JOIN = 5


class AtBirth:
    """e0 [..., 1, year] of one population's m [..., age, year], under a constant force at each age.

    Ages that the data lacks have the standard pattern, at the data's level in its five nearest ages.
    """

    def __init__(self, data: Experience) -> None:
        younger = np.arange(data.ages[0])
        older = np.arange(0) if data.open_ended else np.arange(data.last_age + 1, _LAST_AGE + 1)
        self.younger, self.own, self.older = (
            standard_rates(data.populations, ages).T for ages in (younger, data.mid_ages, older)
        )
        self.widths = np.concatenate([np.ones_like(younger), data.widths, np.ones_like(older)])[:, None]

    def __call__(self, m: Floats) -> Floats:
        first, last = (
            (m[..., ages, :] / self.own[ages]).mean(-2, keepdims=True)
            for ages in (slice(_JOIN), slice(-_JOIN, None))
        )
        m = np.maximum(np.concatenate([self.younger * first, m, self.older * last], axis=-2), 1e-12)
        dead = np.diff(-np.exp(-np.cumsum(m * self.widths, axis=-2)), axis=-2, prepend=-1.0)
        dead[..., -1, :] = 1 - dead[..., :-1, :].sum(-2)  # the last age is an open group
        return np.asarray((dead / m).sum(-2, keepdims=True))

    def solve(self, start: Floats, loading: Floats, guess: Floats, target: Floats) -> Floats:
        """K at which the rates start × exp(loading × K) have the e0 `target`, by the secant method."""
        before, longest = guess + 0.01, 0.5 / np.abs(loading).max(-2, keepdims=True)
        missed = self(start * np.exp(loading * before)) - target
        for _ in range(30):
            gap = self(start * np.exp(loading * guess)) - target
            if np.abs(gap).max() < 1e-8:
                break
            step = np.clip(ratio(gap * (guess - before), gap - missed, 0.0), -longest, longest)
            before, missed, guess = guess, gap, guess - step
        return guess
