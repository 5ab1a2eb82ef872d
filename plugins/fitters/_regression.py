"""A Poisson regression on cells [population, age], in which each column is a product of the two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from mortlab.toolkit import Floats

_STEPS = 60
_ROUNDS = 200
_SPREADS = 1e-3, 2.0
"""The least and the greatest spread of a key's effects that the data may ask for."""
_NIL = 1e-10


@dataclass(frozen=True)
class Term:
    """Columns [population, column] that share one profile over age."""

    columns: Floats
    profile: Floats

    @property
    def size(self) -> int:
        return int(self.columns.shape[1])


@dataclass(frozen=True)
class Solution:
    beta: Floats
    loglik: float
    converged: bool
    penalty: Floats
    cautious: Floats | None = None
    """A weaker penalty for the standard errors, where the penalty itself was estimated."""


@dataclass(frozen=True, eq=False)
class Regression:
    """Mean deaths are offset × exp(Σ terms). Their variance is that mean times `dispersion`.

    The matrix of cells by columns is never built, so a thousand populations cost little more than their sums.
    """

    deaths: Floats
    offset: Floats
    dispersion: Floats
    terms: Sequence[Term]

    @cached_property
    def places(self) -> list[slice]:
        """Where each term's coefficients stand."""
        ends = np.cumsum([0, *(term.size for term in self.terms)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @property
    def size(self) -> int:
        return int(self.places[-1].stop)

    def without(self, dropped: int) -> "Regression":
        return replace(self, terms=[term for position, term in enumerate(self.terms) if position != dropped])

    def levels(self, beta: Floats) -> Floats:
        """What each term gives each population, before its profile: [population, term]."""
        return np.stack(
            [term.columns @ beta[at] for term, at in zip(self.terms, self.places, strict=True)], 1
        )

    def mean(self, beta: Floats) -> Floats:
        logs = self.levels(beta) @ np.array([term.profile for term in self.terms])
        return np.asarray(self.offset * np.exp(logs))

    def score(self, mean: Floats) -> Floats:
        return np.concatenate([term.columns.T @ ((self.deaths - mean) @ term.profile) for term in self.terms])

    def information(self, weights: Floats) -> Floats:
        """XᵀWX."""

        def block(a: Term, b: Term) -> Floats:
            return a.columns.T @ (b.columns * (weights @ (a.profile * b.profile))[:, None])

        return np.block([[block(a, b) for b in self.terms] for a in self.terms])

    def rank(self) -> int:
        """The number of coefficients that the cells with exposure can tell apart."""
        values = scipy.linalg.eigvalsh(self.information((self.offset > 0).astype(float)))
        return int((values > _NIL * values.max()).sum())

    def solve(self, penalty: Floats | None = None, start: Floats | None = None) -> Solution:
        """The maximum of the log-likelihood less βᵀ penalty β / 2. The first term is the constant."""
        ridge = np.zeros((self.size, self.size)) if penalty is None else penalty
        beta = np.zeros(self.size)
        beta[0] = np.log(self.deaths.sum() / self.offset.sum())
        beta = beta if start is None else start

        def loglik(beta: Floats) -> float:
            with np.errstate(all="ignore"):  # a step that overflows is halved
                mean = self.mean(beta)
                return float((scipy.special.xlogy(self.deaths, mean) - mean).sum())

        best = loglik(beta) - beta @ ridge @ beta / 2
        for _ in range(_STEPS):
            mean = self.mean(beta)
            gradient = self.score(mean) - ridge @ beta
            step = _inverse(self.information(mean) + ridge) @ gradient
            if gradient @ step < 1e-9 + 1e-13 * abs(best):
                # Where an effect has no finite maximum, the likelihood settles but the steps stay long.
                return Solution(beta + step, loglik(beta), bool(np.abs(step).max() < 0.01), ridge)
            for trial in beta + step * 0.5 ** np.arange(40)[:, None]:
                if (value := loglik(trial) - trial @ ridge @ trial / 2) >= best:
                    beta, best = trial, value
                    break
        return Solution(beta, loglik(beta), False, ridge)

    def shrunk(self, keys: Sequence[int], spread: float | None) -> tuple[Solution, Floats]:
        """The fit in which these terms' levels are normal about their mean, and the spread of each term.

        A term has a column for each level but the base. Without a `spread`, each term's is estimated by the
        iteration of Schall (1991).
        """
        shapes = np.zeros((len(keys), self.size, self.size))
        sizes = np.array([self.terms[key].size for key in keys])
        for shape, key, size in zip(shapes, keys, sizes, strict=True):
            shape[self.places[key], self.places[key]] = np.eye(size) - 1 / (size + 1)
        spreads, found = np.full(len(keys), spread or 0.3), None
        for _ in range(_ROUNDS):
            weights = 1 / spreads**2
            last, found = found, self.solve(np.tensordot(weights, shapes, 1), found and found.beta)
            if spread or (last and np.abs(found.beta - last.beta).max() < 1e-6):
                break
            inverse = _inverse(self.information(self.mean(found.beta)) + found.penalty)
            free = sizes - weights * (shapes * inverse).sum((1, 2))
            spreads = np.sqrt(shapes @ found.beta @ found.beta / np.maximum(free, _NIL)).clip(*_SPREADS)
        assert found is not None
        if not spread:
            # A spread that comes out at nil would make the effects certain. Add its own standard error.
            doubt = (spreads**2 + (sizes + 1) / self.deaths.sum()) * np.sqrt(2 / sizes)
            found = replace(found, cautious=np.tensordot(1 / (spreads**2 + doubt), shapes, 1))
        return found, spreads

    def covariance(self, found: Solution) -> tuple[Floats, float]:
        """The covariance of the coefficients, and their effective number."""
        mean = self.mean(found.beta)
        information = self.information(mean)
        prior = found.penalty if found.cautious is None else found.cautious
        inverse, noise = _inverse(information + prior), self.information(mean * self.dispersion) + prior
        return inverse @ noise @ inverse, float((_inverse(information + found.penalty) * information).sum())

    def test(self, term: int) -> tuple[float, int]:
        """A chi-square statistic for leaving a term out, and its degrees of freedom. Nothing is shrunk.

        It is the likelihood ratio's. Weighted deaths have no likelihood, and get the score test.
        """
        fewer = self.without(term)
        found, df = fewer.solve(), self.rank() - fewer.rank()
        if not df:
            return np.nan, 0
        if (self.dispersion == 1).all():
            return max(2 * (self.solve().loglik - found.loglik), 0.0), df
        mean, own = fewer.mean(found.beta), np.zeros(self.size, bool)
        own[self.places[term]] = True
        information = self.information(mean)
        apart = np.eye(self.size)[own]  # the part of the term's score that the other terms do not explain
        apart[:, ~own] = -information[own][:, ~own] @ _inverse(information[~own][:, ~own])
        score = apart @ self.score(mean)
        return float(score @ _inverse(apart @ self.information(mean * self.dispersion) @ apart.T) @ score), df


def _inverse(matrix: Floats) -> Floats:
    return np.asarray(scipy.linalg.pinvh(matrix, rtol=1e-14))
