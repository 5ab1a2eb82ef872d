"""The leaderboard, with the confidence set, the gates and the failures."""

from collections.abc import Iterator

import pandas as pd

from mortlab.backtest import plots
from mortlab.backtest.gates import leaking
from mortlab.core.base.variants import format_value

from .answer import figures
from .blocks import Block, Figure, Sheet, TableBlock, Text, attempt, counted
from .study import Study


def _stacked(title: str) -> str:
    return title.replace(" (", "\n(")


def _scores(study: Study, board: pd.DataFrame, scores: list[str]) -> TableBlock:
    run = study.run
    frame = pd.DataFrame(
        {"Model": board["model"]} | {plots.score_label(run, name): board[name] for name in scores}
    )
    said = [f"{x.title[0].upper()}{x.title[1:]}: {x.meaning}" for x in run.totals.facts.values() if x.meaning]
    said += ["AIC and BIC judge only the fit to the past."] * ("aic" in scores)
    if "old_ages" in board:
        frame["Old ages (A/E)"] = board["old_ages"]
        frame["A/E is based on"] = [
            next(
                (
                    f"{x['population']}, {counted(round(x['deaths']), 'death')}"
                    for x in run.record(name).get("old_ages", ())
                    if x["ratio"] == ratio
                ),
                None,
            )
            for name, ratio in zip(board["model"], board["old_ages"], strict=True)
        ]
        said.append(
            "Old ages is actual over expected deaths above the fitted ages, in the population where it is "
            "furthest from 1. A model with rating factors has one ratio for all populations together. "
            "Compare two ratios only if they are of the same population."
        )
    digits = dict.fromkeys(("AIC", "BIC"), ",.0f")
    return TableBlock(
        "All the scores", frame.rename(columns=_stacked), digits, " ".join(said), fold=25, sortable=True
    )


def _ranking(study: Study) -> Iterator[Block]:
    run = study.run
    yield Sheet("Leaderboard", lambda: run.leaderboard)
    board = run.leaderboard.assign(margin=plots.margins(run)).query("status == 'ok'")
    if board.empty:
        return
    level, target = f"{100 * run.protocol.confidence:g}%", run.totals.targets.get(run.rank_by)
    better = "Lower is better" if target is None else f"Nearer to {target:g} is better"
    test = (
        "Each model was fitted up to a past year, which is called the origin. Its forecast was then compared "
        "with the later years, which were held out of the fit. One such test is a fold. All models had the "
        "same folds."
    )
    if run.plan.cut is not None:
        test = (
            f"Each model was fitted up to age {run.plan.cut}, and its table was compared with the older ages."
        )
    yield Text(f"{test} The ranking is by {run.totals.about(run.rank_by).title}. {better}.")
    if len(study.ranked) > 1:
        caption = (
            f"The vertical line is the best score. A horizontal line is the {level} interval of the gap "
            "to that score. A filled dot is a model in the confidence set: the backtest does not show that "
            "it is worse than the best. The set is cautious, because it compares many models at once. So a "
            "model can be in the set although its interval does not reach the vertical line."
        )
        tested = board["margin"].iloc[1:].notna().any()
        yield Figure("Scores, best first", [plots.leaderboard_chart(run)], caption * bool(tested))
    scores = [name for name in dict.fromkeys((*run.totals.scores, "aic", "bic")) if board[name].notna().any()]
    frame = pd.DataFrame({"Rank": board["rank"], "Model": board["model"]})
    if run.rank_by in scores:
        frame[plots.score_label(run, run.rank_by)] = board[run.rank_by]
    frame["Gap"], frame["±"], frame["In the set"] = board["gap"], board["margin"], board["in_set"]
    if len(study.ranked) > 1:
        frame["p-value"], frame["Mean rank"] = board["p_value"], board["mean_rank"]
        frame["Wins (%)"] = 100 * board["wins"]
    gated = run.protocol.gates.stated or board["gates"].any()
    if gated:
        frame["Gates"] = [
            f"misses: {each.replace(',', ', ')}" if each else "passes" for each in board["gates"]
        ]
    frame = frame.dropna(axis=1, how="all").rename(columns=_stacked)
    digits = {_stacked("Wins (%)"): ".0f", "Mean rank": ".1f", "p-value": ".3f"}
    digits |= dict.fromkeys((_stacked(plots.score_label(run, run.rank_by)), "Gap", "±"), plots.digits(run))
    said = {
        "Gap": "Gap is the distance behind the best score.",
        "±": f"± is the margin of error of that gap, at {level}.",
        "p-value": f"A model is in the set if its p-value is above {1 - run.protocol.confidence:.2g}.",
        "Mean rank": "For Mean rank and Wins, the models are ranked again at each origin in each population.",
    }
    caption = " ".join(text for column, text in said.items() if column in frame)
    caption += (
        " Gates check that a model's table stays plausible." if gated else " This protocol has no gates."
    )
    yield TableBlock("The ranking", frame, digits, caption, fold=25, sortable=True)
    yield _scores(study, board, scores)
    yield Sheet("Pairs", run.pairwise)
    if not (choices := run.choices()).empty:
        yield Sheet("Tuning", lambda: choices)
        choices = choices.assign(value=choices["value"].map(format_value), final=choices["origin"].isna())
        rows = [
            (name, parameter, value, int((~own["final"]).sum()), bool(own["final"].any()))
            for (name, parameter, value), own in choices.groupby(["model", "parameter", "value"], sort=False)
        ]
        frame = pd.DataFrame(rows, columns=["Model", "Parameter", "Value", "Folds", "On all years"])
        caption = (
            "Each fold chose a value from its own fitted years. Production uses the choice on all years."
        )
        yield TableBlock("What the tuned models chose", frame, caption=caption)


def _so_far(study: Study) -> Iterator[Block]:
    run = study.run
    if len(study.ranked) > 1 and not (steps := run.winner_so_far).empty:
        first = next(name for name in study.ranked if name not in leaking(run.entrants))
        taken, best, median = figures(run, *steps[["score", "hindsight", "median"]].mean())
        yield Text(
            f"Would a choice by backtest have worked in the past? Suppose that at each origin from "
            f"{steps['origin'].iloc[0]} you had used the model with the best record until then. You would "
            f"have scored {taken}. On those origins only, “{first}” scores {best} and the median "
            f"model {median}."
        )
        yield Sheet("Winner so far", lambda: steps)


def _setbacks(study: Study) -> Iterator[Block]:
    records = {each["model"]: each for each in study.run.entrants}
    order = [records[name] for name in study.run.leaderboard["model"]]
    ok = [each for each in order if each["status"] == "ok"]
    if missed := [(each["model"], *gate) for each in ok for gate in each.get("gates", {}).items()]:
        caption = "A model that misses a gate keeps its rank, but cannot win."
        frame = pd.DataFrame(missed, columns=["Model", "Gate", "Finding"])
        yield TableBlock("Gates missed", frame, caption=caption, sheet="Gates")
    if flagged := [(each["model"], each["flag"]) for each in ok if each["flag"]]:
        yield TableBlock("Scores that may be too good", pd.DataFrame(flagged, columns=["Model", "Reason"]))
    if failed := [(each["model"], each["reason"]) for each in order if each["status"] != "ok"]:
        frame = pd.DataFrame(failed, columns=["Model", "Reason"])
        yield TableBlock(f"Failed, and not ranked: {counted(len(failed), 'model')}", frame, sheet="Failures")
    else:
        yield Text("No model failed.", "note")


def blocks(study: Study) -> list[Block]:
    return [
        *attempt("The ranking", _ranking, study),
        *attempt("The record of the leader so far", _so_far, study),
        *attempt("The gates and failures", _setbacks, study),
    ]
