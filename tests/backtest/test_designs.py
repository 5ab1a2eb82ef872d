"""Windows, the open group, the protocol's limits, a score that is listed twice, and kept forecasts."""

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import Experience, InputError, NoResultError
from mortlab.backtest.open_group import with_open_group


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 80))


def test_a_run_keeps_what_each_model_forecast(data, tmp_path):
    rules = {"origins": [2003, 2006], "horizon": 3, "starts": "all", "min_years": 13, "gates": {}}
    run = mortlab.tournament(data, ["cbd", "ew-4"], out=tmp_path / "run", scores=["rmse", "bias"], **rules)
    kept = run.forecasts()
    assert list(kept) == ["model", "origin", "start", "population", "age", "year", "m"]
    assert len(kept) == 2 * (2 + 5) * 2 * 20 * 3
    pd.testing.assert_frame_equal(mortlab.open_run(tmp_path / "run").forecasts(), kept)
    again = mortlab.model("cbd").fit(data.select(years=(1992, 2006))).project(2009, 2007).to_frame()
    own = run.forecasts("cbd").query("start == 1992").merge(again, on=["population", "age", "year"])
    assert len(own) == 120 and own["m_x"].tolist() == pytest.approx(own["m_y"].tolist(), rel=1e-12)

    cells = kept.merge(data.to_frame(), on=["population", "age", "year"])
    cells["bias"] = np.log(cells["m_x"] / cells["m_y"])
    means = cells.assign(rmse=cells["bias"] ** 2).groupby(["model", "origin"])[["bias", "rmse"]].mean()
    expected, board = means.groupby("model").mean(), run.leaderboard.set_index("model").sort_index()
    assert board["bias"].tolist() == pytest.approx(expected["bias"].tolist())
    assert board["rmse"].tolist() == pytest.approx(np.sqrt(expected["rmse"]).tolist())


def test_forecasts_can_be_left_out(data, tmp_path):
    mortlab.tournament(data, ["cbd"], origins=[2004], gates={}, keep_forecasts=False, out=tmp_path / "run")
    with pytest.raises(NoResultError, match="did not keep"):
        mortlab.open_run(tmp_path / "run").forecasts()


def test_bias_is_ranked_by_its_distance_from_zero(data):
    models = {"low": mortlab.model("cbd", projector__drift=-0.2), "near": "cbd", "high": "cbd+constant"}
    board = mortlab.tournament(data, models, origins=[2004], rank_by="bias", gates={}).leaderboard
    assert board["model"].tolist() == ["near", "high", "low"] and board["bias"].iloc[2] < -0.5


def test_a_window_holds_for_every_fold_and_for_production(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = mortlab.tournament(data, ["cbd"], window=8, horizon=2, min_years=5, gates={})
    assert [fold[:2] for fold in run.plan.folds] == [(year - 7, year) for year in range(1997, 2013)]
    last = mortlab.model("cbd").fit(data.select(years=(2007, 2014)))
    assert run.leaderboard.loc[0, "aic"] == pytest.approx(last.summary()["aic"].sum())
    version = mortlab.promote(run, "p")
    assert version.table.select(ages=(60, 79), years=2040).m == pytest.approx(last.project(2040, 2040).m)
    assert set(version.verify()["status"]) == {"ok"}
    with pytest.raises(InputError, match="20 years to fit"):
        mortlab.tournament(data, ["cbd"], window=20, origins=[2004])


def test_the_protocols_limits_are_said_and_can_be_lifted(simulated):
    data = simulated(ages=range(50, 95), years=range(1955, 2015))
    run = mortlab.tournament(data, ["observed+constant"], origins=[2004], gates={})
    assert any("ages 55-89 of the data's 50-94 and years 1965-2014" in note for note in run.notes)
    run = mortlab.tournament(data, ["observed+constant"], origins=[2004], gates={}, ages="all", years="all")
    assert run.plan.data.shape == data.shape and not any("The protocol uses" in note for note in run.notes)


def test_an_open_group_adds_up_counts_and_keeps_the_life_expectancy_of_rates():
    axes = {"ages": [98, 99, 100, 101, 102], "years": [2000], "open_ended": True}
    counts = Experience(deaths=np.c_[[9, 8, 5, 1, 0]], exposure=np.c_[[30, 20, 10, 2, 0]], **axes)
    grouped = with_open_group(counts, 100)
    assert (grouped.age_range, grouped.deaths[0, -1, 0], grouped.m[0, -1, 0]) == ("98-100+", 6, 0.5)
    rates = Experience(m=np.c_[[0.3, 0.4, 0.5, 0.6, 0.8]], **axes)
    expected = -np.expm1(-0.5) / 0.5 + np.exp(-0.5) * (-np.expm1(-0.6) / 0.6 + np.exp(-0.6) / 0.8)
    assert 1 / with_open_group(rates, 100).m[0, -1, 0] == pytest.approx(expected)


def test_whole_life_scores_life_expectancy_at_birth_and_at_65(simulated):
    data = simulated(ages=range(106), years=range(2000, 2008), lives=2e6)
    data = Experience(
        **{key: getattr(data, key) for key in ("populations", "ages", "years", "deaths", "exposure")},
        open_ended=True,
    )
    run = mortlab.tournament(data, ["observed+constant"], "whole-life", origins=[2006], horizon=1)
    assert run.plan.data.age_range == "0-100+"
    e = run.plan.data.to_surface().expectancy
    expected = np.abs(e[:, [0, 65], -1] - e[:, [0, 65], -2]).mean(0)
    assert run.leaderboard.loc[0, ["e0_error", "e65_error"]].tolist() == pytest.approx(expected, rel=1e-6)


def test_one_score_twice(data):
    def board(*scores, **more):
        return mortlab.tournament(data, ["cbd"], origins=[2004], gates={}, scores=scores, **more).leaderboard

    at = [{"name": "expectancy_error", "age": age} for age in (60, 70)]
    both = board(*at, rank_by="expectancy_error[age=70]")
    assert both.loc[0, "expectancy_error[age=60]"] == board(at[0]).loc[0, "expectancy_error"]
    typed = board("expectancy_error", "expectancy_error[age=70]", settings={"score.age": 60})
    assert typed.loc[0, "expectancy_error[age=70]"] == both.loc[0, "expectancy_error[age=70]"]
    assert typed.loc[0, "expectancy_error"] == both.loc[0, "expectancy_error[age=60]"]
    with pytest.raises(InputError, match=r"as expectancy_error\[age=60\] and"):
        board(*at, rank_by="expectancy_error")
    with pytest.raises(InputError, match="both called e"):
        board(*(each | {"label": "e"} for each in at))
