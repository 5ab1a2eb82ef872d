"""A finished run is broken down, scored again and extended without fitting."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import InputError, Model, NoResultError, Projector, Surface, UnsupportedError
from mortlab.backtest.job import Job

MODELS = ["lee-carter", "ew-4", "observed+constant"]
RULES = {
    "origins": "2005-2011",
    "horizon": 3,
    "min_years": 15,
    "starts": "all",
    "year_weights": "2009=0.5",
    "gates": {},
}


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 66), countries=("A", "B"), lives=1e6)


@pytest.fixture(scope="module")
def run(data, tmp_path_factory):
    return mortlab.tournament(data, MODELS, out=tmp_path_factory.mktemp("runs") / "run", **RULES)


@pytest.fixture(scope="module")
def cells(data, run):
    cells = run.forecasts().merge(data.to_frame(), on=["population", "age", "year"])
    cells["horizon"], cells["weight"] = (
        cells["year"] - cells["origin"],
        np.where(cells["year"] == 2009, 0.5, 1),
    )
    return cells.assign(
        loss=100 * cells["weight"] * abs(np.expm1(-cells["m_x"]) / np.expm1(-cells["m_y"]) - 1)
    )


@pytest.mark.parametrize(
    "axes",
    [
        "",
        "sex",
        "start",
        "year",
        "origin population",
        "age horizon",
        "country year age",
        "year horizon",
        "origin year",
    ],
)
def test_any_breakdown_is_the_mean_of_the_forecasts_errors(run, cells, axes):
    axes = axes.split()
    contest = list(dict.fromkeys([*axes, "population", "origin"]))
    sums = cells.groupby([*contest, "model"])[["loss", "weight"]].sum()
    found = pd.DataFrame({"amape": sums["loss"] / sums["weight"]})
    found["mean_rank"] = found.groupby(contest)["amape"].rank()
    found["wins"] = 1.0 * (found["mean_rank"] == 1)
    by_population = found.groupby([*dict.fromkeys([*axes, "population"]), "model"]).mean()
    expected = by_population.groupby([*axes, "model"]).mean()
    board = mortlab.open_run(run.folder).by(axes)
    pd.testing.assert_frame_equal(board.set_index([*axes, "model"]).sort_index()[list(expected)], expected)
    assert (board["amape"].diff()[board["rank"] > 1] > 0).all()


def test_pairs_agree_with_the_leaderboard_and_with_each_other(run, cells):
    pairs, board = run.pairwise().set_index(["model", "other"]), run.leaderboard
    first, second, last = board["model"]
    assert pairs.loc[(last, first), ["gap", "gap_se"]].tolist() == board.loc[2, ["gap", "gap_se"]].tolist()
    errors = cells.groupby(["model", "origin", "population"])["loss"].sum()
    assert pairs.loc[(first, second), "wins"] == pytest.approx((errors[first] < errors[second]).mean())
    assert ((pairs["p_value"] < 0.1) == (pairs["gap"].abs() > 1.645 * pairs["gap_se"])).all()
    assert ((board["p_value"] > 0.1) == board["in_set"]).all() and not board["in_set"].all()


def test_an_extended_run_equals_the_same_entrants_run_together(data, run, tmp_path, monkeypatch):
    mortlab.tournament(data, MODELS[:2], out=tmp_path / "first", **RULES)
    fitted, start = [], Job.__init__
    monkeypatch.setattr(
        Job,
        "__init__",
        lambda job, plan, entrants, *rest: (fitted.extend(entrants), start(job, plan, entrants, *rest))[1],
    )
    mortlab.tournament(models=MODELS[2:], extend=tmp_path / "first", out=tmp_path / "second")
    assert [each.name for each in fitted] == MODELS[2:]
    extended = mortlab.open_run(tmp_path / "second")
    pd.testing.assert_frame_equal(extended.leaderboard, run.leaderboard, check_exact=True)
    pd.testing.assert_frame_equal(extended.forecasts(), run.forecasts(), check_exact=True)
    assert set(extended.notes) == set(run.notes)
    for more, message in [
        ({"models": "ew-4"}, "in the run already"),
        ({"models": "cbd", "horizon": 2}, "keeps its"),
    ]:
        with pytest.raises(InputError, match=message):
            mortlab.tournament(extend=run, **more)


def test_a_run_is_scored_again_as_if_it_had_had_the_score(cli, data, run):
    again = cli("leaderboard", run.folder, "--rank-by", "rmse", "--out", "again", "--format", "csv").frame
    fresh = mortlab.tournament(data, MODELS, rank_by="rmse", **RULES).leaderboard
    columns = ["model", "rmse", "gap", "gap_se", "mean_rank", "p_value"]
    pd.testing.assert_frame_equal(again[columns], fresh[columns])
    assert mortlab.open_run("again").rank_by == "rmse" and mortlab.open_run(run.folder).rank_by == "amape"
    text = cli("leaderboard", run.folder, "--by", "origin", "--by", "population", "--plot", "by.svg").out
    assert "AMAPE by population, origin 2011" in text and Path("by.svg").exists()
    assert "p_value" in cli("leaderboard", run.folder, "--pairs").out
    assert "Did you mean 'sex'" in cli("leaderboard", run.folder, "--by", "sexx").err
    assert "--level" in cli("leaderboard", run.folder, "--score", "crps").err


@pytest.mark.parametrize(
    "name", ["losses.parquet", "forecasts.parquet", "leaderboard.csv", "run.json", "checksums.json"]
)
def test_a_run_with_one_bit_flipped_is_refused(cli, run, name):
    import shutil

    path = shutil.copytree(run.folder, Path("run")) / name
    content = bytearray(path.read_bytes())
    content[content.index(b"2", len(content) // 2)] ^= 1
    path.write_bytes(content)
    refused = cli("promote", "run", "--as", "p")
    assert refused.status == 2 and "damaged" in refused.err and not Path("registry.toml").exists()
    path.unlink()
    if name == "forecasts.parquet":  # it may be deleted, to make room
        assert len(mortlab.open_run("run").by("origin", "sex")) == 7 * 2 * 3
        with pytest.raises(NoResultError, match="no forecasts"):
            mortlab.open_run("run").by("start")
    else:
        assert cli("leaderboard", "run").status == 2


class Choosy(Projector):
    """Holds the last year, but declines the men of B from 2007."""

    name = "choosy"

    def project(self, fit, years, close):
        if fit.label == "B/male" and years[0] > 2007:
            raise UnsupportedError("Not them.")
        return Surface.like(fit.data, np.repeat(fit.m[..., -1:], len(years), axis=-1), years)


def test_a_failure_in_one_population_leaves_the_scores_in_the_others(data, tmp_path):
    models = {"choosy": Model("observed", Choosy), "whole": "observed+constant"}
    mortlab.tournament(data, models, origins="2005-2008", horizon=2, gates={}, out=tmp_path / "run")
    run = mortlab.open_run(tmp_path / "run")
    overall = run.leaderboard.iloc[1]
    assert (
        overall["reason"] == "Not them. [B/male, fitted 1990-2007]"
        and overall[["rank", "amape"]].isna().all()
    )
    for axis, lost in (("population", "B/male"), ("country", "B")):
        scores = run.by(axis).pivot(index=axis, columns="model", values="amape")
        assert np.isnan(scores.loc[lost, "choosy"])
        assert scores["choosy"].drop(lost).tolist() == pytest.approx(scores["whole"].drop(lost).tolist())
    assert set(run.forecasts("choosy")["population"]) == set(data.labels) - {"B/male"}


def test_aic_is_split_by_population_where_pools_allow(data, run):
    board = run.by("population").set_index(["model", "population"])["aic"]
    own = mortlab.model("lee-carter", year_weights="2009=0.5").fit(data).fits_[0]
    assert board["lee-carter"].sum() == pytest.approx(run.record("lee-carter")["aic"])
    assert board["lee-carter", "A/female"] == pytest.approx(own.summary()["aic"], rel=0.05)
    assert board["ew-4"].isna().all() and run.by("country")["aic"].notna().all()
