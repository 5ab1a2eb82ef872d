"""The chi-square, signs and runs tests of a fit."""

from math import comb

import numpy as np
import pandas as pd
import scipy

from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.notes import with_notes
from mortlab.core.model.model import Model

from .cells import LEAST_EXPECTED, Cells, band_starts, fitted_cells, merged

_FEWEST_DEGREES = 0.5


def chi_square(model: Model, band: int = 10) -> pd.DataFrame:
    """Σ (D − D̂)² / D̂ over the age bands of each year, or of all years together if the fit pools them.

    Columns: population, years, bands, chi2, df, p_value.
    """
    rows = []
    for cells in fitted_cells(model):
        starts = band_starts(cells.fit.data.ages, band)
        for years, by_age in _periods(cells):
            actual, expected, variance = (np.add.reduceat(each, starts) for each in by_age)
            scale = ratio(expected, variance, 1.0)  # by amounts, to counts with a Poisson variance
            actual, expected = merged(actual * scale, expected * scale)
            chi2 = float(((actual - expected) ** 2 / expected).sum()) if len(actual) else np.nan
            df = _degrees(cells, len(actual))
            p_value = scipy.special.chdtrc(df, chi2) if df >= _FEWEST_DEGREES else np.nan
            rows.append((cells.label, years, len(actual), chi2, df, p_value))
    frame = pd.DataFrame(rows, columns=["population", "years", "bands", "chi2", "df", "p_value"])
    note = (
        f"Chi-square has no p-value where the bands that expect {LEAST_EXPECTED} deaths are too few for the "
        "parameters. A narrower --band may give one."
    )
    return with_notes(frame, [note] * bool(frame["p_value"].isna().any()))


def _periods(cells: Cells) -> list[tuple[str, list[Floats]]]:
    """Actual and expected deaths and their variance by age, in each period that the fit describes alone."""
    data = cells.fit.data
    tables = cells.actual, cells.expected, cells.expected * data.dispersion[cells.position]
    kept = np.flatnonzero(cells.used.any(0))
    if cells.fit.pooled_years:
        return [(data.take(years=kept).year_range, [each.sum(1) for each in tables])]
    return [(str(data.years[t]), [each[:, t] for each in tables]) for t in kept]


def _degrees(cells: Cells, bands: int) -> float:
    """A parameter of the period itself takes a whole degree. The others take their share of what is left."""
    fit, count = cells.fit, len(cells.fit.data.populations)
    if fit.pooled_years:
        return max(bands - fit.n_params / count, 0.0)
    periods = int(fit.cells.any(1).sum())
    series = sum(len(index.values) for index in fit.indices if index.axis == "year")
    own = min(series / count, fit.n_params / periods)
    share = (fit.n_params - own * periods) / (fit.cells.sum() - own * periods)
    return float(max(bands - own, 0.0) * (1 - share))


def signs_and_runs(model: Model) -> pd.DataFrame:
    """The signs of D − D̂ along the ages of each year, or of all years together if the fit pools them.

    Columns: population, years, groups, positive, p_signs (two-sided), runs, p_runs (of so few or fewer).
    """
    rows = []
    for cells in fitted_cells(model):
        for years, by_age in _periods(cells):
            actual, expected = merged(*by_age[:2])
            above = (actual > expected)[~np.isclose(actual, expected, rtol=1e-8)]
            n, positive = len(above), int(above.sum())
            runs = int(np.count_nonzero(above[1:] != above[:-1])) + (n > 0)
            p_signs, p_runs = signs_p(positive, n), runs_p(runs, positive, n - positive)
            rows.append((cells.label, years, n, positive, p_signs, runs, p_runs))
    columns = ["population", "years", "groups", "positive", "p_signs", "runs", "p_runs"]
    return pd.DataFrame(rows, columns=columns)


def signs_p(positive: int, n: int) -> float:
    """The chance that n fair signs are at least this unbalanced."""
    tail = sum(comb(n, k) for k in range(min(positive, n - positive) + 1))
    return float(min(2 * tail / 2**n, 1.0)) if n else np.nan


def runs_p(runs: int, positive: int, negative: int) -> float:
    """The chance of at most this many runs when the signs are shuffled (Wald and Wolfowitz)."""
    if not (positive and negative):
        return np.nan
    # r runs cut one sign into ceil(r / 2) blocks and the other into floor(r / 2).
    orders = sum(
        comb(first - 1, (r - 1) // 2) * comb(second - 1, r // 2 - 1)
        for r in range(2, runs + 1)
        for first, second in ((positive, negative), (negative, positive))
    )
    return orders / comb(positive + negative, positive)
