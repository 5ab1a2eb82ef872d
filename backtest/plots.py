"""Charts of a tournament, for `Tournament.plot` and the report."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from mortlab.core.analysis.plots.card import card
from mortlab.core.analysis.plots.chart import GREY, PALETTE, Chart, Dots, Lines, Row, Series
from mortlab.core.analysis.plots.rates import AGE
from mortlab.core.base.errors import NoResultError, unknown

from .scores import STANDARD_SCORES
from .totals import By

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .result import Tournament

COLOURED = 5
MOST_ROWS = 15
_MOST_FAINT = 25
_AXES = {"horizon": "Years ahead", "age": AGE, "origin": "Last fitted year"}


def score_label(run: "Tournament", score: str) -> str:
    """A score's title and unit, for an axis or a column."""
    facts = run.totals.about(score)
    title = facts.title[0].upper() + facts.title[1:] if facts.unit or facts.title != score else score
    return f"{title} ({facts.unit})" if facts.unit else title


def ranked(run: "Tournament") -> list[str]:
    return list(run.leaderboard.dropna(subset="rank")["model"])


def colours(run: "Tournament") -> dict[str, str]:
    """The winner, rank 1 and the next that pass the gates have a colour each. The others are grey."""
    order = dict.fromkeys([*run.eligible[:1], *ranked(run)[:1], *run.eligible, *ranked(run)])
    return dict(zip(order, PALETTE[:COLOURED], strict=False))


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


def error_chart(run: "Tournament", by: By) -> Lines:
    """The score along horizons, ages or origins. Models far worse than the coloured ones leave the frame."""
    (table, score), own = breakdown(run, by), colours(run)
    x, others = table.columns.to_numpy(), [name for name in table.index if name not in own]
    series = [Series(name, x, table.loc[name].to_numpy(), GREY, "faint") for name in others[:_MOST_FAINT]]
    series += [Series(name, x, table.loc[name].to_numpy(), colour) for name, colour in own.items()]
    top = 1.5 * float(np.nanmax(table.loc[list(own)].to_numpy()))
    return Lines(f"By {by}", _AXES[by], score_label(run, score), series, top=top if top > 0 else None)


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


def _population_charts(run: "Tournament") -> list[Chart]:
    table, score = breakdown(run, "population")
    values: dict[Any, Any] = table.to_dict()
    return [
        Dots(
            label,
            score_label(run, score),
            [Row(name, own[name], colour) for name, colour in colours(run).items()],
        )
        for label, own in values.items()
    ]


def plot(run: "Tournament", kind: Any, axes: Any = None) -> "Figure":
    from mortlab.core.analysis.plots.figure import draw

    if kind not in (kinds := ("leaderboard", *get_args(By))):
        raise unknown("plot", kind, kinds)
    if not ranked(run):
        raise NoResultError("No model is ranked, so there is nothing to plot. See the leaderboard's reasons.")
    if kind == "population":
        return draw(_population_charts(run), "", axes)
    return draw([leaderboard_chart(run) if kind == "leaderboard" else error_chart(run, kind)], "", axes)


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
