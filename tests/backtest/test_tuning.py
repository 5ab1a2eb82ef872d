"""Grids of parameters, and tuning inside each fold."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, cross_val_score

import mortlab
from mortlab import Experience, InputError

RULES = {"horizon": 2, "gates": {}}
WINDOWS = {"projector.window": [3, 20]}


@pytest.fixture(scope="module")
def data():
    """The trend is steady but for noise until 2002, and then turns."""
    ages, years, rng = np.arange(60, 85), np.arange(1985, 2015), np.random.default_rng(0)
    k = -0.02 * (years - 1985) + 0.01 * (-1.0) ** (years // 2) + 0.06 * np.maximum(years - 2002, 0)
    exposure = np.full((len(ages), len(years)), 1e6)
    deaths = rng.poisson(np.exp(-10 + 0.1 * ages[:, None] + k) * exposure)
    return Experience(ages=ages, years=years, deaths=deaths, exposure=exposure)


def test_a_grid_enters_each_combination_under_a_name_that_works(data):
    grid = {"window": [5, 10], "projector.jump_off": ["fitted", "observed"]}
    run = mortlab.tournament(data, ["cbd+random-walk"], grid=grid, origins=[2004], **RULES)
    name = "cbd+random-walk[window=10,jump_off=observed]"
    assert len(run.entrants) == 4 and run.totals.models[-1] == name
    alone = mortlab.model("cbd", projector__window=10, projector__jump_off="observed")
    board = mortlab.tournament(data, {"a": alone, "b": name}, origins=[2004], **RULES).leaderboard
    assert set(board["amape"]) == {run.leaderboard.set_index("model").loc[name, "amape"]}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"grid": {"nonsense": [1, 2]}}, "No model in this tournament has the setting nonsense"),
        ({"grid": {"window": [5, 10]}}, "fitter.window or projector.window"),
        ({"grid": ["projector.window=5,5"]}, "different values"),
        ({"grid": ["projector.window"]}, "different values"),
        ({"grid": WINDOWS, "tune": WINDOWS}, "both in the grid and tuned"),
        ({"tune": {"projector.window": [5, -1]}}, "window = -1 is not allowed"),
    ],
)
def test_wrong_values_are_refused_before_the_run(data, more, message):
    with pytest.raises(InputError, match=message):
        mortlab.tournament(data, ["gompertz"], **more)


def test_the_best_of_a_grid_is_said_to_be_that(cli):
    Path("registry.toml").write_text('[models.house]\nfitter = "cbd"\ngrid.projector.window = [5, 10]\n')
    outcome = cli(
        "tournament", "--sex", "male", "--model", "house", "--origins", 2002, "--out", "run", "--no-report"
    )
    assert "one of 2 variants of house, picked on the scored folds" in " ".join(outcome.out.split())
    assert "one of 2 variants" in cli("promote", "run", "--as", "p").err
    assert "'house[window=5]'" in cli("fit", "--model", "house").err
    assert cli("fit", "--model", "house[window=5]", "--ages", "60-70").status == 0


def search():
    cv = mortlab.RollingOrigin(horizon=2, min_years=14)
    return GridSearchCV(mortlab.model("lee-carter"), {"projector__window": [3, 20]}, cv=cv)


def tuned(data, how, origins):
    if how == "search":
        return mortlab.tournament(data, [search()], origins=origins, **RULES)
    return mortlab.tournament(data, ["lee-carter+random-walk"], tune=WINDOWS, origins=origins, **RULES)


def test_tuning_follows_the_training_years_and_scores_as_its_choice_does(data, tmp_path, monkeypatch):
    run = tuned(data, "tune", [2001, 2011])
    assert run.winner == "lee-carter+random-walk[window=tuned]"
    assert run.choices()["value"].tolist() == [20, 3, 3] and run.choices()["origin"].isna().tolist()[-1]
    grid = mortlab.tournament(data, ["lee-carter"], grid=WINDOWS, origins=[2001, 2011], **RULES)
    fixed = grid.by("origin").set_index(["model", "origin"])["amape"]
    expected = [fixed["lee-carter[window=20]", 2001], fixed["lee-carter[window=3]", 2011]]
    assert run.by("origin")["amape"].tolist() == expected
    monkeypatch.chdir(tmp_path)
    version = mortlab.promote(run, "p")
    assert version.model().projector.window == 3 and version.record["tuned"] == {"window": 3}


@pytest.mark.parametrize("how", ["tune", "search"])
def test_a_tuned_model_sees_nothing_after_its_origin(data, how):
    honest = tuned(data, how, [2001])
    other = tuned(data.with_deaths(np.where(data.years > 2001, data.deaths // 500, data.deaths)), how, [2001])
    pd.testing.assert_frame_equal(honest.forecasts(), other.forecasts(), check_exact=True)
    if how == "search":
        own = search().fit(data.select(years=(1985, 2001)).to_frame())
        assert honest.choices().loc[0, "value"] == own.best_params_["projector__window"]
        assert honest.forecasts()["m"].tolist() == own.best_estimator_.project(2003, 2002).m.ravel().tolist()


@pytest.mark.filterwarnings("ignore:Scoring failed")
def test_scikit_learns_default_folds_get_a_warning(data):
    with pytest.warns(mortlab.MortlabWarning, match="RollingOrigin"):
        cross_val_score(mortlab.model("lee-carter"), data.to_frame())
