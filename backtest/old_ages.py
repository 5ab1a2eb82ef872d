"""A closed table against the deaths that the data has above the fitted ages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mortlab.core.base.errors import MortlabError
from mortlab.core.base.notes import Note, basis, warning
from mortlab.core.data.experience import Experience
from mortlab.core.model.model import Model

OLDEST = 104
YEARS = 5
FAR = 0.1
"""The distance from 1 at which actual over expected gets a warning, unless chance can explain it."""
SURE = 0.999
"""The level of that warning. At 95%, a true table would fail in one sex for up to one scheme in ten."""
FEW = 100
"""A ratio that rests on fewer deaths is given with their number."""

Check = Mapping[str, Any]
"""One population's `population`, `ages`, `years`, `deaths`, `ratio`, `lower`, `upper` and `beyond_chance`."""


def check_old_ages(model: Model, data: Experience | None) -> list[Check]:
    """Actual over expected deaths up to age 104, in the last five years that the model fitted.

    It is empty where the data has no such deaths, or the model has no table for them.
    """
    if data is None or not data.has_counts or data.grouped:
        return []
    ages = data.ages_within((model.data_.last_age + 1, OLDEST))
    years = np.flatnonzero(
        np.logical_and.reduce([np.isin(data.years, fit.data.years) for fit in model.fits_])
    )
    if not (ages.any() and years.size):
        return []
    seen = data.take(ages=ages, years=years[-YEARS:])
    try:
        table = model.closed()._rates(int(seen.years[-1]), int(seen.years[0]))
    except MortlabError:  # the gates and the valuation give the reason
        return []
    if not (shared := (seen.ages < table.last_age) & (seen.ages >= table.ages[0])).any():
        return []
    seen, checks = seen.take(ages=shared), []
    labels = [label for label in table.labels if label in seen.labels]
    # The populations of rating factors share their old ages, and are each too thin to judge.
    groups = {"all": labels} if model.fitter_.rates_keys else {label: [label] for label in labels}
    for label, members in groups.items():
        own = seen.select(population=members)
        rates = table.take(populations=[table.labels.index(each) for each in own.labels]).on(seen).m
        if deaths := float(own.real_deaths.sum()):
            ratio, lower, upper = own.ratio_interval(rates, own.present)
            _, lowest, highest = own.ratio_interval(rates, own.present, SURE)
            cells = {"population": label, "ages": own.age_range, "years": own.year_range, "deaths": deaths}
            figures = {"ratio": ratio, "lower": lower, "upper": upper}
            checks.append(cells | figures | {"beyond_chance": not lowest <= 1 <= highest})
    return list(checks)


def beyond(checks: Sequence[Check], most: float = FAR) -> list[Check]:
    """Those that are further than `most` from 1, and whose 95% interval leaves 1 out."""
    return [
        each for each in checks if abs(each["ratio"] - 1) > most and not each["lower"] <= 1 <= each["upper"]
    ]


def _ratio(check: Check) -> str:
    deaths = check["deaths"]
    few = f"on only {deaths:.0f} death{'s' * (round(deaths) != 1)}" if deaths < FEW else ""
    about = ", ".join(filter(None, [check["population"] * (check["population"] != "all"), few]))
    return f"{check['ratio']:.0%}" + f" ({about})" * bool(about)


def sentence(checks: Sequence[Check], name: str = "the table") -> str:
    """The ratios in words: each of a few populations, or else their range."""
    ratios = [each["ratio"] for each in checks]
    listed = ", ".join(map(_ratio, checks))
    listed = listed if len(checks) <= 4 else f"{min(ratios):.0%} to {max(ratios):.0%} by population"
    ages = checks[0]["ages"]
    where = f"age {ages.partition('-')[0]}" if len(set(ages.split("-"))) == 1 else f"ages {ages}"
    return f"At {where} in {checks[0]['years']}, deaths are {listed} of those that {name} expects."


def old_age_notes(checks: Sequence[Check], name: str) -> list[Note]:
    """The result for the basis, and a warning where it is far from 1."""
    notes = [basis(sentence(checks), "old-ages")] if checks else []
    if far := [each for each in beyond(checks) if each.get("beyond_chance", True)]:
        cure = "Fit older ages with --ages, or try another closer."
        notes.append(
            warning(f"the old ages of {name} do not match the data. {sentence(far)} {cure}", "old-ages")
        )
    return notes
