"""The answer in three sentences: which model and by how much, how sure, and what it means."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mortlab.backtest.champion import SWITCH_COLUMNS, switch_tables
from mortlab.backtest.gates import leaking
from mortlab.backtest.old_ages import old_age_notes
from mortlab.backtest.plots import margins
from mortlab.backtest.result import Tournament
from mortlab.backtest.verdict import cautions, has_hindsight, rests_on_hindsight
from mortlab.core.analysis.diagnostics.outlook import HORIZON
from mortlab.core.base.errors import NoResultError, reason
from mortlab.core.data.shocks import pandemic_note

from .blocks import Block, Sheet, TableBlock, Text, attempt, counted, listed
from .study import LEVEL, Study


def figures(run: Tournament, *values: float) -> list[str]:
    """Values of the ranking's score with their unit, to as many decimals as tell the first two apart."""
    scale, unit, least = 1, run.totals.about(run.rank_by).unit, 2 if abs(values[0]) >= 0.1 else 4
    if unit == "share":
        scale, unit, least = 100, "%", 1
    elif run.rank_by in ("aic", "bic"):
        least = 0
    apart = (n for n in range(least, least + 3) if len({round(scale * each, n) for each in values[:2]}) > 1)
    positions = next(apart, least)
    return [f"{scale * each:,.{positions}f}{unit if unit in ('%', '') else f' {unit}'}" for each in values]


def _which(study: Study) -> str:
    run, count = study.run, len(study.ranked)
    if not count:
        return f"There is no winner: no model could be ranked by {run.totals.about(run.rank_by).title}."
    scores: dict[Any, Any] = run.leaderboard.set_index("model")[run.rank_by].to_dict()
    first, name = study.ranked[0], study.leaders[0]
    rival = first if name != first else study.ranked[min(1, count - 1)]
    own, other = figures(run, scores[name], scores[rival])
    facts = run.totals.about(run.rank_by)
    result = f"{facts.in_words or f'a score ({facts.title})'} of {own}"
    if run.winner is None:
        return (
            f"There is no winner, as no model passes every gate: “{first}” ranks first of {count}, with "
            f"{result}, but misses {_gates(study, first)}."
        )
    if name != first:
        return (
            f"The model “{name}” wins as the best that passes every gate, with {result}. “{first}” ranks "
            f"first with {other}, but misses {_gates(study, first)}."
        )
    if count == 1:
        return f"The model “{name}” is the only one ranked, with {result}."
    task = "predicts the held-out old ages" if run.plan.cut else "forecasts the held-out years"
    task = "fits the past" if run.rank_by in ("aic", "bic") else task
    field = f"{count} {'ranked ' * (count < len(run.entrants))}models"
    if np.isclose(scores[name], scores[rival], rtol=1e-9, atol=0):
        return f"Of {field}, “{name}” {task} best, with {result}, in a tie with “{rival}”."
    return f"Of {field}, “{name}” {task} best, with {result}. The next model, “{rival}”, has {other}."


def _gates(study: Study, name: str) -> str:
    missed = next(list(each["gates"]) for each in study.run.entrants if each["model"] == name)
    return f"the gate{'s' * (len(missed) > 1)} " + listed([f"“{gate}”" for gate in missed], 7)


def _how_sure(study: Study) -> str:
    run, name = study.run, study.leaders[0]
    board = run.leaderboard.dropna(subset="rank")
    level = f"At {100 * run.protocol.confidence:g}% confidence,"
    if name in (leaks := leaking(run.entrants)):
        return "It may have seen the years that it was scored on, so its score shows nothing."
    board = board[~board["model"].isin(leaks)]
    if len(board) == 1:
        return "There is no other model to compare it with, so the run does not show that it is good."
    if run.rank_by in ("aic", "bic"):
        title = run.totals.about(run.rank_by).title
        return f"{title} does not test forecasts, and does not say whether the lead could be chance."
    if margins(run).iloc[1:].isna().all():
        return "The backtest is too short to tell the models apart, so their order may be chance."
    inside = list(board.loc[board["in_set"].fillna(False), "model"])
    if name not in inside:
        return f"{level} it forecasts worse than the best of the models that miss a gate."
    if len(inside) == 1 and rests_on_hindsight(run, name):
        return (
            f"{level} it is better than every other model, but only if we count the years that it knew in "
            "advance. So the run does not show that it forecasts better."
        )
    if len(inside) == 1:
        without = ", also without the years that it knew in advance" * has_hindsight(run, name)
        return f"{level} the lead is real: it is better than every other model{without}."
    others, worse = [f"“{each}”" for each in inside if each != name], len(board) - len(inside)
    rivals = listed(others) if len(others) < 3 else f"{len(others)} other models"
    cause = "chance or hindsight" if run.record(name)["flag"] else "chance"
    rest = f" {counted(worse, 'model')} {'is' if worse == 1 else 'are'} shown to be worse." * bool(worse)
    return f"Its lead may be {cause}: {level.lower()} {rivals} could be just as good.{rest}"


def _each(values: "pd.Series[float]", unit: str, digits: str) -> str:
    if len(values) > 3:
        return f"{values.min():{digits}} to {values.max():{digits}}{unit}"
    if len(values) == 1:
        return f"{values.iloc[0]:{digits}}{unit}"
    return listed([f"{value:{digits}}{unit} ({label})" for label, value in values.items()])


def _meaning(study: Study) -> Iterator[Block]:
    name = study.leaders[0]
    try:
        years = study.values(name, study.expectancy)
    except NoResultError as error:
        yield Text("No life expectancy or annuity follows from this run.", "lead")
        yield Text(f"The table of “{name}” cannot be valued. {error}", "absent")
        return
    when = f" at the start of {study.year}" * study.data.dated
    when = f", at the rates of {study.year}," if study.data.grouped and study.data.dated else when
    sentence = f"According to “{name}”, a person aged {study.age}{when} can expect to live "
    sentence += _each(years, " years", ".1f") + ", depending on the population" * (len(years) > 3)
    frame = pd.DataFrame(
        {"Population": years.index, f"Life expectancy at {study.age} (years)": years.to_numpy()}
    )
    try:
        annuity = study.values(name, study.annuity)
    except NoResultError as error:
        yield Text(f"{sentence}.", "lead")
        yield Text(f"No annuity can be valued. {reason(error)}", "absent")
    else:
        yield Text(
            f"{sentence}. A pension of 1 a year for life is worth {_each(annuity, '', '.2f')} at an "
            f"illustrative {study.rate} interest.",
            "lead",
        )
        frame[f"Annuity at {study.age}, at {study.rate}"] = annuity.to_numpy()
        frame = _with_interval(study, frame)
    kind = "period" if study.data.grouped or not study.data.dated else "cohort"
    caption = f"The life expectancy is the complete {kind} life expectancy."
    if frame.shape[1] > 2:
        caption += (
            f" The annuity pays 1 at the start of each year. The interest of {study.rate} is only an "
            "illustration. To change it, run `mortlab report RUN --rate R`."
        )
    if frame.shape[1] > 3:
        caption += f" The interval assumes that this model is right. {study.selection}"
    yield TableBlock(f"Values according to “{name}”", frame, {}, caption, "Values", fold=6)


def _with_interval(study: Study, frame: pd.DataFrame) -> pd.DataFrame:
    try:
        bounds = study.bands(study.leaders[0]).annuity
    except NoResultError:  # the fan charts give the reason
        return frame
    for title, ends in zip((f"Annuity's {LEVEL:.0%} interval: low", "high"), np.asarray(bounds), strict=True):
        frame[title] = frame["Population"].map(dict(zip(study.shown, ends, strict=True)))
    return frame.sort_values("Population", key=lambda labels: ~labels.isin(study.shown), kind="stable")


def _cautions(study: Study) -> Iterator[Block]:
    """What could overturn the answer belongs beside it."""
    name = study.leaders[0]
    yield from (Text(f"The model “{name}” {each}", "caution") for each in cautions(study.run, name))
    yield from (
        Text(note, "caution") for note in pandemic_note(study.data.years, study.run.plan.training.weights)
    )
    for note in old_age_notes(study.run.record(name).get("old_ages", ()), f"“{name}”"):
        yield Text(note, "caution" if note.level == "warning" else "note")
    with suppress(NoResultError):  # the values give the reason
        future = study.table(name).m[..., -HORIZON:]
        if np.allclose(future, future[..., :1]):
            yield Text(
                "These values allow for no future improvement: the model keeps its rates constant.", "caution"
            )
        if any(note.kind == "ends-young" for note in study.table(name).notes):
            yield Text(
                f"No age above {study.data.last_age} was fitted, so these values depend mostly on "
                "extrapolated rates.",
                "caution",
            )


def for_the_run(note: str) -> str:
    """A note of the run's, whose --rate is not the report's."""
    return note.replace("Give --rate", "Give the tournament --rate")


def _champion(study: Study) -> Iterator[Block]:
    if champion := study.run.champion:
        yield Text(champion["verdict"])
        yield from (Text(for_the_run(note), "note") for note in champion["notes"])
        if champion["values"]:
            yield Text(
                f"The tables show what a switch to “{champion['challenger']}” would do. {SWITCH_COLUMNS}"
            )
            values = pd.DataFrame(champion["values"]).rename(columns={"change": "change (%)"})
            yield Sheet("Champion", lambda: values.rename(columns=str.capitalize))
        yield from (TableBlock(*each, fold=6, spare=["refit %"]) for each in switch_tables(champion))


def blocks(study: Study) -> list[Block]:
    first = attempt("The winner", lambda: [Text(_which(study), "lead")])
    if not study.ranked:
        return [*first, Text("The leaderboard gives each model's reason, and no value follows.", "lead")]
    meaning = attempt("What it means for life expectancy and an annuity", _meaning, study)
    return [
        *first,
        *attempt("How sure that is", lambda: [Text(_how_sure(study), "lead")]),
        *meaning[:1],
        *attempt("The cautions", _cautions, study),
        *meaning[1:],
        *attempt("The champion", _champion, study),
    ]
