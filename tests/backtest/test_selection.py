import runpy

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab.backtest.selection import evidence
from mortlab.core.data.experience import Experience
from mortlab.core.toolkit.confidence import Evidence, compare

MODELS = ["lee-carter", "observed+constant", "observed+random-walk"]


@pytest.fixture(scope="module")
def study(root):
    return runpy.run_path(str(root / "benchmarks" / "confidence.py"))


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 80), years=range(1980, 2015))


@pytest.fixture(scope="module")
def run(data):
    return mortlab.tournament(data, MODELS, horizon=3, gates={})


@pytest.mark.parametrize(
    ("kind", "origins", "horizon"), [("drift", 21, 10), ("tilt", 21, 10), ("jump-off", 26, 5)]
)
def test_equal_models_are_separated_about_as_often_as_the_level_says(study, kind, origins, horizon):
    assert 0.04 <= study["excluded"](kind, origins, horizon, 300) <= 0.15


def test_a_real_lead_is_found(study):
    assert study["excluded"]("jump-off", 26, 5, 50, bias=2.0) > 0.9


def test_the_set_is_archs_where_years_are_many_and_independent():
    from arch.bootstrap import MCS

    losses = 1 + np.random.default_rng(0).normal(size=(400, 5)) + [0, 0.02, 0.3, 0.6, 0.9]
    peer = MCS(losses, size=0.1, reps=200, block_size=3, seed=0)
    peer.compute()
    found = Evidence(np.arange(400), np.ones(400, int), losses.T / 400, np.full(400, 1 / 400))
    assert (
        list(np.flatnonzero(compare(found, 0.9, resamples=99).p_values > 0.1))
        == sorted(peer.included)
        == [0, 1]
    )


def test_twins_stay_together_and_a_runaway_disturbs_no_one(study):
    found = study["backtest"](np.random.default_rng(0), "noise", 26, 5, bias=2.0)
    good, bad = found.parts
    parts = np.array([good, good * (1 + 1e-13), bad, good * 1e60])
    result = compare(Evidence(found.years, found.horizons, parts, found.shares), 0.9)
    assert list(result.p_values > 0.1) == [True, True, False, False]


def test_the_parts_add_up_to_the_leaderboard(data):
    holed = np.array(data.deaths)
    holed[0, :5, -4:] = np.nan
    data = Experience(
        populations=data.populations, ages=data.ages, years=data.years, deaths=holed, exposure=data.exposure
    )
    run = mortlab.tournament(data, MODELS, horizon=3, gates={}, year_weights="2008=0,2010=0.5")
    found = evidence(run.totals, "amape", np.arange(3))
    assert found.parts.sum(1) == pytest.approx(run.leaderboard.set_index("model").loc[MODELS, "amape"])
    assert 2008 not in found.years and found.shares.sum() == pytest.approx(1)


def test_the_leaderboard_gives_gaps_and_the_set(run):
    board = run.leaderboard.set_index("model")
    assert list(board["gap"]) == pytest.approx(list(board["amape"] - board["amape"].min()))
    assert board["in_set"].dtype == "boolean" and board["in_set"].iloc[0]
    assert not board.loc["observed+constant", "in_set"]
    assert board["gap_se"].iloc[0] == 0 and (board["gap_se"].iloc[1:] > 0).all()


@pytest.mark.parametrize(
    "changes", [{"origins": [2000, 2003]}, {"horizon": 12, "min_years": 19}, {"rank_by": "bic"}]
)
def test_the_data_cannot_always_tell(data, changes):
    run = mortlab.tournament(data, MODELS[:2], gates={}, **changes)
    assert run.leaderboard["in_set"].all() and run.leaderboard["gap_se"].isna().all()
    assert any("cannot tell" in note for note in run.notes)


def test_the_winner_so_far_knows_only_the_years_up_to_its_origin():
    """Improvement stops in 2004, so the trend leads at first and the constant at last."""
    ages, years = np.arange(60, 70), np.arange(1990, 2020)
    m = np.exp(-10 + 0.1 * ages[:, None] - 0.02 * (np.minimum(years, 2004) - 1990))
    data, models = Experience(ages=ages, years=years, m=m), MODELS[1:]
    run = mortlab.tournament(data, models, horizon=3, min_years=10, gates={})
    q = -np.expm1(-m)

    def error(model, origin, year):
        drift = np.log(m[0, origin - 1990] / m[0, 0]) / (origin - 1990) * ("walk" in model)
        forecast = -np.expm1(-m[:, origin - 1990] * np.exp(drift * (year - origin)))
        return 100 * np.abs(forecast / q[:, year - 1990] - 1).mean()

    def score(model, origin, known):
        return np.mean([error(model, origin, year) for year in range(origin + 1, min(origin + 3, known) + 1)])

    expected = []
    for now in range(2000, 2017):
        pick = min(
            models, key=lambda each: np.mean([score(each, origin, now) for origin in range(1999, now)])
        )
        expected.append((now, pick, score(pick, now, 2019)))
    expected = pd.DataFrame(expected, columns=["origin", "model", "score"])
    assert expected["model"].nunique() == 2
    pd.testing.assert_frame_equal(run.winner_so_far[expected.columns], expected, atol=1e-8)


def test_excluded_and_weighted_years_govern_fit_drift_jump_off_and_score_together():
    ages, years = np.arange(60, 70), np.arange(2005, 2026)
    m = np.exp(-10 + 0.1 * ages[:, None] - 0.02 * (years - 2005))
    shocked = Experience(ages=ages, years=years, m=m * np.where(years == 2020, 1.4, 1))
    models = ["lee-carter", "observed+random-walk"]

    def play(**weights):
        return mortlab.tournament(shocked, models, horizon=2, min_years=10, gates={}, **weights)

    assert play().leaderboard["amape"].min() > 5
    without = play(exclude_years="2020")
    assert without.leaderboard["amape"].max() < 1e-8 and 2020 not in without.plan.origins
    assert without.model().fit(shocked.select(years=(2005, 2020))).project(2025, 2025).m[0] == pytest.approx(
        m[:, -1:]
    )

    # At a quarter's weight 2020 stands at 1.1 times the trend, and its error counts a quarter.
    by_origin = play(year_weights="2020=0.25").by("origin").set_index(["model", "origin"])["amape"][models[1]]

    def error(year, forecast, observed):
        rates = m[:, year - 2005]
        return 100 * np.abs(np.expm1(-rates * forecast) / np.expm1(-rates * observed) - 1).mean()

    assert by_origin[2019] == pytest.approx(0.25 * error(2020, 1, 1.4) / 1.25)
    assert by_origin[2020] == pytest.approx(
        np.mean([error(2020 + h, 1.1 ** (1 + h / 15), 1) for h in (1, 2)])
    )
