"""Rebuilds the vintages of `blended-trend` from the Human Mortality Database. It takes about 15 minutes.

Run `uv run python scripts/vintages.py ../shared/data/hmd`. Each row uses only the data up to its own year.
Stored models rest on the released rows: after new data, keep those rows and commit only the new ones.
"""

import sys
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import mortlab
from mortlab.plugins.projectors._blended import pace, vintage
from mortlab.plugins.projectors.blended_trend import BlendedTrend

COUNTRIES = ("AUS", "CHE", "ESP", "FRATNP", "GBR_NP", "HUN", "JPN", "NLD", "POL", "SWE", "USA")
FOLDER = Path(vintage.__file__).parent
CREDIT = "# From the Human Mortality Database (MPIDR, UC Berkeley and INED), www.mortality.org, CC BY 4.0.\n"
FIRST_YEAR = 1870
CUT_OFFS = (*range(vintage.FIRST, 1950, 5), *range(1950, vintage.NEWEST + 1))
FIRST_ORIGIN = 1947
DECADES = range(1959, vintage.NEWEST + 1, 10)
AGES, TRAINING, HORIZON = ((20, 84), (55, 99)), 25, 15
HALF_LIFE = 25
"""Of the weight of a past forecast, in years."""
STIFFNESS = 0.01
"""Multiplying a constant by e since the decade before costs this share of the error."""
SIZES = ("walk_sd", "drift_sd")
OBSERVED = mortlab.fitter("observed")


class Trial(BlendedTrend):
    constants = vintage.Constants()

    def _vintage(self, last):
        return replace(vintage.built_in(last), constants=self.constants)


def paces(panel):
    rows = {year: 100 * pace.pace_of(pace.countries_of(panel, year)).falls for year in CUT_OFFS}
    index = pd.MultiIndex.from_product([rows, pace.ROWS], names=["year", "row"])
    return pd.DataFrame(np.vstack([*rows.values()]), index, pace.EDGES[:-1])


def past_forecasts(panel, cut):
    """Each country's training data and later years, from every fifth origin before `cut`, with a weight."""
    for number, country in enumerate(panel):
        calm = country.take(years=(country.years <= cut) & ~np.isin(country.years, pace.CRISES))
        for turn, ages in enumerate(AGES):
            # The origins differ by country, so that no one year's influenza counts too much.
            for origin in range(max(FIRST_ORIGIN, cut - 45) + (number + 2 * turn) % 5, cut - 2, 5):
                ahead = calm.years - origin
                known, later = (ahead > -TRAINING) & (ahead <= 0), (ahead > 0) & (ahead <= HORIZON)
                if known.sum() >= 10 and later.any():
                    parts = (calm.select(ages=ages).take(years=years) for years in (known, later))
                    yield *parts, 0.5 ** ((cut - origin) / HALF_LIFE)


def model(constants, known):
    Trial.constants = constants
    return mortlab.Model(OBSERVED, Trial(), pool="all").fit(known)


def errors(constants, cases):
    """The errors in ln m of all the past forecasts, at every second age."""
    found = []
    for known, later, _ in cases:
        forecast = model(constants, known).project(later.years[-1], known.years[-1] + 1).on(later).m
        found.append(np.log((later.deaths + 0.5) / (forecast * later.exposure + 0.5))[:, ::2].ravel())
    return np.nan_to_num(np.concatenate(found))


def fitted(before, cases):
    """The constants with the least absolute error in ln m, held to those of the decade before.

    It takes two Gauss-Newton steps in their logarithms, each by reweighted least squares.
    """
    names = [name for name in asdict(before) if name not in SIZES]
    weights = np.concatenate([np.full(later.m[:, ::2].size, weight) for _, later, weight in cases])

    def moved(logs):
        return replace(
            before, **{n: getattr(before, n) * np.exp(s) for n, s in zip(names, logs, strict=True)}
        )

    logs, unit = np.zeros(len(names)), np.eye(len(names))
    for _ in range(2):
        now = errors(moved(logs), cases)
        slopes = np.column_stack([errors(moved(logs + 0.01 * each), cases) - now for each in unit]) / 0.01
        base, shares = now - slopes @ logs, weights / (weights @ np.abs(now))
        for _ in range(20):
            weighted = slopes.T * (shares / np.hypot(base + slopes @ logs, 0.01))
            logs = -np.linalg.solve(weighted @ slopes + 2 * STIFFNESS * unit, weighted @ base)
    return moved(logs)


def calibrated(constants, cases):
    """The constants, with the size of the paths that has the best interval score at 95%."""
    parts = []
    for known, later, weight in cases:
        fit, to = model(constants, known), later.years[-1]
        expected = fit.project(to, known.years[-1] + 1).on(later).m * later.exposure
        trend, start = (
            np.log(fit.simulate(to, 200, noise=mortlab.Noise(on, on, not on)).on(later).m).var(0)
            for on in (True, False)
        )
        error = np.abs(np.log((later.deaths + 0.5) / (expected + 0.5)))
        parts.append(
            np.stack(np.broadcast_arrays(weight, error, trend, start + 1 / (expected + 0.5))).reshape(4, -1)
        )
    weights, error, trend, rest = np.hstack(parts)

    def score(factor):
        half = 1.96 * np.sqrt(factor**2 * trend + rest)
        return np.nansum(weights * (half + 20 * np.maximum(error - half, 0)))

    factor = minimize_scalar(score, bounds=(0.2, 5), method="bounded").x
    return replace(constants, **{name: factor * getattr(constants, name) for name in SIZES})


def save(table, name, title):
    text = table.to_csv(float_format="%.3g", lineterminator="\n")
    (FOLDER / name).write_text(f"# {title} See scripts/vintages.py.\n{CREDIT}{text}", encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mortlab.MortlabWarning)
    panel = [mortlab.read(Path(sys.argv[1], name)) for name in COUNTRIES]
    panel = [each.take(years=each.years >= FIRST_YEAR) for each in panel]
    save(paces(panel).round(2), "pace.csv", "The yearly fall of ln m in percent, in bands from these ages.")
    constants, rows = vintage.Constants(), {}
    for decade in DECADES:
        cases = list(past_forecasts(panel, decade))
        constants = calibrated(fitted(constants, cases), cases)
        rows[decade] = asdict(constants)
        table = pd.DataFrame(rows).T.rename_axis("year")
        save(table, "constants.csv", "The constants that fitted the forecasts up to each year.")
        print(decade, len(cases), "forecasts", file=sys.stderr)
