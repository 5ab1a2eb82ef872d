"""A variant of the model confidence set of Hansen, Lunde and Nason (2011), for overlapping forecasts.

The evidence is one series a model: its losses by target year, summed over ages and populations.
A backtest holds only two or three independent stretches of that series. A plain block bootstrap then
separates equal models two to three times as often as its level says, for it takes the variance as known
and cuts the dependence at each block's end. So here every resample draws on the blocks of target years
with random multipliers, passes them through the overlap of the run's own windows, and estimates its
standard errors afresh. The constants of that scheme are tuned on simulations, and have no theorem.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints
from mortlab.core.base.errors import UnsupportedError

RESAMPLES = 1000
LEAST_ORIGINS = 5
LEAST_YEARS = 8
_LEAST_WINDOWS = 1.5
"""The scored years must be this many times the horizon: one window alone has nothing to be compared with."""
_CHUNK = 2**20
_LEAST_MEMORY = 3
"""Errors last some years even where windows do not overlap, as a fit's misses at the jump-off do."""
_TRAINING_WINDOWS, _TRAINING_SHARE = 2, 0.5
"""The memory, in horizons, and the size of the errors of trend. Set by benchmarks/confidence.py."""
_ROUNDING = 1e-6
"""Scores that agree to this share are the same score."""


def _spans(ends: Ints, lengths: Ints | int) -> Bools:
    """[span, year]: which years lie in each span."""
    before = ends - lengths
    years = np.arange(before.min() + 1, ends.max() + 1)
    return (before[:, None] < years) & (years <= ends[:, None])


def years_needed(horizon: int) -> int:
    """The fewest target years that can tell models apart at this horizon."""
    return max(LEAST_YEARS, int(np.ceil(_LEAST_WINDOWS * horizon)))


@dataclass(frozen=True)
class Evidence:
    """Scores taken apart by cell: an origin and a horizon.

    Attributes:
        years: each cell's target year.
        horizons: each cell's horizon.
        parts: [model, cell], summing over cells to each model's score.
        shares: each cell's weight in the score.
    """

    years: Ints
    horizons: Ints
    parts: Floats
    shares: Floats

    @property
    def block(self) -> int:
        """The length of a block, in years."""
        return max(int(self.horizons.max()), _LEAST_MEMORY)

    @property
    def years_needed(self) -> int:
        """The fewest target years that can tell models apart."""
        return years_needed(self.block)

    def exposure(self) -> Floats:
        """[cell, shock]: how far a difference between two models in a cell follows each independent shock.

        A forecast h years ahead meets the surprises of those h years, and two differ in proportion to h.
        Neighbouring origins also share their training years, and so the errors in their estimated trends.
        """
        ahead, learnt = self.horizons, _TRAINING_WINDOWS * int(self.horizons.max())
        surprises = _spans(self.years, np.maximum(ahead, _LEAST_MEMORY))
        trends = _spans(self.years - ahead, learnt) * (_TRAINING_SHARE * np.sqrt(ahead / learnt))[:, None]
        return np.asarray(np.hstack([surprises, trends]) * (self.shares * ahead)[:, None])

    def block_sums(self) -> Floats:
        """The map [block, cell] from parts to their sums over every run of `block` target years.

        Each horizon's mean is taken out: that losses grow with the horizon is no uncertainty. The squares of
        the sums add up to the Bartlett estimate of the variance of the score.
        """
        starts = np.arange(self.years.min() - self.block + 1, self.years.max() + 1)[:, None]
        inside = (starts <= self.years) & (self.years < starts + self.block)
        horizons, which = np.unique(self.horizons, return_inverse=True)
        weights = (self.horizons[:, None] == horizons) * self.shares[:, None]
        return np.asarray((inside - (inside @ weights / weights.sum(0))[:, which]) / np.sqrt(self.block))


@dataclass(frozen=True)
class Comparison:
    """`se` [model, model] is of the difference of two scores. The set holds `p_values` above 1 − level."""

    se: Floats
    p_values: Floats
    pairs: Floats
    """[model, model]: the p-value of each difference, taken alone."""


def _pair_variances(sums: Floats, floor: float) -> Floats:
    """[..., model, model] from block sums [..., model, block]."""
    own = np.square(sums).sum(-1)
    # The margin keeps above zero what rounding would leave of a difference between twins.
    own = own * (1 + 1e-12) + floor / 2
    variances = sums @ (-2 * sums.swapaxes(-1, -2))
    variances += own[..., None]
    variances += own[..., None, :]
    return np.asarray(variances)


def _elimination(t: Floats) -> tuple[Ints, Floats]:
    """The models from the last left to the first removed, and the statistic that removed each."""
    t, order, statistics = t.copy(), [], []
    for _ in range(len(t)):
        worst = int(t.argmax()) // len(t)
        order.append(worst)
        statistics.append(t[worst].max())
        t[worst] = t[:, worst] = -np.inf
    return np.array(order[::-1]), np.array(statistics[::-1])


def _root(matrix: Floats) -> Floats:
    """A square or narrower matrix with the same products of rows."""
    return np.asarray(np.linalg.qr(matrix.T, mode="r")).T


def compare(evidence: Evidence, level: float, seed: int = 0, resamples: int = RESAMPLES) -> Comparison:
    """Test equal scores by the largest studentised difference, remove the worst model, and repeat."""
    blocks, rng = evidence.block_sums(), np.random.default_rng(seed)
    scores = evidence.parts.sum(1)
    floor = max((_ROUNDING * float(np.abs(scores).min())) ** 2, 1e-200)
    sums = (evidence.parts - evidence.parts[scores.argmin()]) @ blocks.T
    se = np.sqrt(_pair_variances(sums, floor))
    gaps = scores[:, None] - scores
    t = np.where(np.abs(gaps) > _ROUNDING * np.abs(scores), gaps / se, 0.0)
    order, observed = _elimination(t)

    # From independent shocks to a resample's score (the first row) and its block sums.
    exposure = evidence.exposure()
    through = np.vstack([exposure.sum(0), _root((blocks @ exposure).T).T])
    through /= np.linalg.norm(through[1:])
    spread = _root(sums[order])
    multipliers = rng.standard_normal((resamples, spread.shape[1], through.shape[1])) @ through.T
    earlier = np.tri(len(order), k=-1)
    beyond = np.zeros(len(order))
    for chunk in np.array_split(multipliers, min(resamples, 1 + resamples * earlier.size // _CHUNK)):
        drawn = spread @ chunk
        squares = np.square(drawn[..., :1] - drawn[..., None, :, 0])
        squares /= _pair_variances(drawn[..., 1:], floor)
        squares *= earlier
        beyond += (np.maximum.accumulate(squares.max(-1), axis=-1) >= observed**2).sum(0)
    p_values = np.empty(len(order))
    p_values[order] = np.maximum.accumulate(((beyond + 1) / (resamples + 1))[::-1])[::-1]

    # Widened, so that the usual normal quantile gives an interval of this level for one difference.
    alone = multipliers.reshape(-1, len(through))
    chance = np.sort(np.abs(alone[:, 0]) / np.linalg.norm(alone[:, 1:], axis=1))
    pairs = (len(chance) + 1 - chance.searchsorted(np.abs(t))) / (len(chance) + 1)
    se *= np.quantile(chance, level) / NormalDist().inv_cdf((1 + level) / 2)
    np.fill_diagonal(se, 0.0)
    return Comparison(se, p_values, pairs)


def confidence_set(user: str, losses: Floats, origins: Ints, years: Ints, level: float = 0.9) -> Bools:
    """Which models are in the confidence set, given their `losses` [model, forecast].

    `origins` and `years` give each forecast's origin and target year. Too few of either are an error.

    >>> origins = np.arange(2000, 2010)
    >>> losses = np.random.default_rng(0).random((3, 10)) + np.array([[0], [0], [5]])
    >>> toolkit.confidence_set("mine", losses, origins, origins + 1).tolist()
    [True, True, False]
    """
    shares = np.full(len(years), 1 / len(years))
    evidence = Evidence(years, years - origins, losses * shares, shares)
    starts, ends = len(np.unique(origins)), len(np.unique(years))
    if starts < LEAST_ORIGINS or ends < evidence.years_needed:
        raise UnsupportedError(
            f"{user}: the confidence set needs {LEAST_ORIGINS} origins and {evidence.years_needed} scored "
            f"years, but has {starts} and {ends}. Select more years, or shorten the horizon."
        )
    return compare(evidence, level).p_values > 1 - level
