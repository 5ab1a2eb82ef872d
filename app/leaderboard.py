"""A tournament's result, for people at a terminal."""

import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.base.text import first_few

from . import output

if TYPE_CHECKING:
    import pandas as pd

    from mortlab.backtest.result import Tournament

STANDARD_SCORES = DEFAULTS["scores"]
_WHOLE = ("AIC", "BIC")
_NAME_WIDTH = 32
_EXPLAINED = 3
"""The number of models whose missed gates are told in full."""
_BRIEF = 5
"""The rows of a brief leaderboard. The winner and the model in production are added to them."""


def _title(run: "Tournament", score: str) -> str:
    """A column's heading: the name that the options take, in capitals where the score's title is."""
    title = run.totals.about(score).title
    return title if title.lower() == score else score


def _digits(name: str, column: "pd.Series[float]") -> str:
    if column.isna().all():
        return ".2f"
    if column.abs().max() >= (1e10 if name in _WHOLE else 1e5):  # a runaway score must not widen its column
        return ".4g"
    if name in _WHOLE or column.abs().median() >= 1000:
        return ".0f"
    return ".3f" if column.abs().median() < 2 else ".2f"


def _formats(board: "pd.DataFrame", like: str = "") -> dict[str, str]:
    """By column. The gap and its error are written `like` their score."""
    digits = {str(name): _digits(str(name), column) for name, column in board.select_dtypes(float).items()}
    return digits | (dict.fromkeys(("gap", "se"), digits[like]) if like else {})


def _width(board: "pd.DataFrame", digits: Mapping[str, str]) -> int:
    sizes = [
        max(len(str(name)), *(len(format(cell, digits.get(str(name), ""))) for cell in column.dropna()), 1)
        for name, column in board.items()
    ]
    return sum(sizes) + 2 * (len(sizes) - 1)


def _in_parts(wide: "pd.DataFrame", title: str = "", spec: str = "") -> None:
    """Columns of figures by model, in as many tables as the terminal's width needs."""
    digits = dict.fromkeys(wide.columns, spec) if spec else _formats(wide)
    room = output.width() - min(max(5, *map(len, wide.index)), _NAME_WIDTH) - 2
    parts: list[list[str]] = []
    for name in wide.columns:
        if not parts or _width(wide[[*parts[-1], name]], digits) > room:
            parts.append([])
        parts[-1].append(name)
    for part in parts:
        output.say()
        if title:
            output.say(title)
        output.table(wide[part].reset_index(), digits)


def _paragraph(text: str) -> None:
    output.say()
    output.say(text)


def _listing(title: str, lines: Iterable[str]) -> None:
    for position, line in enumerate(lines):
        if not position:
            _paragraph(f"{title}:")
        output.say(f"  {line}", indent="    ")


def _ranking(run: "Tournament", ok: "pd.DataFrame") -> None:
    """One table of the four usual scores. The gap and the deviance join it where there is room."""
    titles = {name: _title(run, name) for name in (*STANDARD_SCORES, *run.totals.scores, "aic", "bic")}
    *usual, last = (titles[name] for name in STANDARD_SCORES)
    stems = {name.rpartition("+")[0] for name in ok["model"]}
    if len(ok) > 1 and len(stems) == 1 and "+" in (stem := stems.pop()):
        output.say(f"Each model is {stem}, with the closer named.")
        ok = ok.assign(model=ok["model"].str.removeprefix(f"{stem}+"))
    board = ok.assign(se=ok["gap_se"], gates=["MISS" if missed else "pass" for missed in ok["gates"]])
    board["set"] = ok["in_set"].map({True: "in", False: "out"}).astype(object).fillna("-")
    board["rank"] = ok["rank"].astype(object).where(ok["rank"].notna(), None)
    board = board.rename(columns=titles)
    score, digits = _title(run, run.rank_by), _formats(board, _title(run, run.rank_by))
    gated = run.protocol.gates.stated
    order = ["rank", "model", score, "gap", "se", *usual, last, "AIC", "BIC", "set", "gates"]
    optional = {"gap", "se", last} - {score}
    wanted = {name for name in order if board[name].notna().any()} - (set() if gated else {"gates"})
    shown = wanted - optional | {"rank", score}

    def table(names: set[str]) -> "pd.DataFrame":
        return board[[name for name in dict.fromkeys(order) if name in names]]

    for more in ({"gap", "se"} if "se" in wanted else set(), {last} & wanted):
        if _width(table(shown | more), digits) <= output.width():
            shown |= more
    main = table(shown)
    if _width(main, digits) > output.width():
        main = main.rename(columns={"rank": "#", last: last[:3]})
    output.table(main, digits | {last[:3]: digits[last]})
    asked = [name for name in run.totals.scores if name not in (*STANDARD_SCORES, run.rank_by)]
    _in_parts(ok.set_index("model")[asked].rename(columns=titles))
    aims = "".join(f", but {name} is best at {aim:g}" for name, aim in run.totals.targets.items())
    text = f"Lower is better{aims}. AIC and BIC judge only the fit to the past."
    text += f" A model is in the {100 * run.protocol.confidence:g}% confidence set unless shown to be worse."
    if (ok["in_set"].dropna().astype(int).diff() > 0).any():
        text += " A model whose errors vary much can stay in the set, below others that are out."
    if "gap" in shown:
        text += " gap is the distance behind rank 1, and se its standard error."
    elif "se" in wanted:
        gap, se = (format(board[name].iloc[1], digits[name]) for name in ("gap", "se"))
        text += f" Rank 2 is {gap} behind, with a standard error of {se}."
    _paragraph(text + " This protocol has no gates." * (not gated))


def _left_out(run: "Tournament", rest: "pd.DataFrame") -> None:
    marks = {"in the set": "in_set", "with a missed gate": "gates", "flagged": "flag"}
    counts = [f"{n} {words}" for words, mark in marks.items() if (n := sum(map(bool, rest[mark].dropna())))]
    kinds = f" ({', '.join(counts)})" * bool(counts)
    note = ", and a note on the earlier leaders" * any(_so_far(run))
    output.say(f"Not shown: {len(rest)} more models{kinds}{note}.")
    print(f"See all: mortlab leaderboard {shlex.quote(str(run.folder))}")


def _breakdown(run: "Tournament", axes: Sequence[str], board: "pd.DataFrame") -> None:
    """The last axis runs along the columns, and there is a table for each value of the others."""
    from mortlab.backtest.plots import split_score

    score, (*outer, last) = split_score(run, axes, board), axes
    scored = set(board.dropna(subset=score)["model"])
    names = [name for name in run.leaderboard["model"] if name in scored]
    alike = board[score].max() < 1e5 or score in ("aic", "bic")
    spec = _digits(_title(run, score), board[score]) if alike else ""
    means = run.by(outer) if outer and last == "population" and score in run.totals.scores else None
    for values, rows in board.groupby(outer, sort=False) if outer else [((), board)]:
        wide = rows.pivot(index="model", columns=last, values=score).loc[names, rows[last].unique()]
        if means is not None:
            wide.insert(
                0, "all", means[(means[outer] == list(values)).all(axis=1)].set_index("model")[score], True
            )
        where = "".join(f", {axis} {value}" for axis, value in zip(outer, values, strict=True))
        if names:
            _in_parts(wide.rename(columns=str), f"{_title(run, score)} by {last}{where}", spec)


def show_pairs(run: "Tournament") -> None:
    """Each model against each one that is ranked below it."""
    pairs, order = run.pairwise(), {name: place for place, name in enumerate(run.leaderboard["model"])}
    pairs = pairs[pairs["model"].map(order) < pairs["other"].map(order)].rename(columns={"gap_se": "se"})
    spec = _digits("", run.leaderboard[run.rank_by].dropna())
    output.table(pairs, {"gap": spec, "se": spec, "wins": ".0%", "p_value": ".2g"})
    _paragraph(
        f"gap is the model's {_title(run, run.rank_by)} less the other's, and wins the share of origins and "
        "populations in which it is better. Each p_value is of one pair: among many, some are "
        "small by chance."
    )


def _tuning(run: "Tournament") -> Iterator[str]:
    from collections import Counter

    from mortlab.core.base.variants import variant_name

    for record in run.entrants:
        if record["status"] == "ok" and "choices" in record:
            *folds, final = (variant_name("", each["values"])[1:-1] for each in record["choices"])
            usual = ", ".join(f"{text} in {count}" for text, count in Counter(folds).most_common(3))
            yield f"{record['model']}: {usual} of {len(folds)} folds; {final} on all years."


def _gates_missed(run: "Tournament", names: Iterable[str]) -> Iterator[str]:
    """In full for the best few that miss any, and by name for the rest."""
    gates = {each["model"]: each.get("gates", {}) for each in run.entrants}
    for position, name in enumerate(name for name in names if gates[name]):
        (gate, why), *others = gates[name].items()
        if position >= _EXPLAINED:
            yield f"{name}: {', '.join(gates[name])}"
        else:
            yield f"{name}, {gate}: {why}" + f" Also: {', '.join(dict(others))}." * bool(others)


def _failures(run: "Tournament", failed: "pd.DataFrame") -> Iterator[str]:
    for why, names in failed.groupby("reason", sort=False)["model"]:
        lost = run.totals.failed[run.position(names.iloc[0])]
        elsewhere = " Its other scores: --by population." * (len(lost) < len(run.plan.data.labels) > 1)
        yield f"{', '.join(names)}: {why}{elsewhere}"


def _so_far(run: "Tournament") -> Iterator[str]:
    from mortlab.backtest.gates import leaking

    picks, board = run.winner_so_far, run.leaderboard
    ranks = board.loc[~board["model"].isin(leaking(run.entrants)), "rank"].dropna()
    if len(picks) and len(ranks) > 1:
        means = picks[["score", "hindsight", "median"]].mean()
        score, hindsight, median = (format(each, _digits("", means)) for each in means)
        yield (
            f"Suppose that at each origin from {picks['origin'].iloc[0]} you had used the model with the "
            f"best record until then. Your {_title(run, run.rank_by)} would be {score}. On those "
            f"origins only, rank {ranks.iloc[0]} scores {hindsight} and the median model {median}."
        )


def _old_ages(run: "Tournament") -> list[str]:
    from mortlab.backtest.old_ages import sentence

    name = run.suggested or run.winner
    checks = run.record(name).get("old_ages") if name else None
    return [sentence(checks, str(name))] if checks else []


def _champion(found: Mapping[str, Any]) -> None:
    from mortlab.backtest.champion import SWITCH_COLUMNS, switch_tables

    entrant = "" if found["model"] == found["label"] else f" ({found['model']})"
    _paragraph(f"In production: {found['label']}{entrant}. {found['verdict']}")
    if found["values"]:
        _paragraph(f"What a switch to {found['challenger']} would do. {SWITCH_COLUMNS}")
    for title, frame, digits in switch_tables(found):
        if (count := len(frame)) > _BRIEF:
            frame = frame.sort_values("switch %", na_position="first").iloc[[0, -1]]
            title += f": the lowest and highest switch % of {count} populations. The report has all."
        _paragraph(title)
        output.table(frame, digits)
    for note in found["notes"]:
        output.say(note)


def _no_winner(run: "Tournament", leader: str, missed: str) -> str:
    others = "other models" if DEFAULTS["model"] in run.totals.models else f"--model {DEFAULTS['model']}"
    return (
        f"No winner: every ranked model misses a gate. The leader by {_title(run, run.rank_by)} is {leader}, "
        f"which misses {missed.replace(',', ', ')}. Try {others}, more years or other ages, or set the gates "
        "in a protocol of your own. To use the leader as it is, give your reason."
    )


def _outcome(run: "Tournament") -> tuple[str, str] | None:
    """Who won, and the command to run next."""
    from mortlab.backtest.verdict import cautions, rests_on_hindsight
    from mortlab.core.data.shocks import pandemic_note

    ranked = run.leaderboard.dropna(subset="rank").set_index("model")
    promote = f"mortlab promote {shlex.quote(str(run.folder or 'DIR'))} --as "
    promote += run.champion["label"].rpartition("@")[0] if run.champion else "NAME"
    retry = f"mortlab tournament DATA --model {DEFAULTS['model']}"
    if ranked.empty:
        return None
    if run.winner is None:
        leader = str(ranked.index[0])
        text = _no_winner(run, leader, ranked["gates"].iloc[0])
        if run.record(leader).get("improves") is False:
            return f"{text} But it has no improvement.", retry
        return text, f"{promote} --model {shlex.quote(leader)} --reason TEXT"
    winner = ranked.loc[run.winner].to_dict()
    text = f"Winner: {run.winner}, by {_title(run, run.rank_by)}."
    if winner["rank"] > 1:
        text += f" It is rank {winner['rank']}: each model above it misses a gate."
    rivals = int(ranked["in_set"].sum()) - 1
    if not winner["in_set"]:
        text += " It is outside the confidence set."
    elif len(ranked) > 1 and ranked["gap_se"].isna().all():
        text += " The data cannot tell whether its place is more than chance."
    elif rivals:
        text += f" Its place may be chance: the confidence set holds {rivals} more."
    elif len(ranked) > 1:
        doubt = ", but that may be due to hindsight" * rests_on_hindsight(run, run.winner)
        text += f" It is alone in the confidence set{doubt}."
    text += "".join(f" It {each}" for each in cautions(run, run.winner))
    if run.folder is None:
        promote = f"repeat this with --out DIR, and then: {promote}"
    specification = run.specifications.get(run.winner, {})
    if not run.has_table(run.winner):
        text += " It brought no table to age 120, so it cannot be promoted."
        if run.suggested is None:
            return text, retry.replace("DATA", f"--extend {shlex.quote(str(run.folder or 'RUN'))}")
        text += f" The best that can is {run.suggested}."
        return text, f"{promote} --model {shlex.quote(run.suggested)}"
    if run.plan.cut is not None and specification.get("closer"):
        text += " This run tested no forecast, so try its closer after models that forecast."
        return text, f"mortlab tournament DATA --model '*+random-walk+{specification['closer']['name']}'"
    if run.suggested != run.winner:
        text += " It has no improvement, and so would understate pensions."
        if run.suggested is None:
            more = "--reference PATH" if run.protocol.level_risk else f"--model {DEFAULTS['model']}"
            text += " No model that passes has one."
            return text, f"mortlab tournament DATA --protocol {run.protocol_name} {more}"
        text += f" The best model that has one is {run.suggested}."
        promote += f" --model {shlex.quote(run.suggested)}"
    if pandemic_note(run.plan.data.years, run.plan.training.weights):
        text += " No choice was made for the pandemic years, so promote will ask for one."
    return text, promote


def findings(run: "Tournament") -> list[str]:
    """What `answer` says beyond the leaderboard's columns, as notes to go beside CSV or JSON."""
    from mortlab.backtest.champion import switch_tables

    found = run.champion or {}
    moves = [
        f"{title}, {label}: {old:.3f} in production, {f'{refit:.3f} refitted, ' * (refit > 0)}"
        f"and {new:.3f} after a switch to {found['challenger']}."
        for title, frame, _ in switch_tables(found)
        for label, old, refit, new, *_ in frame.dropna(subset="production").to_numpy()
    ]
    ending = [outcome[0], f"Next: {outcome[1]}"] if (outcome := _outcome(run)) else []
    verdict = [found["verdict"], *moves, *found["notes"]] if found else []
    return [*verdict, *run.level_risk, *_old_ages(run), *ending]


def show(run: "Tournament", axes: Sequence[str], groups: "pd.DataFrame", brief: bool = False) -> None:
    """All that comes before the `answer`. `groups` is the leaderboard by the `axes`."""
    board, labels = run.leaderboard, run.plan.data.labels
    output.say(f"Protocol {run.protocol_name} on {first_few(labels, 6)}. {run.plan.describe()}")
    ok, failed = board[board["status"] == "ok"], board[board["status"] != "ok"]
    named = run.winner, run.suggested, (run.champion or {}).get("model")
    kept = ok["model"].isin([*ok["model"][:_BRIEF], *named])
    ok, rest = (ok[kept], ok[~kept]) if brief and (~kept).sum() > 2 else (ok, ok[:0])
    if not ok.empty:
        _ranking(run, ok)
    if axes:
        _breakdown(run, axes, groups)
    _listing("Tuned inside each fold", _tuning(run))
    _listing("Gates missed", _gates_missed(run, ok["model"]))
    flags = ok.loc[ok["model"] != run.winner, ["model", "flag"]].to_numpy()  # the answer gives the winner's
    _listing("Flagged", (f"{name}: {why}" for name, why in flags if why))
    _listing("Failed, and not ranked", _failures(run, failed))
    if len(rest):
        _left_out(run, rest)
    elif text := next(_so_far(run), ""):
        _paragraph(text)


def answer(run: "Tournament") -> None:
    """The verdict on the model in production, the winner, and what to do next."""
    _listing("The scheme's own level, whichever model wins", run.level_risk)
    if run.champion:
        _champion(run.champion)
    if outcome := _outcome(run):
        _paragraph(" ".join([outcome[0], *_old_ages(run)]))
        print(f"Next: {outcome[1]}")  # unwrapped, to be copied
