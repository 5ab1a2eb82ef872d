"""Three measures of longevity capital: over the run-off, over one year, and Solvency II's standard shock."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Literal, get_args

import numpy as np
import pandas as pd

from mortlab.core.base.arrays import Floats
from mortlab.core.base.errors import InputError, NoResultError, unknown
from mortlab.core.base.levels import checked_level
from mortlab.core.base.notes import Note
from mortlab.core.base.spans import parse_years
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.data.training import Training
from mortlab.core.interfaces.fit import Fit
from mortlab.core.interfaces.fitter import fit_pool
from mortlab.core.interfaces.nesting import walk
from mortlab.core.interfaces.valuer import Valuer

from ..values import plain_value
from .bootstrap import refits
from .intervals import simulated_values, thin_tail, values_on, with_notes
from .paths import DEATHS, Simulation

Measure = Literal["run-off", "one-year", "shock"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
SHOCK = 0.2
_MOST_FAILURES = 0.05
_FIXED_REFERENCE = (
    "one_year is understated: the reference gains no year, so its trend is not revised. Add the one-year "
    "capital of the reference's own model, or use the run-off measure."
)


def longevity_shock(table: Surface, size: float = SHOCK) -> Surface:
    """The table with every q lower by the share `size`, at once and for good.

    Solvency II's standard formula takes 20% (Delegated Regulation 2015/35, Article 138). Where q is 1 the
    table still ends, and in an open group the force is lowered.
    """
    if not 0 <= size < 1:
        raise InputError(
            f"A longevity shock of {size:g} is not allowed. Give a share from 0 to 1, as in 0.2."
        )
    q = table.q
    rates = np.where(q == 1, table.m, table.rules.m(q * (1 - size)))
    if table.open_ended:
        rates[..., -1, :] = table.m[..., -1, :] * (1 - size)
    return table._with(m=rates).noted(
        Note(f"shock: the value with every q lowered by {100 * size:g}%.", "paths", "basis")
    )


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
        ("one-year", one_year_values, "after one simulated year of deaths and a refit"),
    ):
        if measure in measures:
            noted, values = simulate(simulation, valuer)
            column = measure.replace("-", "_")
            frame[column] = np.quantile(values, level, axis=0)
            said = f"{column}: the {percent} quantile of the value {meaning}."
            with_notes(
                frame,
                (*noted.attrs["notes"], Note(said, "paths", "basis"), *thin_tail(len(values), 1 - level)),
            )
    if "shock" in measures:
        shocked = longevity_shock(model.table(valuer))
        frame["shock"] = valuer.value(shocked)["value"].to_numpy()
        with_notes(frame, shocked.notes)
    return frame


def one_year_values(simulation: Simulation, valuer: Valuer) -> tuple[pd.DataFrame, Floats]:
    """The frame of `Model.value`, and its values [path, row] as they would stand after one more year of data.

    On each path the next year's deaths are drawn on the last year's exposure, the model is refitted with
    them, and the same lives are valued at the same date (Richards, Currie and Ritchie, 2014).
    """
    model = simulation.model.closed()
    table, frame = model.table(valuer), plain_value(model, valuer)
    to, start = int(table.years[-1]), int(table.years[0])
    values, causes = [], []
    for block in zip(*(_refitted(simulation, fit, frame) for fit in model.fits_), strict=True):
        tables = []
        for fits in zip(*block, strict=True):
            if failed := [each for each in fits if isinstance(each, str)]:
                causes.append(failed[0])
                continue
            tables.append(model.steps.table(fits, to, start))
        if tables:
            paths = tables[0].with_rates(np.stack([each.m for each in tables]))
            values.append(values_on(valuer, paths, len(frame)))
    if causes:
        problem = f"{len(causes)} of {simulation.n:,} refits with one more year failed: {causes[0]}"
        if len(causes) > _MOST_FAILURES * simulation.n:
            raise NoResultError(f"{problem} Choose a simpler fitter, or the run-off measure.")
        with_notes(frame, [f"{problem} They are left out, so the one-year quantile may be understated."])
    return frame, np.concatenate(values)


def _refitted(simulation: Simulation, fit: Fit, frame: pd.DataFrame) -> Iterator[list[Fit | str]]:
    """Blocks of one pool's fits with a further year."""
    model, data = simulation.model, fit.data
    last = int(data.years[-1])
    skipped = {*model.training.excluded, *parse_years(model.projector_.exclude_years)}
    year = next(each for each in count(last + 1) if each not in skipped)
    if year > last + 1:
        with_notes(frame, [f"The one more year is {year}, so it carries all that has changed since {last}."])
    if any(isinstance(each, Experience) for each in walk((fit.fitter, model.projector_))):
        with_notes(frame, [_FIXED_REFERENCE])
    if not data.has_counts:
        with_notes(frame, ["The data has no exposure, so the one more year has no Poisson noise."])

    def rates_in(surface: Surface) -> Floats:
        cells = Surface.like(data, data.m[..., -1:], [year])
        return np.where(data.present[..., -1:], surface.on(cells).m, np.nan)

    expected = _extended(data, year, rates_in(model.steps.trend(fit, year)))
    base = fit_pool(fit.fitter or model.fitter_, expected, Training())
    for position, block in enumerate(simulation.unclosed(fit, year)):
        with_notes(frame, block.notes)
        rng = simulation.rng(fit, DEATHS, position)
        yield list(refits(base, [_extended(data, year, rates, rng) for rates in rates_in(block)]))


def _extended(
    data: Experience, year: int, rates: Floats, rng: np.random.Generator | None = None
) -> Experience:
    """The data with `year` added at `rates`, on the last year's exposure. With `rng`, deaths are drawn."""
    longer = data.take(years=[*range(len(data.years)), -1])
    longer = longer._with(years=np.append(data.years, year), last_real_year=int(data.years[-1]))
    if data.deaths is None or data.exposure is None:
        return longer.with_rates(np.concatenate([data.m, rates], axis=-1))
    deaths = np.nan_to_num(rates * data.exposure[..., -1:])
    if rng is not None:
        deaths = data.take(years=slice(-1, None)).draw_deaths(deaths, rng)
    return longer.with_deaths(np.concatenate([data.deaths, deaths], -1))
