"""What the uncertainty of a population's level of mortality is worth in money."""

import numpy as np
import pandas as pd
import scipy

from mortlab.core.base.arrays import ratio
from mortlab.core.base.errors import UnsupportedError, expect
from mortlab.core.base.levels import checked_level
from mortlab.core.base.notes import warns
from mortlab.core.interfaces.valuer import Valuer

from .model import Model, as_valuer


@warns
def level_risk(model: Model, valuer: Valuer | str, level: float = 0.95) -> pd.DataFrame:
    """The values of a fitted model, with bounds for the uncertainty in the overall level of mortality.

    Added columns: `deaths` (those that the fit weighed), `level_low` and `level_high` (the multiples of the
    rates), `lower` and `upper` (the values), and `lower_pct` and `upper_pct` (their gaps to `value`). A row
    for several populations, such as a total, puts each of them at the same end of its interval. With
    rating factors, a population's level rests on the deaths of the whole pool, through the effects.

    >>> model = mortlab.model("cbd").fit(data.select(years=(2010, 2012)))
    >>> frame = mortlab.level_risk(model, mortlab.valuer("life-expectancy", age=65))
    >>> bool((frame["lower"] < frame["upper"]).all())
    True
    """
    model, valuer = expect("model", model, Model), as_valuer(valuer)
    levels = {}
    for fit in model.fits_:
        for position, label in enumerate(fit.data.labels):
            own, cells = fit.data.take(populations=[position]), fit.cells[[position]]
            deaths = own.real_deaths[cells].sum()
            if fit.level_errors is not None:
                margin = scipy.special.ndtri((1 + checked_level(level)) / 2) * fit.level_errors[position]
                levels[label] = fit.data.real_deaths[fit.cells].sum(), np.exp(-margin), np.exp(margin)
                continue
            if not deaths:
                raise UnsupportedError(f"{label} has no death, and so no level. Leave it out.")
            found, lower, upper = own.ratio_interval(fit.m[[position]], cells, level)
            levels[label] = deaths, lower / found, upper / found
    table = model.table(valuer)
    counts, low, high = np.array([levels[label] for label in table.labels]).T
    frame = valuer.value(table)
    ends = [valuer.value(table.with_rates(table.m * each[:, None, None]))["value"] for each in (low, high)]
    for name, column in {"deaths": counts, "level_low": low, "level_high": high}.items():
        frame[name] = frame["population"].map(dict(zip(table.labels, column, strict=True)))
    frame["lower"], frame["upper"] = np.sort(ends, axis=0)
    for end in ("lower", "upper"):
        frame[f"{end}_pct"] = 100 * (ratio(frame[end], frame["value"]) - 1)
    frame.attrs["notes"] = (
        *frame.attrs.get("notes", ()),
        f"lower and upper move every rate to the ends of the {100 * level:g}% Poisson interval of its level. "
        "The errors of the age pattern and of the trend come on top.",
    )
    return frame
