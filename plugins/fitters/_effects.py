"""What a fit of rating factors reports: the effects, the tests of its keys, and the reasons to doubt it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import scipy

from mortlab.toolkit import Floats, Note, first_few

from ._keys import Key
from ._regression import Regression, Solution

_Z = NormalDist().inv_cdf(0.975)
_FEW_DEATHS = 20
_LEAST_EXPECTED = 5
_UNLIKELY = 0.001


@dataclass(frozen=True, eq=False)
class Effects:
    """The regression's terms are those of the baseline, and then one for each key.

    `baseline` gives each of its parameters as a combination of its own coefficients. The first is the level.
    """

    regression: Regression
    found: Solution
    keys: Sequence[Key]
    baseline: dict[str, Floats]
    shrunk: bool

    @cached_property
    def _errors(self) -> tuple[Floats, float]:
        return self.regression.covariance(self.found)

    @property
    def n_params(self) -> float:
        return self._errors[1] if self.shrunk else self.regression.size

    def level_errors(self) -> Floats:
        """The standard error of each population's ln m, at the ages of the pool's deaths."""
        by_age = self.regression.deaths.sum(0)
        rows = np.hstack([t.columns * np.average(t.profile, weights=by_age) for t in self.regression.terms])
        return np.asarray(np.sqrt(((rows @ self._errors[0]) * rows).sum(1)))

    def _rows(self) -> Iterator[tuple[str, str, float, float, float, float]]:
        """Key, level, deaths, exposure, effect and standard error. A base level has no error."""
        beta, covariance, count = self.found.beta, self._errors[0], len(self.baseline)
        for rank, (name, own) in enumerate(self.baseline.items()):
            # The level is that of the lives who are at the base of every key.
            row = np.concatenate([own, *(-key.shares * (rank == 0) for key in self.keys)])
            yield "baseline", name, np.nan, np.nan, float(row @ beta), np.sqrt(row @ covariance @ row)
        for key, at in zip(self.keys, self.regression.places[count:], strict=True):
            effects = np.insert(beta[at], key.base, 0.0)
            errors = np.insert(np.sqrt(covariance.diagonal()[at]), key.base, np.nan)
            for each in zip(key.levels, key.deaths, key.exposure, effects, errors, strict=True):
                yield key.name, *each

    def params(self) -> dict[str, Any]:
        found: dict[str, float] = {}
        for key, level, _, _, effect, error in self._rows():
            name = f"ln {level}" if key == "baseline" else f"{key}={level}"
            found |= {name: effect} | ({} if np.isnan(error) else {f"{name} std_error": error})
        return found

    def tables(self) -> dict[str, pd.DataFrame]:
        effects = pd.DataFrame(
            self._rows(), columns=["key", "level", "deaths", "exposure", "effect", "std_error"]
        )
        for name, side in {"ratio": None, "lower": -_Z, "upper": _Z}.items():
            effects[name] = np.exp(effects["effect"] + (side * effects["std_error"] if side else 0.0))
        effects.attrs = {
            "title": "Effects on ln m, and as ratios with 95% intervals",
            "digits": dict.fromkeys(("deaths", "exposure"), ",.0f")
            | dict.fromkeys(("effect", "std_error"), ".4f")
            | dict.fromkeys(("ratio", "lower", "upper"), "#.4g"),
        }
        count = len(self.baseline)
        rows = [(key.name, *self.regression.test(count + rank)) for rank, key in enumerate(self.keys)]
        tests = pd.DataFrame(rows, columns=["key", "chi2", "df"]).astype({"chi2": float, "df": int})
        tests["p_value"] = scipy.special.chdtrc(tests["df"], tests["chi2"])
        tests["needed"] = tests["p_value"] < 0.05
        tests.attrs = {
            "title": "Is each key needed, given the others? Tests at 5%",
            "digits": {"chi2": ".2f", "p_value": ".4f"},
        }
        return {"effects": effects, "keys": tests}

    def doubts(self, labels: Sequence[str]) -> Iterator[Note]:
        thin = [
            f"{key.name} {level} ({deaths:.0f})"
            for key in self.keys
            for level, deaths in zip(key.levels, key.deaths, strict=True)
            if deaths < _FEW_DEATHS
        ]
        if thin and not self.shrunk:
            yield Note(
                f"some levels have under {_FEW_DEATHS} deaths, so their rates are largely chance: "
                f"{first_few(thin)}. Merge levels, or pass --set fitter.shrink=true.",
                "base",
                "warning",
            )
        yield from self._misfit(labels)

    def _misfit(self, labels: Sequence[str]) -> Iterator[Note]:
        """Pearson's test on the populations' totals finds effects that do not multiply, or a missing key."""
        regression = self.regression
        mean = regression.mean(self.found.beta)
        actual, expected, variance = (
            each.sum(1) for each in (regression.deaths, mean, mean * regression.dispersion)
        )
        judged = np.flatnonzero((expected**2 >= _LEAST_EXPECTED * variance) & (expected > 0))
        squares = (actual - expected)[judged] ** 2 / variance[judged]
        df = len(judged) - (self.n_params - len(self.baseline) + 1) * len(judged) / (expected > 0).sum()
        if df >= 0.5 and scipy.special.chdtrc(df, squares.sum()) < _UNLIKELY:
            worst = judged[squares.argmax()]
            yield Note(
                f"the factors miss the deaths of some populations by more than chance: {labels[worst]} has "
                f"{actual[worst] / expected[worst]:.0%} of those fitted. A key is left out, or the effects "
                "do not multiply. To fit the levels of one key apart, name the other keys in --set pool=….",
                "base",
                "warning",
            )
