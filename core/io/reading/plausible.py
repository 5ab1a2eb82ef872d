"""What was read, against what human mortality can be."""

import numpy as np

from mortlab.core.base.arrays import Bools, Floats, ratio
from mortlab.core.base.notes import Note, warning
from mortlab.core.base.spans import format_runs
from mortlab.core.data.experience import Experience

_FALL, _RISE = 0.75, 4.0  # of the lowest and the highest level of the ten years before
_FEW_DEATHS = 20
_CHANCE = 4.0  # standard deviations that a difference must exceed
# By whether the data has counts, and by which way its level is wrong.
_CAUSES = {
    (True, "high"): "If the exposure is in thousands, pass --unit exposure=1000. Or the two columns may be "
    "swapped.",
    (True, "low"): "If the deaths are in thousands, pass --unit deaths=1000. Or they may be those of one "
    "cause or week.",
    (False, "high"): "If the rates are per cent or per 1,000, pass --per 100 or --per 1000. Or they may be "
    "no death rates.",
    (False, "low"): "If a unit was applied that the rates do not have, pass --per 1. Or they may be those "
    "of one cause.",
}


def doubts(data: Experience) -> list[Note]:
    """Warnings that name a likely cause, and the option that mends it."""
    return _of_level(data) or _of_years(data)


def _usual(ages: Floats) -> Floats:
    """Roughly the rates of a rich country today. Only their order of size matters here."""
    return np.asarray(2e-4 + 2.5e-5 * np.exp(0.095 * ages))


def _of_level(data: Experience) -> list[Note]:
    """The bounds lie outside wars and famines on one side, and newly insured lives on the other."""
    ages, m = data.mid_ages[:, None], data.m
    usual = _usual(ages)
    highest, lowest = np.where(ages < 5, 1.0, 0.15 + 12 * usual), usual / 40
    judged = data.present & (ages < 90) & (data.q < 1)
    if data.has_counts:
        deaths, exposure = data.counts("Reading")
        high = judged & (deaths > _with_chance(exposure * highest))
        too_high = _summed(deaths, judged) > _with_chance(_summed(exposure * highest, judged))
        too_low = _with_chance(_summed(deaths, judged)) < _summed(exposure * lowest, judged)
    else:
        judged &= m > 0
        high = judged & (m > highest)
        too_high, too_low = (_summed(bad, judged) * 2 > _summed(judged, judged) for bad in (high, m < lowest))
    for bad, word in ((too_high, "high"), (too_low, "low")):
        if bad.any():
            cells = judged & bad[:, None, None] & (high if word == "high" and high[bad].any() else m < np.inf)
            cause = _CAUSES[data.has_counts, word]
            text = f"mortality is too {word} to be human: {_example(data, cells)}. {cause}"
            return [warning(text, "level")]
    if high.any():
        text = f"{high.sum():,} rates are too high to be human: {_example(data, high)}. Check those cells."
        return [warning(text, "level")]
    return []


def _summed(values: np.ndarray, cells: Bools) -> Floats:
    return np.asarray(np.where(cells, values, 0.0).sum((1, 2)))


def _with_chance(deaths: Floats) -> Floats:
    return np.asarray(deaths + _CHANCE * np.sqrt(deaths) + 5)


def _example(data: Experience, cells: Bools) -> str:
    population, age, year = np.argwhere(cells)[0]
    who = f"{data.labels[population]}, " * (len(data.labels) > 1)
    when = f" in {data.years[year]}" * data.dated
    usual = _usual(data.mid_ages[age])
    return (
        f"{who}m is {data.m[population, age, year]:.2g} at age {data.ages[age]}{when}, where "
        f"{usual:.1g} is usual"
    )


def _levels(data: Experience) -> tuple[Floats, Floats]:
    """Each population's mortality in each year, against its own mean by age; and its relative error at 1."""
    if data.has_counts:
        deaths, exposure = data.counts("Reading")
        expected = (exposure * ratio(deaths.sum(2), exposure.sum(2), 0.0)[..., None]).sum(1)
        return ratio(deaths.sum(1), expected), ratio(1, np.sqrt(expected))
    known = (data.m > 0) & (data.q < 1)
    logs = np.log(np.where(known, data.m, 1.0))
    logs = np.where(known, logs - ratio(logs.sum(2), known.sum(2), 0.0)[..., None], 0.0)
    count = np.where(known.sum(1) >= 5, known.sum(1), 0)
    mean = ratio(logs.sum(1), count)
    spread = np.sqrt(ratio(np.where(known, (logs - mean[:, None]) ** 2, 0.0).sum(1), count))
    return np.exp(mean), ratio(spread, np.sqrt(count))


def _of_years(data: Experience) -> list[Note]:
    """A year far below those before it is most often incomplete. A lasting fall, as after a war, is not."""
    if len(data.years) < 2:
        return []
    level, error = _levels(data)
    years, found = data.years, np.full(level.shape, np.nan)
    enough = data.has_counts and data.counts("Reading")[0].sum((1, 2)) >= _FEW_DEATHS
    for t, year in enumerate(years):
        near = np.abs(years - year) <= 10
        others = near & ((years < year) if t else (years > year))
        sound = np.where(np.isnan(found), level, np.nan)[:, others]
        low, high = np.fmin.reduce(sound, 1, initial=np.inf), np.fmax.reduce(sound, 1, initial=0)
        low = np.where(np.isfinite(low), low, np.nan)
        gap = np.abs(years[others] - year).min(initial=10)
        margin = _CHANCE * error[:, t] * (np.sqrt(low) if data.has_counts else low)
        fell = level[:, t] < low * _FALL * 0.97 ** (gap - 1) - margin
        later = level[:, t + 1 : t + 4]
        if t and later.shape[1] == 3:
            fell &= (level[:, t] < low / 2) | (later.min(1) * _FALL > level[:, t])
        if data.has_counts:  # the lowest year of a small group may have no death at all
            margin = _CHANCE * error[:, t] * np.sqrt(np.maximum(high, 1))
        rose = (level[:, t] > high * _RISE + 2 * margin) & (t > 0)
        if data.has_counts:  # among many thin populations, one is sure to have a few deaths in one year
            expected = np.nan_to_num(ratio(1, error[:, t] ** 2))
            fell &= enough
            rose &= level[:, t] * expected > _with_chance(high * expected)
        found[:, t] = np.where(
            fell, ratio(level[:, t], low), np.where(rose, ratio(level[:, t], high), np.nan)
        )
    if not (bad := np.isfinite(found)).any():
        return []
    (population, t), flagged = np.argwhere(bad)[-1], bad.any(0)
    who = f" for {data.labels[population]}" * (len(data.labels) > 1)
    cause = "The deaths may be incomplete" if found[population, t] < 1 else "The exposure may be incomplete"
    kept = years[~flagged]
    ends = kept.size and not flagged[(years > kept[0]) & (years < kept[-1])].any()
    listed = format_runs(years[flagged]).replace(" ", "")
    cure = f"--years {kept[0]}-{kept[-1]}" if ends else f"--exclude-years {listed}"
    text = (
        f"mortality in {format_runs(years[flagged])} is out of line: in {years[t]}{who} it is "
        f"{found[population, t]:.0%} of that in the years nearby. {cause}, or in another unit. {cure} "
        "leaves it out."
    )
    return [warning(text, "collapse")]
