import shlex
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import mortlab
from mortlab.app.commands import tournament as command

MODELS = ["--model", "lee-carter", "--model", "observed+constant"]
QUICK = ["tournament", "data.csv", "--horizon", 3, "--no-report"]


@pytest.fixture
def data(cli, simulated):
    data = simulated(ages=range(60, 85), years=range(1980, 2015))
    data.to_frame().drop(columns=["population", "m"]).to_csv("data.csv", index=False)
    return data


def said(outcome):
    assert outcome.status == 0, outcome.err
    assert max(map(len, outcome.out.splitlines())) <= 80
    return " ".join(outcome.out.split())


def test_a_winner_below_rank_1_is_said_to_be(cli, data):
    Path("registry.toml").write_text("[protocols.slow]\nmin_years = 20\ngates.improvement = [-0.01, 0.01]\n")
    text = said(cli(*QUICK, *MODELS, "--protocol", "slow", "--score", "expectancy_error", "--out", "my run"))
    assert "lee-carter, improvement: From" in text
    assert (
        "Winner: observed+constant, by AMAPE. It is rank 2" in text and "outside the confidence set" in text
    )
    assert "It has no improvement" in text and "mortlab promote" not in text


def test_a_brief_leaderboard_keeps_a_winner_of_low_rank_and_counts_the_rest(cli, data):
    trends = [
        f"{fitter}+{each}"
        for fitter in ("lee-carter", "cbd", "gompertz", "makeham")
        for each in ("random-walk", "linear-trend")
    ]
    rules = f"min_years = 30\ngates.improvement = [-0.01, 0.01]\nmodels = {[*trends, 'observed+constant']}"
    Path("registry.toml").write_text(f"[protocols.slow]\n{rules}\n")
    text = said(cli(*QUICK, "--protocol", "slow"))
    assert "9 observed+constant" in text and "Winner: observed+constant" in text
    assert "Not shown: 3 more models" in text and "3 with a missed gate" in text


def test_without_a_winner_the_leader_is_named_with_a_command_that_works(cli, data):
    Path("registry.toml").write_text("[protocols.fast]\nmin_years = 20\ngates.improvement = [0.1, 0.2]\n")
    outcome = cli(*QUICK, *MODELS, "--protocol", "fast", "--out", "run")
    assert "The leader by AMAPE is lee-carter, which misses improvement" in said(outcome)
    assert cli(*shlex.split(outcome.out.partition("Next: mortlab")[2])).status == 0
    assert mortlab.production("NAME").record["model"] == "lee-carter"
    assert (
        "The leader by AMAPE is lee-carter"
        in cli(*QUICK, *MODELS, "--protocol", "fast", "--format", "csv").err
    )


@pytest.mark.parametrize(
    ("rank_by", "header"), [("amape", "rank model AMAPE"), ("deviance", "# model dev AMAPE")]
)
def test_one_table_has_the_four_scores_in_80_columns(cli, rank_by, header):
    name = "poisson-lee-carter+random-walk"
    outcome = cli("tournament", "--model", name, *MODELS, "--rank-by", rank_by, "--out", "run", "--no-report")
    assert f"{header} chi2 AIC BIC set gates" in said(outcome)
    row = mortlab.open_run("run").leaderboard.set_index("model").loc[name]
    assert f"{row.amape:.2f} {row.chi2:.2f} {row.aic:.0f} {row.bic:.0f}" in said(outcome)
    assert len(outcome.out.splitlines()) <= 21


@pytest.mark.parametrize("by", ["origin", "horizon", "population", "age"])
def test_a_failed_model_stands_in_every_group_of_the_records(cli, data, by):
    arguments = [*QUICK, *MODELS, "--model", "smr", "--origins", "2005,2006", "--by", by, "--format"]
    board = cli(*arguments, "csv").frame
    failed = board.query("status == 'failed'")
    assert len(failed) == {"origin": 2, "horizon": 3, "population": 2, "age": 25}[by] == len(board) / 3
    assert failed[["rank", "amape", "aic"]].isna().all(axis=None)
    records = pd.DataFrame(cli(*arguments, "json").json)
    pd.testing.assert_frame_equal(records[["rank", by, "amape"]], board[["rank", by, "amape"]])


def test_runs_of_the_same_second_get_a_folder_each_and_bad_input_leaves_none(cli, monkeypatch):
    assert cli("tournament", "--model", "nope").status == 2
    assert not list(Path().iterdir())
    monkeypatch.setattr(command, "datetime", SimpleNamespace(now=lambda: datetime(2030, 1, 2)))
    with command._folder(None, False) as first, command._folder(None, False) as second:
        assert (first.name, second.name) == ("20300102-000000", "20300102-000000-2")


def test_a_champion_is_challenged_and_the_switch_valued(cli, data):
    cli(*QUICK, "--model", "observed+constant", "--years", "1980-2012", "--out", "old")
    assert cli("promote", "old", "--as", "book").status == 0
    text = said(cli(*QUICK, "--model", "lee-carter", "--champion", "book", "--rate", "2%", "--out", "new"))
    assert "book@1 is outside the confidence set" in text and "promote new --as book" in text

    found = mortlab.open_run("new").champion
    assert (found["model"], found["challenger"], found["better"]) == ("book@1", "lee-carter", True)
    rows = pd.DataFrame(found["values"]).query("measure == 'annuity'")
    annuity = mortlab.valuer("annuity", age=65, year=2015, rate=0.02)
    old = mortlab.production("book").value(annuity)["value"]
    new, refitted = (
        mortlab.model(name).fit(data).value(annuity)["value"] for name in ("lee-carter", "observed+constant")
    )
    assert list(rows["refitted"]) == pytest.approx(list(refitted))
    assert list(rows["change"]) == pytest.approx(list(100 * (new / old - 1)))

    few = cli(*QUICK, *MODELS, "--champion", "book", "--origins", "2005", "--format", "csv")
    assert (
        len(few.frame) == 2
        and "cannot tell whether to replace book@1" in few.err
        and "Give --rate" in few.err
    )
    assert cli(*QUICK, *MODELS, "--champion", "boko").status == 2


def test_a_schemes_level_is_given_in_money(cli, data):
    arguments = ["--protocol", "scheme", "--model", "pooled-gompertz", "--rate", 0.02, "--out", "run"]
    text = said(cli("tournament", "data.csv", *arguments, "--no-report"))
    assert f"female: {data.deaths[0, :, -15:].sum():,.0f} deaths fix the level" in text
    assert "moves the annuity at 65" in text and "no improvement" in text
    assert len(mortlab.open_run("run").level_risk) == 2


def test_a_level_that_rests_on_a_whole_pool_says_so(cli):
    arguments = "--protocol scheme --model factors --origins 2011 --years 2008-2012 --ages 60-69 --no-report"
    deaths = mortlab.read("denmark", ages="60-69", years="2008-2012").deaths.sum()
    text = said(cli("tournament", "denmark", *arguments.split()))
    assert f"female: {deaths:,.0f} deaths in 2 populations together fix the level" in text


def test_closers_are_named_alone_and_not_offered_for_production(cli):
    text = said(cli("tournament", "--protocol", "old-ages", "--years", "2010-2012", "--no-report"))
    assert (
        "with the closer named" in text
        and "whittaker" not in text.partition("rank model")[2][:200]
        and "promote" not in text
    )
