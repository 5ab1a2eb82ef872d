from dataclasses import dataclass
from typing import Literal

import numpy as np

from mortlab import Fit, Population, Projector, Surface, UnsupportedError
from mortlab.toolkit import Close, Floats, Ints, JumpOff, Window, Years, jump_off_ratio, trend_years, unknown

from ._hierarchy import CredibilityEstimator, estimator, tree


@dataclass(eq=False, repr=False)
class Credibility(Projector):
    """Hierarchical Bühlmann credibility on the yearly changes of ln m (Tsai and Wu, 2018).

    Next year's change at an age is α₁ × its own mean change + (1 − α₁) × its population's estimate. That is
    in turn α₂ × the population's mean + (1 − α₂) × its country's estimate, and so on through the pooled keys.
    Each α = w σ²(between) / (w σ²(between) + σ²(within)). Where a variance is estimated as zero, the factors
    of that level and of all above it are zero. Intervals come from the model's past errors.

    Parameters:
        window: `expanding` adds each forecast change to the history, which keeps it the same every year;
            `moving` also drops the oldest change.
        weights: of each change: `equal`, as in the paper's results; the `exposure`; or the `deaths` expected
            on that exposure at the age's mean rate.
        levels: the pooled keys from the widest to the narrowest. By default the data's order, with sex last.
        exclude_years: years left out. The change across a gap is spread evenly over its years.
        last_years: take the changes from this many of the latest years. The fit is unchanged.
        jump_off: start from the last year's `fitted` rates or its `observed` ones.
    """

    name = "credibility"

    window: Literal["expanding", "moving"] = "expanding"
    weights: Literal["equal", "exposure", "deaths"] = "equal"
    levels: tuple[str, ...] | None = None
    exclude_years: Years = ()
    last_years: Window | None = None
    jump_off: JumpOff = "fitted"

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        kept, notes = trend_years(self.name, fit, self.exclude_years, self.last_years, least=3)
        rates, at = fit.m if len(kept) == len(fit.data.years) else fit.m[..., kept], fit.data.years[kept]
        if not rates.min() > 0:
            raise UnsupportedError(
                f"credibility needs positive rates, but the fit of {fit.label} has others. Use `observed`."
            )
        logs, gaps = np.log(rates), at[1:] - at[:-1]
        changes, yearly = (logs[..., 1:] - logs[..., :-1]) / gaps, self._weights(fit, kept, rates)
        weights = yearly * gaps
        totals = np.zeros(rates.shape[:2]) + weights.sum(-1)
        means = np.vecdot(weights, changes) / totals
        within = np.vecdot(weights, (changes - means[..., None]) ** 2).sum() / (means.size * (len(gaps) - 1))
        estimate = estimator(means, totals, float(within), self._tree(fit))

        steps, start = years - at[-1], rates[..., -1]
        if self.window == "expanding":  # the paper's Proposition 3
            moves = estimate(means)[..., None] * steps
        else:
            history, shares = (np.repeat(each, gaps, -1) for each in (changes, yearly / totals[..., None]))
            moves = _moving(estimate, means, history, shares, int(steps[-1]))[..., steps - 1]
        if self.jump_off == "observed":
            scale, more = jump_off_ratio(fit, int(kept[-1]), start)
            start, notes = start * scale, notes + more
        return Surface.like(fit.data, start[..., None] * np.exp(moves), years).noted(*notes)

    def _weights(self, fit: Fit, kept: Ints, rates: Floats) -> Floats:
        """The weight of a year's change, in each step from one kept year to the next."""
        if self.weights == "equal":
            return np.ones(len(kept) - 1)
        size = fit.data.counts(f"credibility with weights = {self.weights}")[1][..., kept]
        if self.weights == "deaths":
            size = size * rates.mean(-1, keepdims=True)
        # An age without exposure keeps a trace of weight, and so takes its population's estimate.
        size = np.maximum(size / size.max(), 1e-12)
        return np.asarray(2 / (1 / size[..., 1:] + 1 / size[..., :-1]))

    def _tree(self, fit: Fit) -> tuple[Floats, ...]:
        populations = fit.data.populations
        if self.levels is None:
            return tree(populations, None)
        keys = Population.key_names(populations)
        for key in set(self.levels).difference(keys):
            raise unknown("key in credibility's levels", key, keys)
        return tree(populations, tuple(self.levels))


def _moving(
    estimate: CredibilityEstimator, means: Floats, history: Floats, shares: Floats, horizon: int
) -> Floats:
    """The total change after each year. A forecast takes the place and the weight of the oldest change."""
    window, weights = list(history.transpose(2, 0, 1)), list(shares.transpose(2, 0, 1))
    length = len(window)
    for year in range(horizon):
        window.append(estimate(means))
        means = means + weights[year % length] * (window[-1] - window[year])
    return np.array(window[length:]).cumsum(0).transpose(1, 2, 0)
