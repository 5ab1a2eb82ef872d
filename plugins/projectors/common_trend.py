import numpy as np

from mortlab import UnsupportedError
from mortlab.toolkit import (
    Bools,
    Errors,
    Floats,
    History,
    IndexProjector,
    Note,
    Trend,
    ratio,
    standardised,
    walk,
)

from ._calendar import bridge

_MOST = 0.99
"""The largest coefficient, which keeps a population with its group."""
_YEARS_A_SERIES = 3


class CommonTrend(IndexProjector):
    """A random walk for the group's trend and an AR(1) for each departure, estimated together.

        K(t) = K(t − 1) + θ + ε(t),   κ(t) = c + a κ(t − 1) + δ(t)

    The shocks of K, and of κ for both sexes of a country, are jointly normal. All is estimated by maximum
    likelihood, given the first year. So in the long term each population improves as its group does. κ is any
    index that the fitter marks as mean-reverting, and a is kept within ±0.99. Without such an index this is
    `random-walk`.

    Parameters:
        exclude_years: years left out of the estimates and the jump-off.

    Source: Antonio, Devriendt and Robben (2020), as in the Dutch and Belgian professions' tables.
    """

    name = "common-trend"
    models_reversion = True

    def trend(self, history: History, horizon: int) -> Trend:
        trend, values, adjacent = walk(history, horizon), history.values, history.gaps == 1
        assert trend.errors is not None
        countries = _countries(history)
        own = np.array([each is not None for each in countries])
        notes = [_long_term(self.name, history, own)]
        if not own.any():
            return Trend(trend.central, trend.errors, tuple(notes))
        if adjacent.sum() < 3:
            raise UnsupportedError(
                f"{self.name} needs 3 pairs of adjacent years for its AR(1), but has {adjacent.sum()}. "
                "Select more years, exclude fewer, or widen the window."
            )

        # Missing years lie on a line, so that κ's change across them counts, as K's does in its drift.
        bridged = values @ bridge(history.at.astype(np.int64))
        before, after = bridged[:, :-1], bridged[:, 1:]
        a = np.ones(len(values))
        for country in set(countries) - {None}:
            rows = np.array([each == country for each in countries])
            a[rows], joint = _coefficients(before[rows], after[rows], (after - before)[~own])
            if not joint:
                text = f"{self.name} has too few years for a joint estimate, and uses least squares."
                notes.append(Note(text))
        changes = (values[:, 1:] - a[:, None] * values[:, :-1])[own]
        c = (after - a[:, None] * before)[own].mean(-1, keepdims=True)
        response = a[:, None] ** np.arange(horizon + 1)
        mean = c / (1 - a[own, None])
        central, shocks, drift = trend.central, trend.errors.shocks, trend.errors.drift
        central[own] = mean + (values[own, -1:] - mean) * response[own]
        shocks[own] = standardised((changes - c) * adjacent, float(adjacent.sum() - 2))
        drift[own] = shocks[own] / np.sqrt(adjacent.sum())
        listed = [f"{a[row]:.6f} for {history.names[row]}" for row in np.flatnonzero(own)]
        text = f"The AR(1) coefficient is {', '.join(listed)}."
        notes.append(Note(text, level="note" if len(listed) < 5 else "detail"))
        if (held := own & (np.abs(a) == _MOST)).any():
            text = f"The data shows no reversion in {history.naming(held)}: a is held at {_MOST}."
            notes.append(Note(text))
        return Trend(central, Errors(shocks, drift, response[:, :-1]), tuple(notes))


def _countries(history: History) -> list[str | None]:
    """For each series that reverts, its population's keys but for the sex."""
    keys = [str(each.without("sex").keys) for each in history.fit.data.populations]
    return [
        None if index.role != "mean-reverting" else "" if index.population is None else keys[index.population]
        for index in history.indices
        for _ in index.values
    ]


def _coefficients(before: Floats, after: Floats, steps: Floats) -> tuple[Floats, bool]:
    """a, and whether it is the joint estimate.

    The likelihood is that of K, times that of κ given K's steps. The second is a set of seemingly unrelated
    regressions, whose maximum is found by repeating generalised least squares.
    """
    count = before.shape[1]
    joint = count >= _YEARS_A_SERIES * (len(before) + len(steps))
    joint = joint and np.linalg.matrix_rank(np.vstack([before, steps]), rtol=1e-6) == len(before) + len(steps)
    given = np.vstack([np.ones(count), *(steps if joint else ())])
    x, y = (each - each @ np.linalg.pinv(given) @ given for each in (before, after))
    a = np.clip(ratio((x * y).sum(-1), (x * x).sum(-1), 0.0), -_MOST, _MOST)
    for _ in range(500 * joint):
        residuals, previous = y - a[:, None] * x, a.copy()
        precision = np.linalg.pinv(residuals @ residuals.T)
        products, targets = precision * (x @ x.T), (precision * (x @ y.T)).sum(-1)
        for row in range(len(a)):  # one at a time, so that a bound on one leaves the others at their best
            step = ratio(targets[row] - products[row] @ a, products[row, row], 0.0)
            a[row] = np.clip(a[row] + step, -_MOST, _MOST)
        if np.abs(a - previous).max() < 1e-10:
            break
    return a, bool(joint)


def _long_term(name: str, history: History, own: Bools) -> Note:
    fit, drift = history.fit, history.drift * ~own
    moved = {
        id(index): index.moved(index.at, index.values + drift[rows, None]) for index, rows in history.rows
    }
    row = np.abs(fit.data.mid_ages - 70).argmin()
    later = fit.rates([moved.get(id(index), index) for index in fit.indices])
    falls = 1 - later[:, row, -1] / fit.m[:, row, -1]
    by_rate = {
        f"{fall:.2%}": each.sex or each.label for fall, each in zip(falls, fit.data.populations, strict=True)
    }
    rates = " and ".join(f"{rate} ({who})" if len(by_rate) > 1 else rate for rate, who in by_rate.items())
    text = f"{name}: the long-term improvement at age {fit.data.ages[row]} is {rates} a year"
    return Note(f"{text}, the common trend of {history.at[0]:g}-{history.at[-1]:g}.", "improvement", "basis")
