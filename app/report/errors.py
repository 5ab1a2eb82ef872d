"""Where each model wins, and its forecasts drawn over what then happened."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortlab.backtest import plots
from mortlab.backtest.gates import leaking
from mortlab.backtest.totals import By
from mortlab.core.analysis.plots import fits
from mortlab.core.analysis.plots.chart import INK, Lines, Series
from mortlab.core.analysis.plots.rates import AGE, RATE, YEAR, age_name
from mortlab.core.base.arrays import Floats, ratio
from mortlab.core.base.errors import NoResultError
from mortlab.core.data.experience import Experience

from .blocks import Block, Figure, Sheet, TableBlock, Text, attempt, listed
from .study import Study

_BAND = 5
_MOST_COLUMNS = 8
HEAT = (
    "Red cells had more deaths than the model expects, and blue cells fewer. Scattered colours are chance. A "
    "stripe or a patch shows an age, a year or a cohort at which the model is wrong."
)


def _best(study: Study, by: By) -> "pd.Series[str]":
    table, score = plots.breakdown(study.run, by)
    if (fair := ~table.index.isin(leaking(study.run.entrants))).any():
        table = table[fair]
    distance = np.nan_to_num(study.run.totals.distance(score, table.to_numpy()), nan=np.inf)
    return pd.Series(table.index[distance.argmin(0)], index=table.columns)


def _breakdowns(study: Study) -> Iterator[Block]:
    run, name = study.run, study.leaders[0]
    axes: list[By] = ["age"] if run.plan.cut is not None else ["horizon", "age", "origin"]
    axes = [by for by in axes if plots.breakdown(run, by)[0].shape[1] > 1]
    wins = [(_best(study, by) == name, by) for by in (*axes, "population")]
    counts = [f"{won.sum()} of {len(won)} {by}s" for won, by in wins if len(won) > 1]
    if len(study.ranked) > 1 and counts:
        yield Text(f"The model “{name}” has the best score for {listed(counts)}.")
    if axes:
        caption = "Each point is the mean error of all forecasts with that horizon, age or origin."
        caption += " Grey lines are other models. Very large errors are outside the chart." * (
            len(study.ranked) > len(study.colours)
        )
        yield Figure("Held-out error", [plots.error_chart(run, by) for by in axes], caption)
    if len(study.data.labels) > 1:
        table, score = plots.breakdown(run, "population")
        frame = table.loc[list(study.colours)].T
        digits = dict.fromkeys(study.colours, plots.digits(run)) if score == run.rank_by else {}
        frame.insert(0, "Population", frame.index, allow_duplicates=True)
        frame.insert(frame.shape[1], "Best of all", _best(study, "population"), allow_duplicates=True)
        yield TableBlock(
            f"{plots.score_label(study.run, score)} by population", frame, digits, sortable=len(frame) > 3
        )
        yield from _ranks(study)
    for by in (*axes, "population"):
        yield Sheet(f"By {by}", lambda by=by: _scores(study, by))  # type: ignore[misc]


def _ranks(study: Study) -> Iterator[Block]:
    """Populations run along the columns while they are few, and else down the rows."""
    board = study.run.by("population").dropna(subset="rank")
    if len(study.ranked) < 2 or board.empty:
        return
    table = board.pivot(index="model", columns="population", values="rank").astype(float)
    table = table.reindex(index=study.ranked[: plots.MOST_ROWS], columns=study.data.labels)
    wide = len(study.data.labels) <= _MOST_COLUMNS
    frame = table if wide else table.reindex(list(study.colours)).T
    digits = dict.fromkeys(map(str, frame.columns), ".0f")
    frame = frame.reset_index(names="Model" if wide else "Population", allow_duplicates=True)
    caption = f"The {len(study.ranked)} models are ranked again for each population alone."
    yield TableBlock("Rank by population", frame, digits, caption, fold=plots.MOST_ROWS, sortable=True)


def _by_start(study: Study) -> Iterator[Block]:
    run, axes = study.run, ["origin", "start"]
    if len(run.plan.folds) > len(run.plan.origins) <= _MOST_COLUMNS and run.kept is not None:
        charts = plots.breakdown_charts(run, axes, run.by(axes, registry=study.registry))
        caption = "Each point is one period of fitted years. The periods get shorter towards the right."
        yield Figure("Held-out error by first fitted year", charts, caption, "By start")


def _coverage(study: Study) -> Iterator[Block]:
    if study.run.protocol.level is not None:
        caption = "Below the dashed line the intervals are too narrow, and above it they are too wide."
        yield Figure("Do the intervals hold?", [plots.coverage_chart(study.run)], caption, "Coverage")
    elif study.run.plan.cut is None:
        yield Text(
            "The forecast intervals were not tested. To test them, run `mortlab tournament --level 0.95`.",
            "note",
        )


def _by_age_and_year(study: Study) -> Iterator[Block]:
    run, name = study.run, study.leaders[0]
    if run.kept is None:
        yield Text("The errors by age and year need the forecasts, which this run did not keep.", "note")
        return
    cells = run.plan.scored
    total, count = np.zeros(cells.shape), np.zeros(len(cells.years))
    for fold in run.plan.longest:
        years = cells.years.searchsorted(run.plan.scored_years[fold.origin])
        total[..., years] += run.kept.of(run.position(name), fold)
        count[years] += 1
    caption = f"Each cell compares the deaths with the mean of all forecasts for that year. {HEAT}"
    charts = fits.heat_maps(cells, total / count, study.shown)
    yield Figure(f"Errors of “{name}” by age and year", charts, caption, "Errors by age and year")


def _scores(study: Study, by: By) -> pd.DataFrame:
    frame = study.run.by(by).query("status == 'ok'")
    return frame[["rank", "model", by, *study.run.totals.scores]]


def _through_time(study: Study, forecasts: dict[str, Floats], cells: Experience) -> list[Lines]:
    recent = study.data.take(
        years=(study.data.years > study.fold.origin - 15) & (study.data.years <= study.fold.end)
    )
    charts = []
    for position, label in enumerate(cells.labels):
        for age in study.ages:
            row = cells.ages.searchsorted(age)
            series = list(study.observed(recent, label, age))
            series += [
                Series(name, cells.years, 1000 * m[position, row], study.colours[name])
                for name, m in forecasts.items()
            ]
            title = f"{label}, {age_name(cells, age)}"
            charts.append(Lines(title, YEAR, RATE, series, log=True, rule=study.fold.origin + 0.5))
    return charts


def _along_ages(study: Study, forecasts: dict[str, Floats], cells: Experience, band: int) -> list[Lines]:
    """Rates over all the fold's held-out years, in bands of age, each weighted by the exposure."""
    weights = cells.counts("")[1] if cells.has_counts else cells.present.astype(float)
    starts = np.arange(0, len(cells.ages), band)
    x = np.add.reduceat(cells.mid_ages, starts) / np.diff(starts, append=len(cells.ages))

    def pooled(m: Floats) -> Floats:
        top, bottom = (np.add.reduceat(np.nansum(each, -1), starts, 1) for each in (m * weights, weights))
        return 1000 * ratio(top, bottom)

    charts = []
    for position, label in enumerate(cells.labels):
        series = [Series("observed", x, pooled(cells.m)[position], INK, "dots")]
        series += [Series(name, x, pooled(m)[position], study.colours[name]) for name, m in forecasts.items()]
        title = f"{label}, {cells.year_range}" if cells.dated else label
        charts.append(Lines(title, AGE, RATE, series, log=True))
    return charts


def _hindsight(study: Study) -> Iterator[Block]:
    plan, forecasts = study.run.plan, {}
    for name in study.colours:
        try:
            cells, surface = study.held_out(name)
            forecasts[name] = surface.m
        except NoResultError as error:
            yield Text(f"The forecast of “{name}” cannot be drawn. {error}", "absent")
    if not forecasts:
        return
    title = "Forecasts and what then happened"
    caption = f"Each model was fitted to {study.fold.start}-{study.fold.origin}, and used no later data."
    leaks = leaking(study.run.entrants)
    if unsure := [name for name in forecasts if name in leaks or "forecasts" in study.run.record(name)]:
        caption += f" That cannot be checked for {listed([f'“{name}”' for name in unsure])}."
    if plan.cut is not None:
        title, caption = "Closed tables at the held-out ages", f"No model saw an age above {plan.cut}."
    sparse = study.sparse
    if plan.cut is None and len(cells.years) > 2 and not sparse:
        charts = _through_time(study, forecasts, cells)
    else:
        band = _BAND if sparse and not cells.grouped and plan.cut is None else 1
        charts = _along_ages(study, forecasts, cells, band)
        caption += f" Deaths are few, so each point is a group of {_BAND} ages." * (band > 1)
        caption += " A point without a death cannot be drawn on this scale." * sparse
    yield Figure(title, charts, caption, "Held-out forecasts")


def blocks(study: Study) -> Iterator[Block]:
    yield from attempt("The errors", _breakdowns, study)
    yield from attempt("The errors by first fitted year", _by_start, study)
    yield from attempt("The coverage", _coverage, study)
    if study.selection:
        yield Text(study.selection, "note")
    yield from attempt("The forecasts", _hindsight, study)
    yield from attempt("The errors by age and year", _by_age_and_year, study)
