"""Model risk: how far the annuity moves across the models that the backtest cannot tell apart."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mortlab.backtest.plots import MOST_ROWS
from mortlab.core.analysis.plots.chart import GREY, Dots, Row
from mortlab.core.base.errors import NoResultError

from .answer import for_the_run
from .blocks import Block, Figure, Sheet, TableBlock, Text, attempt, counted, listed
from .study import Study


def _spread(values: pd.DataFrame, own: "pd.Series[float]") -> pd.DataFrame:
    """From values [model, population]."""
    frame = pd.DataFrame({"Lowest": values.min(), "Chosen model": own, "Highest": values.max()})
    frame["Spread (%)"] = 100 * (frame["Highest"] - frame["Lowest"]) / own
    frame["Lowest by"], frame["Highest by"] = values.idxmin(), values.idxmax()
    return frame.rename_axis("Population").reset_index()


def _range(spread: "pd.Series[float]") -> str:
    low, high = f"{spread.min():.1f}%", f"{spread.max():.1f}%"
    return low if low == high else f"{low} to {high}"


def _chosen(study: Study) -> str:
    """The best leader that has a table to value."""
    return next(filter(study.run.has_table, study.leaders), study.leaders[0])


def _charts(study: Study, values: pd.DataFrame, inside: list[str], unit: str) -> list[Dots]:
    """The best ranked, and whichever of the set give the lowest and the highest value."""
    ends = values.loc[inside, study.shown]
    kept = {*values.index[:MOST_ROWS], *ends.idxmin(), *ends.idxmax(), _chosen(study)}
    charts = []
    for label in study.shown:
        own = {str(name): value for name, value in values[label].items()}
        rows = [Row(name, own[name], study.colours.get(name, GREY)) for name in own if name in kept]
        rows = [replace(row, filled=row.label in inside) for row in rows]
        charts.append(Dots(label, unit, rows, own[_chosen(study)]))
    return charts


def _across_models(study: Study) -> Iterator[Block]:
    board, chosen = study.run.leaderboard.dropna(subset="rank"), _chosen(study)
    inside = list(board.loc[board["in_set"].fillna(True) | (board["model"] == chosen), "model"])
    valuer, what, unit = (
        study.annuity,
        "the annuity",
        f"Annuity at {study.age}, at an illustrative {study.rate}",
    )
    if study.data.grouped:
        valuer, what, unit = study.expectancy, "life expectancy", f"Life expectancy at {study.age} (years)"
        yield Text("An annuity needs single ages, so life expectancy stands in for it here.", "absent")
    own, found, lacking = study.values(chosen, valuer), {}, {}
    for name in study.ranked:
        if name in inside or name in study.ranked[:MOST_ROWS]:
            try:
                found[name] = study.values(name, valuer)
            except NoResultError as error:
                lacking[name] = str(error)
    values = pd.DataFrame(found).T
    sound = np.asarray(np.isfinite(values.to_numpy()).all(axis=1))
    lacking |= dict.fromkeys(values.index[~sound], "Its value is not finite.")
    values, valued = values.loc[sound], [name for name in inside if name not in lacking]
    passing = [name for name in valued if name in study.run.eligible]
    base = f"The percentages are of the value according to “{chosen}”."
    if len(valued) > 1:
        spread = _spread(values.loc[valued], own)
        text = (
            f"The backtest cannot tell {len(valued)} models apart. For {what}, their highest and lowest "
            f"values differ by {_range(spread['Spread (%)'])}"
        )
        text += ", depending on the population." if len(spread) > 1 else "."
        if 1 < len(passing) < len(valued):
            narrower = _spread(values.loc[passing], own)["Spread (%)"]
            text += f" Among the {len(passing)} that pass the gates, they differ by {_range(narrower)}."
        yield Text(f"{text} So this share of a reserve depends on the choice of model. {base}")
        yield TableBlock(unit, spread, {"Spread (%)": ".1f"}, sheet="Model risk", fold=6)
    elif len(values) > 1:
        alone = (
            "is alone in the confidence set"
            if len(inside) == 1
            else "is the only one of the set with a value"
        )
        yield Text(
            f"The model “{chosen}” {alone}, but that does not make its value certain. For {what}, the "
            f"highest and lowest values of the {len(values)} best models differ by "
            f"{_range(_spread(values, own)['Spread (%)'])}. {base}"
        )
    else:
        yield Text("Model risk needs the values of two models, and there is only one.", "absent")
    if len(values) > 1:
        caption = f"The models are in order of rank. The vertical line is the value of “{chosen}”."
        caption += " A hollow dot is outside the confidence set." * (len(valued) < len(values))
        charts = _charts(study, values, valued, unit)
        caption += " The workbook has the rest." * (len(charts[0].rows) < len(values))
        yield Figure("Value by model", charts, caption)
    tidy = values.rename_axis(index="model", columns=None).T.rename_axis("population").unstack()
    frame = tidy.rename(unit).reset_index()  # type: ignore[call-overload]
    yield Sheet("Value by model", lambda: frame.assign(in_set=frame["model"].isin(inside)))
    if lacking:
        yield Text(
            f"{counted(len(lacking), 'model')} could not be valued, so the true spread may be wider: "
            f"{listed([f'“{name}”' for name in lacking])}.",
            "absent",
        )
        yield TableBlock(
            "Not valued", pd.DataFrame(lacking.items(), columns=["Model", "Reason"]), sheet="Not valued"
        )


def blocks(study: Study) -> Iterator[Block]:
    yield from attempt("The spread across models", _across_models, study)
    if study.run.level_risk:
        yield Text("The scheme's own level, whichever model wins", "heading")
        yield from (Text(for_the_run(line)) for line in study.run.level_risk)
