"""Each leading model: its fan charts, parameters and residuals."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mortlab.core.analysis.diagnostics.outlook import HORIZON, index_band
from mortlab.core.analysis.plots import fits
from mortlab.core.analysis.plots.chart import Lines, Series, Style
from mortlab.core.analysis.plots.rates import AGE, RATE, YEAR, age_name
from mortlab.core.base.errors import MortlabError, NoResultError, UnsupportedError
from mortlab.core.interfaces.fit_frames import AXES

from . import checks
from .blocks import Block, Figure, Sheet, TableBlock, Text, attempt, counted, listed
from .errors import HEAT
from .study import LEVEL, PATHS, Study

_MOST_PARAMETERS = 9
_STYLES: tuple[Style, ...] = ("line", "dashed", "dots")


def introduction(study: Study) -> Iterator[Block]:
    data, own = study.run.plan.final, any(study.run.record(name).get("plugins") for name in study.leaders)
    which = "the best models" + " that pass the gates" * (0 < len(study.run.eligible) < len(study.ranked))
    yield Text(
        f"This section shows {which}{', and the best of your own models' * own}. Each is fitted again, to "
        f"ages {data.age_range}{f' in {data.year_range}' * data.dated}."
    )


def _described(study: Study, name: str) -> Iterator[Block]:
    model = study.fitted(name)
    pool = model.pool if isinstance(model.pool, str) else listed(model.pool)
    pooling = {"": "Each population is fitted alone.", "all": "All populations are fitted together."}
    parts = {"Fitter": model.fitter, "Projector": model.projector, "Closer": model.closer}
    rows = [(role, part.name, part.summary()) for role, part in parts.items() if part is not None]
    caption = pooling.get(pool, f"Populations that differ only in {pool} are fitted together.")
    yield TableBlock("", pd.DataFrame(rows, columns=["Part", "Method", "What it does"]), caption=caption)


def _fans(study: Study, name: str) -> Iterator[Block]:
    if not study.data.dated:
        raise UnsupportedError("The table has no years.")
    table = study.table(name).select(population=study.shown)
    table = table.take(years=table.years < study.year + HORIZON)
    ahead, colour, rule = table.years >= study.year, study.colours[name], study.year - 0.5
    rates = np.full((2, len(study.shown), len(study.ages), len(table.years)), np.nan)
    years = np.full((2, len(study.shown), len(table.years)), np.nan)
    try:
        bands = study.bands(name)
        notes = [note for note in bands.notes if note not in table.notes][:4]
        rates[..., ahead], years[..., ahead] = 1000 * bands.rates, bands.expectancy
        caption = " ".join([f"Each band holds {LEVEL:.0%} of the simulated paths.", *notes])
    except NoResultError as error:
        caption = ""
        yield Text(f"The forecast has no band. {error}", "absent")
    first, second = [], []
    for position, label in enumerate(study.shown):
        # A thin experience's own rates are a cloud that hides the ages, so its fitted ones stand for them.
        series = [
            each for age in study.ages for each in study.observed(study.data, label, age) if not study.sparse
        ]
        for row, age in enumerate(study.ages):
            m = np.where(ahead | study.sparse, 1000 * table.select(ages=(age, age)).m[position, 0], np.nan)
            lower, upper = rates[:, position, row]
            series.append(Series(name, table.years, m, colour, "line", lower, upper, age_name(table, age)))
        first.append(Lines(f"{label}: death rates", YEAR, RATE, series, log=True, rule=rule))
        e = table.expectancy[position, table.ages.searchsorted(study.age)]
        series = [Series(name, table.years, e, colour, "line", years[0, position], years[1, position])]
        unit = "Period life expectancy (years)"
        if np.isfinite(e).any():
            second.append(Lines(f"{label}: life expectancy at {study.age}", YEAR, unit, series, rule=rule))
    yield Figure(f"The next {HORIZON} years", first + second, caption, "Fan charts")


def _looks(study: Study, name: str) -> dict[str, fits.Look]:
    """The model's colour throughout, so the populations differ by line."""
    colour = study.colours[name]
    looks: dict[str, fits.Look] = {fit.label: (colour, "line") for fit in study.in_view(name).fits_}
    return looks | {label: (colour, style) for label, style in zip(study.shown, _STYLES, strict=False)}


def _improvement(study: Study, name: str) -> list[Lines]:
    """What every model has, with parameters or without: the pace at which it lets each age improve."""
    if not study.data.dated:
        return []
    table, looks, charts = study.table(name), _looks(study, name), []
    table = table.take(ages=np.isin(table.ages, study.data.ages))
    for start in (study.year, study.year + HORIZON - 11):
        m = table.select(years=(start, start + 10)).m
        pace = -100 * np.expm1(np.log(m[..., -1] / m[..., 0]) / 10)
        series = [
            Series(label, table.mid_ages, pace[position].round(9), *looks[label])
            for position, label in enumerate(table.labels)
            if label in looks
        ]
        charts.append(
            Lines(f"Improvement, {start}-{start + 10}", AGE, "Fall in the death rate (% a year)", series)
        )
    return charts


def _indices(study: Study, name: str) -> list[Lines]:
    with study.in_time(name):
        frame = index_band(study.in_view(name), level=LEVEL, n=PATHS, seed=study.run.protocol.seed)
    looks, charts = _looks(study, name), []
    for index, rows in frame[frame["population"].isin(list(looks))].groupby("index", sort=False):
        series = [
            Series(str(label), own["year"], own["value"], *looks[str(label)], own["lower"], own["upper"])
            for label, own in rows.groupby("population", sort=False)
        ]
        charts.append(Lines(f"{index}, projected", YEAR, "Value of the index", series, rule=study.year - 0.5))
    return charts


def _in_key(study: Study, series: Series) -> Series:
    """A whole pool's line needs no entry in the legend."""
    return series if series.label in study.shown else replace(series, label="")


def _parameters(study: Study, name: str) -> Iterator[Block]:
    model, looks = study.in_view(name), _looks(study, name)
    frame = model.parameters()
    yield Sheet("Parameters", lambda: study.fitted(name).parameters())
    charts, said = fits.parameter_charts(frame, looks), list(dict.fromkeys(frame.attrs["notes"]))
    if frame.empty:
        said = ["This fitter has no parameters, so the charts show only the improvement in the forecast."]
    elif not model.fits_[0].pooled_years:
        with suppress(MortlabError):  # not every projector extends the indices
            if len(indices := _indices(study, name)) <= _MOST_PARAMETERS // 2:
                charts = [each for each in charts if each.x_label != YEAR] + indices
                said.append(f"An index is drawn with its {LEVEL:.0%} band.")
    if len(charts) > _MOST_PARAMETERS:
        said.append(f"The first {_MOST_PARAMETERS} of {len(charts)} are drawn, and the workbook has all.")
    single = frame[frame[list(AXES)].isna().all(axis=1) & frame["population"].isin(list(looks))]
    if not single.empty:
        rows = single[["population", "parameter", "value"]].rename(columns=str.capitalize)
        yield TableBlock("Single parameters", rows, {"Value": ".5g"})
    charts = charts[:_MOST_PARAMETERS]
    with suppress(NoResultError):  # the fan charts give the reason
        charts += _improvement(study, name)
    if charts:
        charts = [replace(chart, series=[_in_key(study, each) for each in chart.series]) for chart in charts]
        yield Figure("Parameters and pace of improvement", charts, " ".join(said), "Parameter charts")


def _residuals(study: Study, name: str) -> Iterator[Block]:
    if charts := fits.residual_maps(study.in_view(name).fits_, study.shown):
        yield Figure("Residuals of the fit", charts, HEAT, "Residuals")
        return
    cells, forecast = study.held_out(name)
    what = "the hidden ages" if study.run.plan.cut else f"its forecast from {study.fold.origin}"
    caption = f"The fit equals the data in every cell, so the charts show the residuals of {what}. {HEAT}"
    yield Figure("Held-out residuals", fits.heat_maps(cells, forecast.m, study.shown), caption, "Residuals")


def _life_tables(study: Study, name: str) -> Iterator[Block]:
    yield Sheet(
        "Period life table", lambda: study.table(name).life_table(study.year if study.data.dated else None)
    )
    if study.data.dated and not study.data.grouped:

        def cohort() -> pd.DataFrame:
            table = study.table(name)
            return table.select(ages=(study.age, table.last_age)).life_table(cohort=study.year - study.age)

        yield Sheet("Cohort life table", cohort)


def blocks(study: Study, name: str) -> Iterator[Block]:
    if study.is_external(name):
        source = study.run.record(name)["forecasts"]["source"]
        yield Text(f"Its forecasts were made elsewhere, and come from {source}. It has no fit to show here.")
        yield from _life_tables(study, name) if study.run.has_table(name) else ()
        return
    yield from _described(study, name)
    yield from attempt("The fan charts", _fans, study, name)
    yield from attempt("The parameters", _parameters, study, name)
    yield from attempt("The residuals", _residuals, study, name)
    yield from attempt("The validation checks", checks.blocks, study, name)
    yield from _life_tables(study, name)
    notes = study.in_view(name).notes
    with suppress(NoResultError):
        notes = study.table(name).notes
    own = [note for note in notes if note not in study.run.notes and note.kind != "constraints"]
    yield from (Text(note, "note") for note in own[:6])
    if len(own) > 6:
        yield Text(f"The workbook has {counted(len(own) - 6, 'more note')} on this model.", "note")
    yield Sheet("Model notes", lambda: pd.DataFrame({"note": own}))
