"""Three measures of longevity capital: over the run-off, over one year, and Solvency II's standard shock."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from mortlab.core.base.errors import InputError, unknown
from mortlab.core.base.levels import checked_level
from mortlab.core.base.notes import basis, with_notes
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.valuer import Valuer

from ..stresses import scaled
from ..values import plain_value
from .intervals import simulated_values, thin_tail
from .one_year import one_year_values
from .paths import Simulation

Measure = Literal["run-off", "one-year", "shock"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
SHOCK = 0.2


def longevity_shock(table: Surface, size: float = SHOCK) -> Surface:
    """The table with every q lower by the share `size`, at once and for good.

    Solvency II's standard formula takes 20% (Delegated Regulation 2015/35, Article 138). Where q is 1 the
    table still ends, and in an open group the force is lowered.
    """
    if not 0 <= size < 1:
        raise InputError(
            f"A longevity shock of {size:g} is not allowed. Give a share from 0 to 1, as in 0.2."
        )
    note = basis(f"shock: the value with every q lowered by {100 * size:g}%.", "paths")
    return scaled(table, 1 - size).noted(note)


def capital(
    simulation: Simulation, valuer: Valuer, measures: Sequence[str] = MEASURES, level: float = 0.995
) -> pd.DataFrame:
    """The frame of `Model.value`, with the stressed value under each measure. Capital is that less `value`.

    The columns are `run_off`, the quantile of the value over whole paths; `one_year`, its quantile after one
    more year of data and a refit; and `shock`.
    """
    measures = [measures] if isinstance(measures, str) else measures
    for measure in set(measures).difference(MEASURES):
        raise unknown("capital measure", measure, MEASURES)
    model, percent = simulation.model, f"{100 * checked_level(level):g}%"
    frame = plain_value(model, valuer)
    for measure, simulate, meaning in (
        ("run-off", simulated_values, "over whole paths"),
        ("one-year", partial(one_year_values, level=level), "after one simulated year of deaths and a refit"),
    ):
        if measure in measures:
            noted, values = simulate(simulation, valuer)
            column = measure.replace("-", "_")
            frame[column] = np.quantile(values, level, axis=0)
            said = basis(f"{column}: the {percent} quantile of the value {meaning}.", "paths")
            with_notes(frame, (*noted.attrs["notes"], said, *thin_tail(len(values), 1 - level)))
    if "shock" in measures:
        shocked = longevity_shock(model.table(valuer))
        frame["shock"] = valuer.value(shocked)["value"].to_numpy()
        with_notes(frame, shocked.notes)
    return frame
