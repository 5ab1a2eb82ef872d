"""Runs for which a part of the report cannot be made: it says so in place, and the rest stands."""

import re
import signal
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab.app import output
from mortlab.app.report import write_report
from mortlab.app.report.study import Study
from mortlab.backtest import plots
from mortlab.core.base.progress import shown_by
from mortlab.core.registry.registry import Registry

pytestmark = pytest.mark.usefixtures("option_wording")

SMALL = (
    "denmark",
    "--sex",
    "male",
    "--ages",
    "65-84",
    "--years",
    "2000-2012",
    "--origins",
    "2009",
    "--horizon",
    "3",
)
PLUGIN = """
from pathlib import Path
import numpy as np
import pandas as pd
from mortlab import Projector, Surface

class Flat(Projector):
    "The last rates, held."
    name = "flat"
    def project(self, fit, years, close):
        print("a plugin's chatter")
        return Surface.like(fit.data, np.repeat(fit.m[..., -1:], len(years), -1), years)
    def simulate(self, fit, years, close, n, rng):
        raise SystemExit("no paths here")

class Broken(Projector):
    "It fails, and keeps count."
    name = "broken"
    def project(self, fit, years, close):
        with Path("calls").open("a") as file:
            file.write("x")
        raise RuntimeError("<b>broken</b>")
"""


@pytest.fixture
def reported(tmp_path, registry, words):
    """Play a tournament and write its report. Gives the study, and a reader of the page's sections."""

    def play(data, models, *arguments, workbook=False, **changes):
        run = mortlab.tournament(data, models, *arguments, jobs=1, **changes)
        study = Study(run, registry, "3%")
        write_report(study, tmp_path, workbook=workbook)
        assert not [gap for gap in study.gaps if "Error:" in gap]
        return study, lambda section=None: words(tmp_path, section)

    return play


def test_the_tournament_writes_the_page_unless_told_not_to(cli, tmp_path, words):
    outcome = cli("tournament", *SMALL, "--model", "ew-3", "--out", "a", "--format", "csv")
    assert outcome.frame["model"].tolist() == ["ew-3"] and "report.html" in outcome.err
    assert "only one ranked" in words(tmp_path / "a", "answer") and "illustrative 3%" in words(tmp_path / "a")
    assert "only one" in words(tmp_path / "a", "risk")
    assert not Path("a/report.xlsx").exists()
    assert cli("tournament", *SMALL, "--model", "ew-3", "--out", "b", "--no-report").status == 0
    assert not Path("b/report.html").exists()


def test_the_report_takes_the_tournaments_rate(cli, tmp_path, words):
    cli("tournament", *SMALL, "--model", "observed+constant", "--rate", "0", "--out", "a", "--no-report")
    assert cli("report", "a").status == 0
    assert "illustrative 0% interest" in words(tmp_path / "a", "answer")


def test_a_report_that_fails_loses_nothing(cli, monkeypatch):
    monkeypatch.setattr("mortlab.app.report.contents.contents", lambda study: 1 / 0)
    outcome = cli("tournament", *SMALL, "--model", "ew-3", "--out", "a")
    assert outcome.status == 0 and "ew-3" in outcome.out and "its report failed" in outcome.err
    assert Path("a/run.json").exists() and not list(Path("a").glob("*report*"))


def test_plugins_that_failed_changed_or_went(cli, tmp_path, words):
    Path("mine.py").write_text(PLUGIN)
    models = ("--model", "observed+flat", "--model", "observed+broken", "--model", "ew-3")
    cli("tournament", *SMALL, *models, "--plugin", "mine.py", "--out", "a", "--no-report", "--jobs", "1")
    calls = Path("calls").read_text()
    outcome = cli("report", "a", "--plugin", "mine.py")
    assert outcome.status == 0 and "chatter" not in outcome.out
    assert Path("calls").read_text() == calls
    assert "The forecast has no band. SystemExit: no paths here" in words(tmp_path / "a")
    assert "<b>broken</b>" in words(tmp_path / "a", "leaderboard")

    Path("mine.py").write_text(PLUGIN.replace("-1:], len", "-2:-1], len"))
    assert "flat has changed since the run" in cli("report", "a", "--plugin", "mine.py").err
    outcome = cli("report", "a")
    assert outcome.status == 0 and "--plugin" in outcome.err
    assert "observed+flat cannot be rebuilt" in words(tmp_path / "a")
    assert "observed+flat" in words(tmp_path / "a", "leaderboard") and "The next 30 years" in words(
        tmp_path / "a"
    )


def test_every_model_failed(reported, simulated, registry):
    model = registry.model("pooled-gompertz", {"projector": "random-walk"})
    _, text = reported(simulated(), {"trendless": model}, origins=[2010], horizon=2, workbook=True)
    assert "There is no winner" in text("answer") and "no trend to extend" in text("leaderboard")
    assert "Cells used" in text("record")


def test_rates_alone_in_groups(reported, simulated):
    made = simulated(ages=range(55, 90, 5))
    data = mortlab.Experience(populations=made.populations, ages=made.ages, years=made.years, m=made.m)
    _, text = reported(data, ["lee-carter"], origins=[2010], horizon=3, workbook=True)
    assert "No life expectancy or annuity" in text("answer") and "--split" in text("answer")
    assert "ages 65-69" in text("model-1") and "Observed above model (%)" in text("model-1")
    assert "rates alone" in text("model-1")


def test_groups_with_an_open_end_give_a_period_expectancy(reported):
    m = np.full((1, 5, 12), 0.1) * np.exp(np.random.default_rng(0).normal(0, 1e-4, (1, 5, 12)))
    data = mortlab.Experience(ages=range(60, 85, 5), years=range(2000, 2012), m=m, open_ended=True)
    _, text = reported(data, ["observed+constant"], ages=(60, 80), origins=[2008], horizon=3)
    assert "can expect to live 10.0 years" in text("answer")  # 1 / m
    assert "No annuity can be valued" in text("answer") and "no future improvement" in text("answer")


def test_old_ages(reported, denmark):
    data = denmark.select(years=(2008, 2012), sex="male")
    _, text = reported(data, ["observed+constant+kannisto"], "old-ages")
    assert "Closed tables at the held-out ages" in text("errors") and "Years ahead" not in text()


def test_a_scheme_states_its_account_and_its_level(reported):
    study, text = reported(mortlab.read("sample-scheme"), ["pooled-gompertz"], "scheme", origins=[2011])
    assert "6,000 records read" in text("record") and "a group of 5 ages" in text("errors")
    assert study.run.level_risk[0] in text("risk")


def test_many_populations_are_all_valued_and_two_are_drawn(reported, simulated):
    data = simulated(ages=range(65, 85), years=range(2000, 2012), countries="ABCDEFGHIJKL")
    study, text = reported(data, ["ew-4"], origins=[2008], horizon=3)
    assert study.shown == ["A/female", "A/male"] and "out of 24 populations" in text("errors")
    assert all(label in text("answer") for label in data.labels) and "L/male" not in text("model-1")


def test_values_from_young_ages_carry_a_warning(reported, simulated):
    _, text = reported(simulated(ages=range(30, 60)), ["ew-3"], ages=(30, 59), origins=[2010], horizon=3)
    assert "a person aged 59" in text("answer") and "No age above 59 was fitted" in text("answer")


class Stuck(mortlab.Projector):
    name = "stuck"

    def project(self, fit, years, close):
        return mortlab.Surface.like(fit.data, np.repeat(fit.m[..., -1:], len(years), -1), years)

    def simulate(self, fit, years, close, n, rng):
        while True:
            with suppress(Exception):
                time.sleep(60)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="Windows has no such timer")
def test_a_timeout_ends_a_refit_that_hangs_and_a_slow_report_shows_its_progress(
    denmark, tmp_path, words, monkeypatch, capsys
):
    data = denmark.select(ages=(65, 84), years=(2000, 2012), sex="male")
    registry = Registry.shipped([Stuck])
    models = {"cbd+stuck": mortlab.Model("cbd", Stuck())}
    run = mortlab.tournament(data, models, origins=[2009], horizon=3, min_years=5, jobs=1)
    study = Study(run, registry)
    study.table("cbd+stuck")
    study.timeout = 0.2
    monkeypatch.setattr(output, "PATIENCE", 0.3)
    with shown_by(output.slow_progress):
        write_report(study, tmp_path)
    assert "cbd+stuck ran past the time that --timeout allows" in words(tmp_path)
    assert re.search("Report .* 7/7", capsys.readouterr().err)


def test_forecasts_made_elsewhere_are_reported_and_a_leak_counts_for_nothing(simulated, tmp_path, words):
    data, rules = simulated(ages=range(60, 80)), {"origins": range(2004, 2012), "horizon": 3}
    cells = mortlab.tournament(data, ["cbd"], gates={}, **rules).forecasts().drop(columns="model")
    seen = cells.drop(columns="m").merge(data.to_frame()[["population", "year", "age", "m"]])
    paths = pd.concat([cells.assign(path=at, m=cells["m"] * (0.98 + at / 100)) for at in range(5)])
    forecasts = {"seen": seen, "near": paths, "far": cells.assign(m=1.3 * cells["m"])}
    run = mortlab.tournament(data, forecasts=forecasts, level=0.5, out=tmp_path / "a", **rules)
    write_report(Study(run, Registry.shipped()), tmp_path / "a")
    text = words(tmp_path / "a")
    assert "near wins as the best that passes every gate" in text and "the lead is real" in text
    assert "On those origins only, near scores" in text and "best score for 3 of 3 horizons" in text
    assert "That cannot be checked for" in text and "Errors of near by age and year" in text
    assert "A/female A/male seen 1 1 near 2 2 far 3 3" in text and "Coverage by horizon" in text
    cover = run.by("horizon").query("model == 'near'")["coverage"]
    assert list(plots.coverage_chart(run).series[0].y) == pytest.approx(list(100 * cover))
