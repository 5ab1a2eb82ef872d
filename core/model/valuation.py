"""One valuation, whether of a finished table or of a fitted model."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any, Self

import pandas as pd

from mortlab.core.base.errors import InputError, unknown
from mortlab.core.base.notes import warns, with_notes
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.method import Variation
from mortlab.core.interfaces.valuer import Valuer

from .model import Model
from .simulation.capital import MEASURES, longevity_shock
from .values import value_on, with_stakes


class Within(Valuer):
    """A valuer that sees some populations of a table and no others."""

    name = "within"
    pays_pensions = True  # it serves a file of members

    def __init__(self, valuer: Valuer, population: Sequence[str]) -> None:
        self.valuer = valuer
        self.population = population

    def value(self, table: Surface) -> pd.DataFrame:
        return self.valuer.value(table.select(population=self.population))

    def variations(self, model: Any) -> Iterable[Variation]:
        valuer = self.valuer.validated()
        for assumption, change, settings in valuer.variations(model):
            yield assumption, change, {"valuer": copy.copy(valuer).set_params(**settings)}

    def loaded(self) -> Self:
        return type(self)(self.valuer.loaded(), self.population)

    def last_year(self, table: Surface) -> int:
        return self.valuer.last_year(table)


@warns
def values(
    subject: Model | Surface,
    valuer: Valuer,
    level: float | None = None,
    capital: Sequence[str] = (),
    **paths: Any,
) -> pd.DataFrame:
    """The valuer's frame, with all that was assumed on the way in `attrs["notes"]`.

    `level` adds an interval, and `capital` the stressed value under each of those measures. `paths` are the
    keywords of `Model.simulate`.
    """
    for measure in capital:
        if measure not in MEASURES:
            raise unknown("capital measure", measure, MEASURES)
    if isinstance(subject, Model):
        frame = subject.value(valuer, level, **paths)
        if capital:
            stressed = subject.capital(valuer, capital, **paths)
            for column in stressed.columns.difference(frame.columns, sort=False):
                frame[column] = stressed[column]
            staked = ("shock-choice", "ends-young")  # the value has these already, with their figures
            with_notes(frame, (each for each in stressed.attrs["notes"] if each.kind not in staked))
        # They bear on a fit's parameters, and on no value.
        frame.attrs["notes"] = tuple(each for each in frame.attrs["notes"] if each.kind != "constraints")
        return frame
    if level is not None or set(capital) - {"shock"}:
        raise InputError(
            "A table as given has no simulated paths, so it has no interval, and no capital but the shock. "
            "Add a --model."
        )
    frame = with_stakes(value_on(subject, valuer), subject, valuer)
    if capital:
        shocked = longevity_shock(subject)
        frame["shock"] = valuer.value(shocked)["value"].to_numpy()
        with_notes(frame, (each for each in shocked.notes if each not in subject.notes))
    return frame
