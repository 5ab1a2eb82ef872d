"""Forecasts made elsewhere are scored exactly as given."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import InputError, NoResultError

RULES = {"origins": [2004, 2006], "horizon": 3}
SCORES = ["amape", "chi2", "deviance", "rmse", "expectancy_error"]


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 85))


@pytest.fixture(scope="module")
def run(data):
    return mortlab.tournament(data, ["cbd"], scores=SCORES, **RULES)


@pytest.fixture
def rows(run):
    return run.forecasts().drop(columns=["model", "start"]).rename(columns={"m": "mx"})


def by_keys(rows):
    sex = rows["population"].map({"A/male": "M", "A/female": "F"})
    return rows.drop(columns="population").assign(Sex=sex).sample(frac=1, random_state=0)


def as_q(rows):
    return rows.assign(qx=-np.expm1(-rows["mx"])).drop(columns="mx")


@pytest.mark.parametrize(
    ("form", "writing"),
    [(lambda rows: rows, {}), (by_keys, {"index": True}), (as_q, {"sep": ";", "decimal": ","})],
)
def test_a_models_own_forecasts_get_its_scores(data, run, rows, tmp_path, form, writing):
    form(rows).to_csv(tmp_path / "mine.csv", **{"index": False} | writing)
    again = mortlab.tournament(data, forecasts=tmp_path / "mine.csv", scores=SCORES, **RULES)
    assert again.leaderboard[["model", "status", "gates"]].to_numpy().tolist() == [["mine", "ok", ""]]
    np.testing.assert_allclose(again.leaderboard[SCORES], run.leaderboard[SCORES], rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda rows: rows.drop(index=4),
            r"missing or empty: 1 cell \(origin 2004, A/female, age 61, year 2006\)",
        ),
        (
            lambda rows: rows.query("age < 83"),
            "24 cells, within A/female, A/male; origins 2004, 2006; ages 83-84",
        ),
        (lambda rows: rows.assign(origin=rows["origin"] + 1), "other cells instead: 300 cells"),
        (
            lambda rows: pd.concat([rows, rows[4:5]]),
            r"repeated from row 301: 1 cell \(origin 2004, A/female, age 61",
        ),
        (lambda rows: rows.drop(columns="population"), "Add the columns country and sex"),
        (lambda rows: rows.assign(start=1950), "start 1990.*other cells instead.*start 1950"),
        (lambda rows: rows.drop(columns="origin"), "the column origin is missing"),
        (lambda rows: rows.assign(mx=np.log(rows["mx"])), "row 1: mx is negative"),
        (lambda rows: rows.assign(age=rows["age"] + 0.5), "age is empty or not a whole number"),
    ],
)
def test_wrong_cells_are_named(data, rows, change, message):
    with pytest.raises(InputError, match=message):
        mortlab.tournament(data, forecasts=change(rows), **RULES)


def test_extra_cells_are_named_and_not_scored(data, run, rows):
    with pytest.warns(mortlab.MortlabWarning, match="extra, and not scored: 12 cells, within .* ages 99"):
        more = pd.concat([rows, rows.query("age == 60").assign(age=99)])
        again = mortlab.tournament(data, forecasts=more, **RULES)
    assert again.leaderboard.loc[0, "amape"] == pytest.approx(run.leaderboard.loc[0, "amape"])


def test_paths_are_scored_and_their_lack_is_no_failure(data, rows):
    """On rates alone there is no Poisson noise, so the interval is that of the paths themselves."""
    rates = mortlab.Experience(populations=data.populations, ages=data.ages, years=data.years, m=data.m)
    factors = np.linspace(0.9, 1.1, 39)
    paths = pd.concat([rows.assign(path=path, mx=rows["mx"] * each) for path, each in enumerate(factors)])
    run = mortlab.tournament(rates, forecasts={"with": paths, "without": rows}, level=0.5, **RULES)
    board = run.leaderboard.set_index("model")
    cells = rows.merge(data.to_frame(), on=["population", "age", "year"])
    inside = (cells["m"] / cells["mx"]).between(factors[9], factors[29])
    assert board.loc["with", "coverage"] == pytest.approx(inside.mean())
    assert board.loc["with", "amape"] == pytest.approx(board.loc["without", "amape"])
    assert board.loc["without", "status"] == "ok" and np.isnan(board.loc["without", "crps"])
    with pytest.raises(InputError, match="path 38"):
        mortlab.tournament(rates, forecasts=paths[:-1], **RULES)
    with pytest.raises(InputError, match="needs 40 paths, but it has 39"):
        mortlab.tournament(rates, forecasts=paths, level=0.95, **RULES)


def test_rates_per_thousand_get_a_warning(data, rows):
    with pytest.warns(mortlab.MortlabWarning, match="times those observed. Give them per 1"):
        mortlab.tournament(data, forecasts=rows.assign(mx=1000 * rows["mx"]), **RULES)


def test_it_is_promoted_only_with_a_table(data, rows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bare = mortlab.tournament(data, ["lee-carter+constant"], forecasts={"mine": rows}, **RULES)
    assert bare.winner == "mine"
    with pytest.raises(NoResultError, match="brought no table"):
        mortlab.promote(bare, "p")

    model = mortlab.model("cbd").fit(data)
    table = model.closed().project(2090, 2015).to_frame().assign(origin=2014).rename(columns={"m": "mx"})
    both = pd.concat([rows, table[list(rows)]])
    mortlab.tournament(data, forecasts={"mine": both}, out="run", **RULES)
    version, annuity = mortlab.promote("run", "p"), mortlab.valuer("annuity", age=65, rate=0.02)
    assert version.value(annuity)["value"].tolist() == pytest.approx(model.value(annuity)["value"].tolist())
    assert set(version.verify()["status"]) == {"ok"}
    later = mortlab.tournament(data, ["lee-carter+constant"], forecasts={"mine": both}, champion="p", **RULES)
    assert later.champion["decision"] == "keep"

    both.loc[both["year"] > 2050, "mx"] *= 3
    assert "improvement" in mortlab.tournament(data, forecasts=both, **RULES).entrants[0]["gates"]


def test_the_folds_are_handed_out_and_come_back(cli, data):
    data.to_frame().drop(columns=["population", "m"]).to_csv("data.csv", index=False)
    design = ["data.csv", "--origins", "2004,2006", "--horizon", 3, "--window", 10, "--exclude-years", 2003]
    said = cli("folds", *design, "--out", "folds").out
    cells, last = pd.read_csv("folds/forecasts.csv"), []
    assert list(cells) == ["origin", "country", "sex", "age", "year", "mx"]
    for fold in pd.read_csv("folds/folds.csv").itertuples():
        train = pd.read_csv(Path("folds", fold.file))
        assert set(train["year"]) == set(range(fold.origin - 9, fold.origin + 1)) - {2003}
        last.append(
            train[train["year"] == fold.origin].assign(origin=fold.origin)[["origin", "sex", "age", "mx"]]
        )
    cells.drop(columns="mx").merge(pd.concat(last)).to_csv("folds/forecasts.csv", index=False)
    command = shlex.split(said.partition("Next: mortlab")[2].replace("recommended", "observed+constant"))
    board = cli(*command, "--out", "run", "--format", "csv").frame
    assert set(board["model"]) == {"forecasts", "observed+constant"}
    assert board["amape"][0] == pytest.approx(board["amape"][1], rel=1e-12)
    assert "made elsewhere" in Path("run/report.html").read_text(encoding="utf-8")

    Path("both.csv").write_text(cli("forecasts", "run").out)
    Path("registry.toml").write_text('[models.office]\nforecasts = "both.csv"\n')
    again = cli("tournament", *design, "--model", "office", "--no-report", "--format", "csv").frame
    assert set(again["model"]) == {"office[model=forecasts]", "office[model=observed+constant]"}
    assert "only a tournament" in cli("fit", "data.csv", "--model", "office").err
