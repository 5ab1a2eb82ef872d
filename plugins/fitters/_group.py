"""The group whose trend a population follows: deaths and exposures, summed."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mortlab import Experience, Model, Population, UnsupportedError
from mortlab.toolkit import Ints, Note, Tables, format_runs

_NAMED = 4


def groups(
    name: str, data: Experience, reference: Tables | None
) -> tuple[list[Experience], Ints, list[Note]]:
    """Each group's total in the cells of `data`, each population's group, and notes."""
    sexes, notes = [each.sex for each in data.populations], []
    tables = [data] if reference is None else reference if isinstance(reference, Sequence) else [reference]
    counted = [each for each in tables if isinstance(each, Experience) and each.has_counts]
    if len(counted) < len(tables):
        raise UnsupportedError(
            f"{name} sums its group's deaths and exposure, but the reference has rates alone. "
            "Supply the counts."
        )
    members = [table.take([position]) for table in counted for position in range(len(table.populations))]
    by_sex = reference is not None or min(Counter(sexes).values()) > 1
    if not by_sex:
        sexes = [None] * len(sexes)
        cure = "To follow other countries, give their deaths and exposure with --reference."
        what = "the two sexes share one trend" if len(members) > 1 else "it is plain Lee-Carter"
        if len(members) <= 2:
            text = f"{name} has no group of countries, so {what}. {cure}"
            notes.append(Note(text, "improvement", "warning"))
    kinds, totals = list(dict.fromkeys(sexes)), []
    for sex in kinds:
        own = _of_sex(name, members, sex) if by_sex else members
        total = _total(name, own, data, sex)
        if reference is not None:  # the data has had its year weights, and a reference has not
            total = Model(None, year_weights=dict(data.year_weights)).training.prepare(total)
        totals.append(total)
        labels = " + ".join(each.labels[0] for each in own)
        named = labels if len(own) <= _NAMED else f"{len(own)} populations"
        whose = "the data's" if reference is None else "the reference's"
        notes.append(Note(f"The group{f' for {sex} lives' * bool(sex)} is {whose} {named}.", "base", "basis"))
    return totals, np.array([kinds.index(sex) for sex in sexes]), notes


def _of_sex(name: str, members: list[Experience], sex: str | None) -> list[Experience]:
    for wanted in (sex, None):
        if found := [each for each in members if each.populations[0].sex == wanted]:
            return found
    if sex is not None:
        raise UnsupportedError(
            f"{name}: the group has no {sex} lives. Add them, or select the data with --sex."
        )
    return members


def _total(name: str, members: list[Experience], data: Experience, sex: str | None) -> Experience:
    counts = []
    for member in members:
        rows = np.isin(member.ages, data.ages)
        part = member.take(ages=rows) if rows.any() else member
        same = np.array_equal(part.ages, data.ages) and np.array_equal(part.widths, data.widths)
        if not same or part.open_ended != data.open_ended:
            raise UnsupportedError(
                f"{name}: the group has ages {member.age_range}{' in groups' * member.grouped}, and the data "
                f"{data.age_range}{' in groups' * data.grouped}. Select ages that both have with --ages, "
                "or set fitter.last_age."
            )
        if (lacking := np.setdiff1d(data.years, part.years[part.present.any((0, 1))])).size:
            raise UnsupportedError(
                f"{name}: the group lacks {format_runs(lacking)} for {member.labels[0]}, which the data has. "
                "Select years that both have with --years, or give a group that covers them."
            )
        counts.append(part.take(years=np.isin(part.years, data.years)).counts(name))
    deaths, exposure = np.sum(counts, axis=0)
    axes = {key: getattr(data, key) for key in ("ages", "widths", "years", "open_ended")}
    population = Population.of(sex=sex) if sex else Population()
    return Experience(populations=[population], deaths=deaths, exposure=exposure, **axes)
