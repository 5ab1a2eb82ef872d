"""Age groups split into single ages. Each group keeps its total, or its probability of death."""

from typing import Any

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, Ints, ratio
from mortlab.core.base.errors import InputError
from mortlab.core.data.experience import WEIGHT_TABLES, Experience

from ..files.options import SPLITS, quoted

# The published multipliers: a panel for each leading group, then the middle one. The ends are mirrored.
_KARUP_KING = (
    [[344, -208, 64], [248, -56, 8], [176, 48, -24], [128, 104, -32], [104, 112, -16]],
    [[64, 152, -16], [8, 224, -32], [-24, 248, -24], [-32, 224, 8], [-16, 152, 64]],
)
_SPRAGUE = (
    [
        [3616, -2768, 1488, -336],
        [2640, -960, 400, -80],
        [1840, 400, -320, 80],
        [1200, 1360, -720, 160],
        [704, 1968, -848, 176],
    ],
    [
        [336, 2272, -752, 144],
        [80, 2320, -480, 80],
        [-80, 2160, -80, 0],
        [-160, 1840, 400, -80],
        [-176, 1408, 912, -144],
    ],
    [
        [-128, 848, 1504, -240, 16],
        [-16, 144, 2224, -416, 64],
        [64, -336, 2544, -336, 64],
        [64, -416, 2224, 144, -16],
        [16, -240, 1504, 848, -128],
    ],
)
_PANELS = {
    "karup-king": [np.array(panel) / 1_000 for panel in _KARUP_KING],
    "sprague": [np.array(panel) / 10_000 for panel in _SPRAGUE],
}
_LAGRANGE_POINTS = 6
_OLD, _STEEP = 80, -0.2  # from this age, exposure that shrinks by more than this logarithm a year is steep
_FLOOR = 0.1  # of an even share: where a method goes negative, the lowest age is lifted to this


def split(data: Experience, method: str, join_age: int = 15) -> Experience:
    """Single ages. Counts are split as they are, and rates as their cumulative force −ln(1 − nqx)."""
    if method not in SPLITS:
        raise InputError(f"--split {method}: choose one of {quoted(SPLITS)}.")
    if not data.grouped:
        return data
    tables: dict[str, Any] = {}
    steep = np.zeros(data.shape, bool)
    if data.deaths is not None and data.exposure is not None:
        old = (data.ages >= _OLD) & (data.widths > 1)
        steep = (_log_slopes(data.exposure, data) < _STEEP) & old[:, None]
        tables["deaths"], lifted = _split(data.deaths, data, method, join_age, steep)
        tables["exposure"], more = _split(data.exposure, data, method, join_age, steep)
        lifted += more
    else:
        q = data.rules.q(data.m)
        force = -np.log1p(-np.where(q < 1, q, 0.0))
        force = np.where(q < 1, force, data.m * data.widths[:, None])
        single, lifted = _split(force, data, method, join_age, steep)
        tables["q"] = -np.expm1(-single)
    axes = {"ages": np.arange(data.ages[0], data.last_age + 1), "widths": None, "published": data.published}
    result = Experience.like(data, **tables, **axes)
    if data.open_ended and not data.has_counts:
        result = Experience.like(data, m=np.concatenate([result.m[:, :-1], data.m[:, -1:]], 1), **axes)
    for name in (name for name in WEIGHT_TABLES if getattr(data, name) is not None):
        base = "deaths" if name == "other_deaths" else "exposure"  # it is shared out as this was
        share = np.repeat(ratio(getattr(data, name), getattr(data, base), 0.0), data.widths, axis=1)
        result = result._with(weight=data.weight, **{name: share * tables[base]})
    how = f"lagrange below {join_age} and karup-king from there" if method == SPLITS[-1] else method
    notes = [f"The age groups were split into single ages by {how}."]
    if method in _PANELS and (other := (data.widths > 1) & (data.widths != 5)).any():
        notes.append(f"{method} needs five-year groups, so lagrange split {other.sum()} of another width.")
    if steep.any():
        first = data.ages[steep.any((0, 2))][0]
        notes.append(
            f"From age {first}, counts that fall too fast for a polynomial were split geometrically."
        )
    if lifted:
        notes.append(f"In {lifted:,} groups the split turned negative, and was drawn towards an even one.")
    return result.noted(*data.notes, *notes)


def _split(table: Floats, data: Experience, method: str, join_age: int, steep: Bools) -> tuple[Floats, int]:
    """The split of [population, group, year], and how many groups had to be lifted above zero."""
    widths = data.widths
    totals = table.transpose(1, 0, 2).reshape(len(widths), -1)
    even = np.repeat(totals / widths[:, None], widths, axis=0)
    single, edges = even.copy(), np.append(0, np.cumsum(widths))
    # The infant year and an open group follow no curve through their neighbours.
    usable = np.isfinite(totals) & ((data.ages > 0) | (widths > 1))[:, None]
    usable[-1] &= not data.open_ended
    patterns, which = np.unique(usable, axis=1, return_inverse=True)
    for i, pattern in enumerate(patterns.T):
        columns = np.flatnonzero(which.ravel() == i)
        for run in _runs(pattern):
            weights = _weights(data.ages[run], widths[run], method, join_age)
            single[edges[run.start] : edges[run.stop], columns] = weights @ totals[run][:, columns]
    lowest, mean = np.minimum.reduceat(single, edges[:-1]), totals / widths[:, None]
    negative = (lowest < 0) | ((lowest == 0) & (mean > 0))
    share = np.where(negative, ratio((1 - _FLOOR) * mean, mean - lowest, 0.0), 1.0)
    single = np.where(even == 0, 0.0, even + np.repeat(share, widths, axis=0) * (single - even))
    single = single.reshape(-1, *table.shape[::2]).transpose(1, 0, 2)
    lifted = (negative & (mean > 0)).reshape(-1, *table.shape[::2]).transpose(1, 0, 2) & ~steep
    if steep.any():
        offsets = np.arange(edges[-1]) - np.repeat(edges[:-1], widths)
        shape = np.exp(np.repeat(_log_slopes(table, data), widths, axis=1) * offsets[:, None])
        geometric = shape * np.repeat(table / np.add.reduceat(shape, edges[:-1], axis=1), widths, axis=1)
        single = np.where(np.repeat(steep, widths, axis=1), geometric, single)
    return single, int(lifted.sum())


def _log_slopes(table: Floats, data: Experience) -> Floats:
    """The yearly change of a count's logarithm at each group, from the neighbours that have any."""
    level = np.log(np.where(table > 0, table, np.nan) / data.widths[:, None])
    level[:, -1] = np.nan if data.open_ended else level[:, -1]
    steps = np.diff(level, axis=1) / np.diff(data.mid_ages)[:, None]
    steps = np.pad(steps, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    sides = np.array([steps[:, :-1], steps[:, 1:]])
    return ratio(np.nansum(sides, 0), np.isfinite(sides).sum(0), 0.0)


def _runs(flags: np.ndarray) -> list[slice]:
    changes = np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]])))
    return [slice(int(start), int(stop)) for start, stop in changes.reshape(-1, 2)]


def _weights(ages: Ints, widths: Ints, method: str, join_age: int) -> Floats:
    """The matrix [single age, group] for adjacent groups."""
    weights, edges = _lagrange(widths), np.append(0, np.cumsum(widths))
    if method == "lagrange":
        return weights
    panels = _PANELS.get(method, _PANELS["karup-king"])
    reach = len(panels) - 1
    for run in _runs(widths == 5):
        if run.stop - run.start <= 2 * reach:
            continue  # too few groups for a panel; the polynomial through them is its natural limit
        for group in range(run.start, run.stop):
            if method not in _PANELS and ages[group] < join_age:
                continue
            before, after = group - run.start, run.stop - 1 - group
            if after < reach:
                panel, first = panels[after][::-1, ::-1], run.stop - panels[after].shape[1]
            else:
                panel, first = panels[min(before, reach)], max(group - reach, run.start)
            rows = slice(edges[group], edges[group + 1])
            weights[rows] = 0
            weights[rows, first : first + panel.shape[1]] = panel
    return weights


def _lagrange(widths: Ints) -> Floats:
    """Differences of the polynomial through the running total at the six nearest group edges."""
    edges = np.append(0, np.cumsum(widths))
    running = np.tri(len(edges), len(widths), -1)
    count = min(_LAGRANGE_POINTS, len(edges))
    blocks = []
    for group in range(len(widths)):
        first = int(np.clip(group + 1 - count // 2, 0, len(edges) - count))
        nodes, at = edges[first : first + count], np.arange(edges[group], edges[group + 1] + 1)
        basis = [np.prod([(at - x) / (node - x) for x in nodes if x != node], axis=0) for node in nodes]
        blocks.append(np.diff(np.array(basis).T @ running[first : first + count], axis=0))
    return np.concatenate(blocks)
