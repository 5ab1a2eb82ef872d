"""Charts of a tournament, for `Tournament.plot` and the report."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortlab.core.analysis.plots.card import card
from mortlab.core.analysis.plots.chart import GREY, INK, PALETTE, Chart, Dots, Lines, Row, Series
from mortlab.core.analysis.plots.rates import AGE
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.errors import InputError, NoResultError, unknown

from .breakdown import known_axes
from .scores import STANDARD_SCORES
from .totals import By

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .result import Tournament

COLOURED = 5
_LEADERS, _OWN = 3, 2
MOST_ROWS = 15
_MOST_FAINT = 25
_AXES = {
    "horizon": "Years ahead",
    "age": AGE,
    "origin": "Last fitted year",
    "start": "First fitted year",
    "year": "Forecast year",
}
_MOST_CHARTS = 24


def score_label(run: "Tournament", score: str) -> str:
    """A score's title and unit, for an axis or a column."""
    facts = run.totals.about(score)
    title = facts.title[0].upper() + facts.title[1:] if facts.unit or facts.title != score else score
    return f"{title} ({facts.unit})" if facts.unit else title


def ranked(run: "Tournament") -> list[str]:
    return list(run._ranked)


def leaders(run: "Tournament") -> list[str]:
    """The best models that pass the gates, and then the best others that use the user's own plugins."""
    best = (run.eligible or ranked(run))[:_LEADERS]
    return (
        best + [name for name in ranked(run) if name not in best and run.record(name).get("plugins")][:_OWN]
    )


def colours(run: "Tournament") -> dict[str, str]:
    """The winner, rank 1, the leaders and the next that pass the gates have a colour. The others are grey."""
    first = dict.fromkeys([*run.eligible[:1], *ranked(run)[:1], *leaders(run)])
    order = dict.fromkeys([*first, *run.eligible, *ranked(run)])
    return dict(zip(order, PALETTE[: max(COLOURED, len(first))], strict=False))


def digits(run: "Tournament") -> str:
    """A format for the ranking's score, fine enough to show how the best models differ."""
    best = run.leaderboard[run.rank_by].dropna().head(MOST_ROWS)
    spread = float(best.max() - best.min()) or float(best.abs().max())
    least = 0 if run.rank_by in ("aic", "bic") else 2
    return f",.{int(np.clip(1 - np.floor(np.log10(spread)), least, 5)) if 0 < spread < np.inf else least}f"


def margins(run: "Tournament") -> "pd.Series[float]":
    """For each row of the leaderboard, half the width of its gap's interval."""
    return NormalDist().inv_cdf((1 + run.protocol.confidence) / 2) * run.leaderboard["gap_se"]


def breakdown(run: "Tournament", by: By) -> tuple[pd.DataFrame, str]:
    """Each ranked model's score in each group, and which score: the ranking's, if it can be split so."""
    means, groups = run.totals.means(by)
    names = ranked(run)
    means = means[[run.totals.models.index(name) for name in names]]
    split = [
        score for position, score in enumerate(run.totals.scores) if np.isfinite(means[:, position]).any()
    ]
    if not split:
        raise NoResultError("No model has a held-out score.")
    score = next(each for each in (run.rank_by, run.plan.default_score, *split) if each in split)
    values = means[:, run.totals.scores.index(score)]
    return pd.DataFrame(values, index=names, columns=np.array(groups)).dropna(axis=1, how="all"), score


def _lines(run: "Tournament", table: pd.DataFrame, title: str, along: str, score: str) -> Lines:
    """A line for each model. Those far worse than the coloured ones leave the frame."""
    own = {name: colour for name, colour in colours(run).items() if name in table.index}
    x = table.columns.to_numpy()
    others = [name for name in ranked(run) if name in table.index and name not in own]
    series = [Series(name, x, table.loc[name].to_numpy(), GREY, "faint") for name in others[:_MOST_FAINT]]
    series += [Series(name, x, table.loc[name].to_numpy(), colour) for name, colour in own.items()]
    top = 1.5 * float(np.nanmax(table.loc[list(own)].to_numpy()))
    return Lines(title, _AXES[along], score_label(run, score), series, top=top if top > 0 else None)


def error_chart(run: "Tournament", by: By) -> Lines:
    """The score along horizons, ages or origins."""
    table, score = breakdown(run, by)
    return _lines(run, table, f"By {by}", by, score)


def coverage_chart(run: "Tournament") -> Lines:
    """The share of held-out rates inside each model's interval, by horizon, beside the level."""
    score, level = DEFAULTS["coverage"], 100 * float(run.protocol.level or 0)
    means, horizons = run.totals.means("horizon")
    table = pd.DataFrame(
        100 * means[:, run.totals.scores.index(score)], list(run.totals.models), np.array(horizons)
    )
    chart = _lines(run, table.dropna(how="all"), "Coverage by horizon", "horizon", score)
    aim = Series(f"the level, {level:g}%", table.columns, np.full(len(horizons), level), INK, "dashed")
    return replace(
        chart, y_label="Held-out rates inside the interval (%)", series=[*chart.series, aim], top=None
    )


def leaderboard_chart(run: "Tournament") -> Dots:
    """The best scores, with the interval of each gap to the first. Hollow is outside the confidence set."""
    own, board = colours(run), run.leaderboard.assign(margin=margins(run)).dropna(subset="rank")
    rows = []
    for each in board[(board["rank"] <= MOST_ROWS) | board["model"].isin(list(own))].to_dict("records"):
        name, value, margin = each["model"], each[run.rank_by], each["margin"]
        margin = np.nan if run.rank_by in run.totals.targets else margin
        filled = each["in_set"] is not False
        rows.append(Row(name, value, own.get(name, GREY), value - margin, value + margin, filled))
    title = f"The first {MOST_ROWS} of {len(board)} models" if len(board) > MOST_ROWS else ""
    return Dots(title, score_label(run, run.rank_by), rows, rows[0].value, digits(run))


def split_score(run: "Tournament", axes: Sequence[str], board: pd.DataFrame) -> str:
    """The score to show along these axes: the ranking's, unless that is AIC or BIC and cannot vary."""
    varies = run.rank_by in run.totals.scores or not set(axes) & set(_AXES)
    return run.rank_by if varies and board[run.rank_by].notna().any() else run.plan.default_score


def breakdown_charts(run: "Tournament", axes: Sequence[str], board: pd.DataFrame) -> list[Chart]:
    """The leaderboard along the last axis that is a number, with a chart for each value of the others."""
    if not axes:
        return [leaderboard_chart(run)]
    score, own = split_score(run, axes, board), colours(run)
    along = next((axis for axis in reversed(axes) if axis in _AXES), None)
    others, label = [axis for axis in axes if axis != along], score_label(run, score)
    board = board[board["model"].isin(ranked(run))].dropna(subset=score)
    parts = list(board.groupby(others, sort=False)) if others else [((), board)]
    if len(parts) > _MOST_CHARTS:
        raise InputError(
            f"That makes {len(parts)} charts, and {_MOST_CHARTS} fit a page. Give --by fewer times."
        )
    charts: list[Chart] = []
    for values, rows in parts:
        title = ", ".join(
            f"{axis} {x}" if axis in _AXES else str(x) for axis, x in zip(others, values, strict=True)
        )
        if along is None:
            best = rows.head(MOST_ROWS)[["model", score]].to_numpy()
            charts.append(Dots(title, label, [Row(name, x, own.get(name, GREY)) for name, x in best]))
        else:
            table = rows.pivot(index="model", columns=along, values=score)
            charts.append(_lines(run, table, title or f"By {along}", along, score))
    return charts


def plot(run: "Tournament", kind: Any, axes: Any = None) -> "Figure":
    from mortlab.core.analysis.plots.figure import draw

    named = [] if kind == "leaderboard" else list(kind) if isinstance(kind, list | tuple) else [kind]
    kinds = "leaderboard", *known_axes(run.data.populations)
    if wrong := [each for each in named if each not in kinds]:
        raise unknown("plot", str(wrong[0]), kinds)
    if not ranked(run):
        raise NoResultError("No model is ranked, so there is nothing to plot. See the leaderboard's reasons.")
    return draw(breakdown_charts(run, named, run.by(named)), "", axes)


def _digest(run: "Tournament", columns: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The scored models in those of the columns that hold anything, and the outcome in words."""
    board = run.leaderboard.query("status == 'ok'")[list(dict.fromkeys(columns))].dropna(axis=1, how="all")
    board = board.loc[:, [name != "gates" or board[name].any() for name in board]]
    board = board.astype({name: object for name in ("rank", "in_set") if name in board})
    board = board.mask(board.isna(), np.nan)
    said = [f"Failed: {each['model']}: {each['reason']}" for each in run.entrants if each["status"] != "ok"]
    return board, [*said, f"Winner: {run.winner}." if run.winner else "There is no winner."]


def to_text(run: "Tournament") -> str:
    board, said = _digest(run, ["rank", "model", run.rank_by, *STANDARD_SCORES[:2], "aic", "in_set", "gates"])
    table = board.to_string(index=False, na_rep="-", float_format="{:.2f}".format)
    return "\n".join([run.plan.describe(), *[table] * (not board.empty), *said])


def to_html(run: "Tournament") -> str:
    columns = ["rank", "model", *run.totals.scores, "aic", "bic", "gap", "gap_se", "in_set", "gates"]
    board, said = _digest(run, columns)
    return card(run.plan.describe(), board, [*said, *run.notes], "{:.2f}")
