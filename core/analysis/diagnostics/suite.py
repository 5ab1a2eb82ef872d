"""All the diagnostics of a model at once."""

from collections.abc import Callable, Sequence

import pandas as pd

from mortlab.core.base.errors import NoResultError, UnsupportedError, expect, reason, unknown
from mortlab.core.base.levels import checked_level
from mortlab.core.base.notes import warns, with_notes
from mortlab.core.data.experience import Experience
from mortlab.core.data.grid import Grid
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.plugins import default_method
from mortlab.core.interfaces.valuer import Valuer
from mortlab.core.model.model import Model, as_valuer

from .coherence import national_comparison, sex_gap, sex_ratio
from .deaths import actual_expected, crude_rates
from .goodness import chi_square, signs_and_runs
from .outlook import chosen_age, expectancy_band, index_band, last_year
from .sensitivity import sensitivity

DIAGNOSTICS = (
    "actual-expected",
    "chi-square",
    "signs-runs",
    "crude-rates",
    "sex-ratio",
    "sex-gap",
    "index",
    "life-expectancy",
    "national",
    "sensitivity",
)


def diagnose(
    model: Model,
    only: Sequence[str] = DIAGNOSTICS,
    *,
    band: int = 10,
    level: float = 0.95,
    age: int | None = None,
    to: int | None = None,
    national: Experience | Surface | None = None,
    valuer: Valuer | None = None,
    seed: int = 0,
) -> dict[str, pd.DataFrame]:
    """The diagnostics of a fitted model, by name.

    A diagnostic that cannot be computed is an empty frame, with the reason in `attrs["notes"]`.
    Life expectancies are at `age` (65, or the nearest). `to` is the last projected year (30 years ahead).
    `valuer` gives the value whose sensitivities are measured (the cohort life expectancy).

    >>> found = mortlab.diagnose(mortlab.model("cbd").fit(data), ["chi-square"])
    >>> found["chi-square"].columns.tolist()
    ['population', 'years', 'bands', 'chi2', 'df', 'p_value']
    """
    expect("model", model, Model)
    expect("national", national or model.data_, Grid, "Read it with mortlab.read.")
    only, valuer = [only] if isinstance(only, str) else only, valuer and as_valuer(valuer)
    checked_level(level)
    last_year(model, to)

    def compared() -> pd.DataFrame:
        if national is None:
            raise UnsupportedError("There is no national table to compare with. Give one with --national.")
        return national_comparison(model, national)

    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "actual-expected": lambda: actual_expected(model, band, level),
        "chi-square": lambda: chi_square(model, band),
        "signs-runs": lambda: signs_and_runs(model),
        "crude-rates": lambda: crude_rates(model, level),
        "sex-ratio": lambda: sex_ratio(model, to),
        "sex-gap": lambda: sex_gap(model, age, to),
        "index": lambda: index_band(model, to, level, seed=seed),
        "life-expectancy": lambda: expectancy_band(model, age, to, level, seed=seed),
        "national": compared,
        "sensitivity": lambda: sensitivity(
            model, valuer or default_method("valuer", "life_expectancy", age=chosen_age(model, age))
        ),
    }
    found = {}
    for name in only:
        if name not in makers:
            raise unknown("diagnostic", name, makers)
        try:
            found[name] = warns(makers[name])()
        except (UnsupportedError, NoResultError) as refusal:
            found[name] = with_notes(pd.DataFrame(), [reason(refusal)])
    return found
