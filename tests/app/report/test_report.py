"""What the page and the workbook say, against the run and against sums done here."""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mortlab
from mortlab.app.report import answer, risk
from mortlab.app.report.study import Study
from mortlab.backtest.run_folder import open_run
from mortlab.core.interfaces.noise import Noise


@pytest.fixture(scope="module")
def run(folder):
    return open_run(folder)


@pytest.fixture(scope="module")
def sheets(folder):
    return pd.read_excel(folder / "report.xlsx", sheet_name=None, engine="calamine")


def test_the_sections_come_in_a_readers_order_and_none_is_missing(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    order = ["answer", "leaderboard", "errors", "leaders", "model-1", "model-2", "model-3", "risk", "record"]
    assert re.findall('<section id="(.*?)"', page) == order
    assert page.count('class="lead"') == 3
    assert 'class="absent"' not in page
    assert not re.search(r"\bnan\b|\binf\b", page)


def test_the_answer_gives_the_winner_its_lead_and_its_values(folder, run, sheets, words):
    text, board = words(folder, "answer"), run.leaderboard
    assert f"{run.winner} forecasts the held-out years best" in text
    assert f"of {board['deviance'][0]:.2f} per cell. The next model" in text
    assert f"{board['model'][1]}, has {board['deviance'][1]:.2f} per cell" in text
    assert "illustrative 2.25%" in text
    for _, years, annuity in sheets["Values"].iloc[:, :3].to_numpy():
        assert f"{years:.1f} years" in text and f"{annuity:.2f}" in text


def test_the_values_follow_from_the_workbooks_own_life_table(run, sheets):
    tables = sheets["Cohort life table"].query("model == @run.winner")
    for label, years, annuity in sheets["Values"].iloc[:, :3].to_numpy():
        table = tables[tables["population"] == label]
        assert (table["year"] - table["age"] == 2012 - 65).all() and table["q"].iloc[-1] == 1
        alive = np.append(1, np.cumprod(1 - table["q"]))
        assert annuity == pytest.approx(alive @ 1.0225 ** -np.arange(len(alive)), rel=1e-12)
        assert years == pytest.approx(alive.sum() - 0.5, abs=0.02)


def test_the_intervals_are_those_that_the_model_gives(run, sheets, names):
    model, paths = run.model().fit(run.plan.data), {"n": 500, "noise": Noise(refits=20)}
    value = model.value(mortlab.valuer("annuity", age=65, rate=0.0225), 0.95, **paths)
    assert sheets["Values"].iloc[:, 3:].to_numpy() == pytest.approx(value[["lower", "upper"]].to_numpy())
    second = run.eligible[1]
    rates = run.model(second).fit(run.plan.data).interval(2041, **paths)
    rates = rates[(rates["population"] == names[1]) & (rates["age"] == 75)]
    fan = sheets["Fan charts"]
    fan = fan[(fan["chart"] == f"{names[1]}: death rates") & (fan["series"] == f"{second} age 75")]
    assert fan[["y", "lower", "upper"]].to_numpy() == pytest.approx(
        1000 * rates[["m", "lower", "upper"]].to_numpy()
    )


def test_a_drawn_forecast_knows_nothing_after_its_origin(run, sheets, names):
    drawn = sheets["Held-out forecasts"]
    drawn = drawn[(drawn["chart"] == f"{names[0]}, 2010-2011") & (drawn["series"] == "observed+constant")]
    assert drawn["y"].to_numpy() == pytest.approx(1000 * run.plan.data.select(years=2009).m[0, :, 0])


def test_model_risk_spans_the_confidence_set(run, registry, names):
    inside = [run.winner, "ew-3", "lee-carter"]
    entrants = [each | {"in_set": each["model"] in inside} for each in run.entrants]
    blocks = risk.blocks(Study(replace(run, entrants=entrants), registry, "2.25%"))
    spread = next(block.frame for block in blocks if getattr(block, "sheet", "") == "Model risk")
    annuity = mortlab.valuer("annuity", age=65, rate=0.0225)
    values = np.array([run.model(name).fit(run.plan.data).value(annuity)["value"] for name in inside])
    assert spread["Population"].tolist() == list(names)
    assert spread["Spread (%)"].to_numpy() == pytest.approx(100 * np.ptp(values, axis=0) / values[0])


def test_the_tournaments_own_fits_give_the_tables_of_a_refit(denmark, registry, monkeypatch):
    models = ["apc", "gompertz", "recommended"]
    run = mortlab.tournament(denmark, models, origins=[2002], gates={}, year_weights={2005: 0.5})
    refitted = Study(replace(run, _fits={}), registry)
    expected = [refitted.table(name) for name in models]
    monkeypatch.setattr(mortlab.Model, "fit", None)
    for name, table in zip(models, expected, strict=True):
        found = Study(run, registry).table(name)
        assert found.m == pytest.approx(table.m, rel=1e-6) and found.notes == table.notes


def test_the_failure_and_the_command_are_given(folder, run, words):
    assert f"trendless {run.entrants[-1]['reason']}" in words(folder, "leaderboard")
    assert words(folder, "record").endswith("mortlab tournament 'my file.csv' --horizon 2")


def test_a_model_has_one_colour_throughout(folder):
    page = (folder / "report.html").read_text(encoding="utf-8").replace("<wbr>", "")
    seen = re.findall(r'stroke="(#\w+)" d="[^"]*"><title>(.*?)<', page) + re.findall(
        r'color:(#\w+)"></i>([^<]*)', page
    )
    seen = {
        (colour, name) for colour, name in seen if name in ("lee-carter", "ew-3", "observed+constant", "cbd")
    }
    assert len(seen) == len(dict(seen)) == len({name for _, name in seen}) == 4


def test_the_workbook_has_unrounded_scores_and_no_formula(folder, run, sheets, names):
    assert sheets["Leaderboard"]["amape"].to_numpy() == pytest.approx(
        run.leaderboard["amape"], 1e-14, nan_ok=True
    )
    book = openpyxl.load_workbook(folder / "report.xlsx", read_only=True)
    for name in ("Values", "Data summary", "Value by model"):
        assert {cell.data_type for row in book[name] for cell in row if cell.value == names[1]} == {"s"}
    book.close()


def _said(run, registry, **changes):
    """The first two sentences, had the records of the models at these ranks been different."""
    ranked = list(run.leaderboard["model"])
    entrants = [each | changes.get(f"rank{ranked.index(each['model']) + 1}", {}) for each in run.entrants]
    study = Study(replace(run, entrants=entrants), registry, "3%")
    return ranked, answer._which(study), answer._how_sure(study)


def test_the_answer_follows_the_gates_and_the_set(run, registry):
    missed, out = {"gates": {"rising": "It falls."}}, {"in_set": False}
    ranked, which, sure = _said(run, registry, rank1=missed, rank2=out)
    assert which.startswith(f"The model “{ranked[1]}” wins") and which.endswith("misses the gate “rising”.")
    assert "forecasts worse" in sure
    assert _said(run, registry, **{f"rank{n}": missed for n in range(1, 5)})[1].startswith(
        "There is no winner"
    )
    assert "the lead is real" in _said(run, registry, rank2=out, rank3=out, rank4=out)[2]
    sure = _said(run, registry, rank2=out, rank3={"in_set": True}, rank4=out)[2]
    assert sure.endswith(f"“{ranked[2]}” could be just as good. 2 models are shown to be worse.")
    assert "too short" in _said(run, registry, **{f"rank{n}": {"gap_se": None} for n in range(1, 5)})[2]


def test_close_scores_get_the_decimals_that_part_them(denmark):
    run = mortlab.tournament(denmark, ["cbd"], origins=[2002])
    assert answer.figures(run, 5.7612, 10.17) == ["5.76%", "10.17%"]
    by_deviance = replace(run, rank_by="deviance")
    assert answer.figures(by_deviance, 0.9712, 0.9728) == ["0.971 per cell", "0.973 per cell"]


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        (("--rate", "3"), "2.25%"),
        (("--age", "30"), "60-89"),
        (("--population", "nobody"), "Unknown population"),
    ],
)
def test_a_bad_option_leaves_the_report_as_it_was(cli, folder, option, cause):
    before = (folder / "report.html").read_bytes()
    outcome = cli("report", folder, *option)
    assert outcome.status == 2 and cause in outcome.err
    assert (folder / "report.html").read_bytes() == before
