"""What the terminal and the report say is exact, and an error gives the whole cure."""

import re
from pathlib import Path

import numpy as np
import pytest

import mortlab
from mortlab.app.report import board, svg
from mortlab.app.report.study import Study
from mortlab.backtest import plots
from mortlab.backtest.champion import switch_tables
from mortlab.backtest.old_ages import sentence
from mortlab.core.analysis.plots.chart import Dots, Row
from mortlab.core.data.population import Population

PLUGIN = """import mortlab, numpy as np
class Mine(mortlab.Projector):
    "Rates that rise."
    name = "mine"
    def project(self, fit, years, close):
        return mortlab.Surface.like(fit.data, fit.m[..., -1:] * np.full(len(years), 1.3), years)
"""


def said(outcome):
    return " ".join((outcome.out + outcome.err).split())


@pytest.fixture(scope="module")
def small(denmark):
    return denmark.select(ages=(60, 99), years=(1990, 2012))


def countries(data, *names):
    populations = [Population.of(country=name, sex=sex) for name in names for sex in ("female", "male")]
    deaths, exposure = (np.concatenate([each] * len(names)) for each in (data.deaths, data.exposure))
    return mortlab.Experience(
        populations=populations, ages=data.ages, years=data.years, deaths=deaths, exposure=exposure
    )


@pytest.mark.parametrize(("country", "flagged"), [("ESP", True), ("USA", False)])
def test_recommended_says_where_it_was_designed(cli, small, country, flagged):
    data = countries(small.select(ages=(60, 70)), country)
    mortlab.tournament(data, ["recommended"], origins=[2002], gates={}, out="run")
    assert bool(re.search("designed on .* including ESP", said(cli("leaderboard", "run")))) == flagged


@pytest.mark.parametrize(("vintage", "decision"), [(2023, "switch"), ("fixed", "cannot tell")])
def test_hindsight_in_a_models_figures_blocks_a_switch_but_not_that_in_its_form(denmark, vintage, decision):
    from mortlab.backtest.verdict import verdict

    models = {
        "new": mortlab.model("recommended").set_params(projector__vintage=vintage),
        "old": "cbd+constant",
    }
    run = mortlab.tournament(denmark.select(ages=(60, 70)), models, gates={})
    assert run.record("new")["flag"]
    assert verdict(run, "old", "book@1").decision == decision


def test_a_run_without_gates_claims_none_and_can_be_verified_and_repeated(cli, small):
    mortlab.tournament(small, ["cbd"], origins=[2002], gates={}, out="run")
    text = said(cli("promote", "run", "--as", "book"))
    assert "has no gates" in text and "passes the gates" not in text
    assert "Keep" not in said(cli("promote", "run", "--as", "book"))
    copy = mortlab.read("run/data.parquet")
    assert copy.age_range == "60-99+" and np.array_equal(copy.deaths, small.deaths)
    assert cli("verify", "run").status == 0
    Path("run/leaderboard.csv").write_text("changed")
    assert (outcome := cli("verify", "run")).status == 1 and "leaderboard.csv" in outcome.out


def test_a_switch_is_measured_from_the_refitted_model():
    row = {"measure": "life expectancy", "population": "male", "age": 65, "year": 2025, "production": 20.0}
    values = [row | {"refitted": 25.0, "challenger": 24.0}, row | {"refitted": None, "challenger": 24.0}]
    ((title, frame, _),) = switch_tables({"values": values})
    assert title.startswith("Complete") and frame["refit %"][0] == pytest.approx(25)
    assert frame["switch %"].tolist() == pytest.approx([-4, 20])


@pytest.mark.parametrize(
    ("options", "warned"),
    [(["2000,2002"], True), (["2000-2002"], False), (["2000,2002", "--year-weights", "2001=1"], False)],
)
def test_two_excluded_years_are_not_a_range(cli, options, warned):
    outcome = cli("fit", "denmark", "--ages", "60-65", "--model", "cbd", "--exclude-years", *options)
    assert outcome.status == 0 and ("but not 2001" in said(outcome)) == warned


def test_errors_about_plugins_give_the_whole_cure(cli, registry):
    assert "--plugin a.py --plugin b.py" in said(cli("tournament", "--plugin", "a.py", "b.py"))
    assert all("--plugin FILE" in said(cli("fit", "--model", name)) for name in ("hump", "cbd+hump"))
    with pytest.raises(mortlab.InputError, match="plugins fade, hump"):
        registry.as_recorded(["fade", "hump"])


def test_the_populations_that_a_provision_asks_for_work(cli, small):
    countries(small, "A", "B").to_frame().drop(columns=["population", "m"]).to_csv("two.csv", index=False)
    command = ["value", "two.csv", "--model", "cbd", "--valuer", "provision", "--members", "members.csv"]
    command += ["--date", "2012-12-31", "--rate", "2%"]
    Path("members.csv").write_text("birth,sex,pension\n1940-03-01,F,100\n1941-03-01,M,100\n")
    cure = re.search(r"as with (.*)\.", said(cli(*command)))[1]
    assert cli(*command, *cure.split()).status == 0


def test_the_report_shows_your_own_model_and_marks_what_it_compares(cli, small, registry):
    Path("mine.py").write_text(PLUGIN)
    models = ["cbd", "lee-carter", "ew-3", "observed+constant", "cbd+constant", "observed+mine"]
    run = mortlab.tournament(
        small,
        models,
        ages=(60, 89),
        origins=[2002],
        exclude_years=[2005],
        gates={},
        plugins=["mine.py"],
        jobs=1,
    )
    assert plots.ranked(run)[-1] == plots.leaders(run)[-1] == "observed+mine" in plots.colours(run)
    study = Study(run, registry)
    used, excluded = study.observed(study.data, "male", 65)
    assert study.data.years[np.isnan(used.y)].tolist() == study.data.years[excluded.y > 0].tolist() == [2005]
    scores = next(each for each in board.blocks(study) if getattr(each, "title", "") == "All the scores")
    assert scores.frame["A/E is based on"].str.fullmatch(r"(fe)?male, [\d,]+ deaths").all()


def test_one_old_age_in_all_populations_reads_plainly():
    check = {"population": "all", "ages": "90-90", "years": "2012", "deaths": 500, "ratio": 0.99}
    assert sentence([check]) == "At age 90 in 2012, deaths are 99% of those that the table expects."


@pytest.mark.parametrize("low", [55, 70])
def test_a_narrow_chart_labels_its_rule(low):
    assert re.search('class="x" [^>]*>100<', svg.draw(Dots("", "", [Row("a", low), Row("b", 140)], rule=100)))


def test_a_rate_that_rises_is_not_said_to_fall(cli):
    valued = cli("value", "--ages", "55-89", "--model", "m6", "--valuer", "life-expectancy", "--age", 65)
    assert re.search(r"changes by \+\d", said(valued)) and "falls by -" not in said(valued)
