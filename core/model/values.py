"""A model's values, and what the doubtful parts of their basis are worth in them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import MortlabError, NoResultError
from mortlab.core.base.notes import Note, as_notes, warning
from mortlab.core.data.rates import CERTAIN
from mortlab.core.data.shocks import THIN
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.valuer import Valuer

if TYPE_CHECKING:
    from .model import Model

SHOCK_CHOICES: dict[str, dict[str, Any]] = {
    "--exclude-years 2020-2022": {"exclude_years": "2020-2022"},
    "--year-weights 2020-2022=0.5": {"year_weights": "2020-2022=0.5"},
    "--overlay": {"overlay": True},
    "--keep-shock-years": {"keep_shock_years": True},
}


def value_on(table: Surface, valuer: Valuer) -> pd.DataFrame:
    """The valuer's frame, with the table's notes before its own."""
    frame = valuer.value(table)
    if not isinstance(frame, pd.DataFrame):
        raise NoResultError(
            f"{valuer.name} returned {type(frame).__name__}. "
            "Return a DataFrame with population, age, year and value."
        )
    frame.attrs["notes"] = as_notes((*table.notes, *frame.attrs.get("notes", ())))
    return frame


def plain_value(model: "Model", valuer: Valuer) -> pd.DataFrame:
    """The values on the model's table, without the further valuations of `with_stakes`."""
    return value_on(model.table(valuer), valuer)


def _changes(frame: pd.DataFrame, other: pd.DataFrame) -> list[float]:
    """The relative change in each of a few rows. Many rows, such as members or years, are added up."""
    before, after = (each["value"].to_numpy(float) for each in (frame, other))
    if len(before) > 4 or len(before) != len(after):
        before, after = before.sum(keepdims=True), after.sum(keepdims=True)
    return [round(change, 3) + 0.0 for change in (ratio(after, before, 1.0) - 1).tolist()]


def _range(values: list[float], spec: str) -> str:
    return " to ".join(dict.fromkeys(format(each, spec) for each in (min(values), max(values))))


def with_stakes(frame: pd.DataFrame, subject: "Model | Surface", valuer: Valuer) -> pd.DataFrame:
    """The frame, with warnings that say how much of the value hangs on a young end, a weight or a shock."""
    notes = list(frame.attrs["notes"])
    kinds = {note.kind for note in notes}
    amounts = subject.by_amounts if isinstance(subject, Surface) else subject.data_.other_deaths
    found: list[Note] = []
    with suppress(MortlabError):  # the plain warning then stands
        if "ends-young" in kinds or (amounts is not None and valuer.pays_pensions):
            table = subject if isinstance(subject, Surface) else subject.table(valuer)
            found += _by_amounts(frame, table, valuer)
            found += _young_end(frame, table, valuer) if "ends-young" in kinds else ()
    if "shock-choice" in kinds and not isinstance(subject, Surface):
        found += _shock_choices(frame, subject, valuer)
    replaced = {note.kind for note in found}
    frame.attrs["notes"] = (*(note for note in notes if note.kind not in replaced), *found)
    return frame


def _young_end(frame: pd.DataFrame, table: Surface, valuer: Valuer) -> Iterator[Note]:
    if (first := table.closed_from) is None:
        return
    above = (table.ages >= first)[:, None]
    lighter = _changes(frame, valuer.value(table._with(m=np.where(above, 0.9 * table.m, table.m))))
    rests = ""
    if min(lighter) > 0:  # a value that grows with survival has a part that is paid at those ages
        lost = _changes(frame, valuer.value(table._with(m=np.where(above, CERTAIN, table.m))))
        rests = f"{_range([-each for each in lost], '.0%')} of the value rests on them, and "
    yield warning(
        f"the rates stop at age {first - 1}, so the older ages are assumed: {rests}rates 10% lower "
        f"there move the value by {_range(lighter, '+.1%')}. Select older ages too, or give a --reference.",
        "ends-young",
    )


def _by_amounts(frame: pd.DataFrame, table: Surface, valuer: Valuer) -> Iterator[Note]:
    if not (table.by_amounts and valuer.pays_pensions):
        return
    levels = np.array([table.by_amounts[label] for label in table.labels])
    moved = _changes(frame, valuer.value(table._with(m=table.m * levels[:, None, None])))
    yield warning(
        f"the table is fitted by lives, but pensions are amounts. Weighted by them, mortality is "
        f"{_range(levels.tolist(), '.0%')} of that by lives, which moves the value by "
        f"{_range(moved, '+.1%')}. To use that, read the records with --weight amounts.",
        "weight",
    )


def lives_warning(table: Surface) -> tuple[Note, ...]:
    """For a table that will be used elsewhere: the warning that it is fitted by lives, with no value."""
    if not table.by_amounts:
        return ()
    text = (
        "the table is fitted by lives, but its records have pensions. Weighted by them, mortality is "
        f"{_range(list(table.by_amounts.values()), '.0%')} of that by lives. To value pensions, read the "
        "records with --weight amounts."
    )
    return (warning(text, "weight"),)


def _shock_choices(frame: pd.DataFrame, model: "Model", valuer: Valuer) -> Iterator[Note]:
    worth = []
    for option, change in SHOCK_CHOICES.items():
        years = {key: change.get(key) for key in ("exclude_years", "year_weights")}
        other = model.weighted(**years).set_params(**{key: change[key] for key in change.keys() - years})
        with suppress(MortlabError):
            if any(note.kind == THIN for note in as_notes(other.fit(model.data_).notes)):
                continue
            changes = _changes(frame, plain_value(other, valuer))
            worth.append(f"{option} ({_range(changes, '+.1%')})")
    if worth:
        yield warning(
            f"no choice was made for the pandemic years. Each moves this value as shown: {', '.join(worth)}.",
            "shock-choice",
        )
