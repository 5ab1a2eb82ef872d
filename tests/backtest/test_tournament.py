import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import mortlab
from mortlab import Experience, InputError, Model, Projector, Surface
from mortlab.core.data.folds import Fold, rolling_origin


class Fragile(Projector):
    """Holds the last year, and goes wrong from one origin."""

    name = "fragile"

    def __init__(self, how="raise"):
        self.how = how

    def project(self, fit, years, close):
        rates = np.repeat(fit.m[..., -1:], len(years), axis=-1)
        if years[0] == 2004 and self.how == "raise":
            raise ZeroDivisionError("no luck")
        return Surface.like(fit.data, rates * (self.how if years[0] == 2004 else 1), years)


def test_all_39_values_of_tsai_and_wu(cli, shared, reference):
    countries = [shared / "hmd" / name for name in ("USA", "GBR_NP", "JPN")]
    board = cli(
        "tournament", *countries, "--protocol", "tsai-wu", "--by", "origin", "--format", "csv", "--no-report"
    ).frame
    both = pd.read_csv(reference / "tsai_wu_aamape.csv").merge(board, on=["model", "origin"])
    assert len(both) == len(board) == 39
    assert both["amape"].to_numpy() == pytest.approx(both["current_hmd"].to_numpy(), abs=0.02)
    assert both.groupby("origin")["folds"].first().tolist() == [29, 39, 49]


def test_each_population_of_ew_5_at_2003(shared):
    data = mortlab.read(*(shared / "hmd" / name for name in ("USA", "GBR_NP", "JPN")))
    board = mortlab.tournament(data, ["ew-5"], "tsai-wu", origins=[2003]).by("population")
    expected = {"USA": (4.78, 5.30), "GBR_NP": (7.78, 9.46), "JPN": (5.88, 5.10)}
    wanted = {
        f"{name}/{sex}": each
        for name, pair in expected.items()
        for sex, each in zip(("female", "male"), pair, strict=True)
    }
    assert dict(zip(board["population"], board["amape"], strict=True)) == pytest.approx(wanted, abs=0.02)


@pytest.fixture(scope="module")
def thin(simulated):
    data = simulated(ages=range(60, 70), years=range(2000, 2010), lives=150)
    deaths = np.array(data.deaths)
    deaths[0, 2:5, 7] = np.nan
    return data.with_deaths(deaths)


def slow_scores(data, windows):
    """Every held-out cell of `observed+constant` with a Lee-Carter fit, a row at a time."""
    rows = []
    for start, origin in windows:
        fit = mortlab.fitter("lee-carter").fit(data.select(years=(start, origin)))
        for cell in data.select(years=(origin + 1, 2009)).to_frame().dropna().itertuples():
            m = fit.m[data.labels.index(cell.population), cell.age - 60, -1]
            q, expected = 1 - np.exp(-cell.m), m * cell.exposure
            deviance = 2 * (poisson.logpmf(cell.deaths, cell.deaths) - poisson.logpmf(cell.deaths, expected))
            error = 100 * abs(1 - np.exp(-m) - q) / q if cell.deaths else np.nan
            chi2 = (cell.deaths - expected) ** 2 / expected
            rows.append((start, origin, cell.population, cell.age, cell.year - origin, error, chi2, deviance))
    return pd.DataFrame(
        rows, columns=["start", "origin", "population", "age", "horizon", "amape", "chi2", "deviance"]
    )


@pytest.mark.parametrize("by", [None, "origin", "horizon", "population", "age"])
def test_scores_average_cells_then_windows_then_origins_and_populations(thin, registry, by):
    protocol = registry.protocol("tsai-wu").model_copy(
        update={"ages": None, "years": None, "origins": (2004, 2006)}
    )
    board = mortlab.tournament(thin, ["lee-carter+constant"], protocol).by(by)
    means, scores = (
        slow_scores(thin, [(2000, 2004), (2000, 2006), (2001, 2006), (2002, 2006)]),
        ["amape", "chi2", "deviance"],
    )
    for keys in (["population", "origin", "start"], ["population", "origin"], ["population"], []):
        keys = list(dict.fromkeys([*keys, *[by] * bool(by)]))
        means = (
            means.groupby(keys)[scores].mean().reset_index() if keys else means[scores].mean().to_frame().T
        )
    assert board[scores].to_numpy() == pytest.approx(means[scores].to_numpy(), rel=1e-7)


def test_thin_data_is_ranked_by_deviance_and_says_so(thin):
    run = mortlab.tournament(thin, ["lee-carter", "cbd"])
    assert run.rank_by == "deviance"
    assert run.leaderboard["deviance"].is_monotonic_increasing
    assert any("ranking is by deviance" in note for note in run.notes)
    assert any("left out of AMAPE" in note for note in run.notes)


def test_aic_is_poisson_on_all_the_cells_even_those_that_a_model_clips(england, registry):
    data = england.select(ages=(55, 89))
    clipped = registry.model("apc", {"fitter.clip": 3})
    logit = registry.model("cbd", {"fitter.link": "logit"})
    board = mortlab.tournament(
        data, {"apc": clipped, "cbd": logit}, years=(1961, 2011), origins=[2001]
    ).leaderboard
    board = board.set_index("model")
    apc, cbd = (
        poisson.logpmf(data.deaths, each.fit(data).fits_[0].m * data.exposure)[0] for each in (clipped, logit)
    )
    born = data.years - data.ages[:, None]
    weighed = (born >= born.min() + 3) & (born <= born.max() - 3)
    assert apc[weighed].sum() == pytest.approx(-12436.7456, abs=0.01)
    assert board.loc["apc", "aic"] == pytest.approx(-2 * apc.sum() + 2 * 162)
    assert board.loc["cbd", "bic"] == pytest.approx(-2 * cbd.sum() + 102 * np.log(35 * 51))


def test_rates_alone_take_the_least_squares_criteria(simulated):
    counted = simulated().select(sex="male")
    data = Experience(ages=counted.ages, years=counted.years, m=counted.m)
    run = mortlab.tournament(data, ["lee-carter"])
    fitted = mortlab.fitter("lee-carter").fit(data).m
    sse = (np.log(np.expm1(-fitted) / np.expm1(-data.m)) ** 2).sum()
    assert run.leaderboard.loc[0, "aic"] == pytest.approx(2 * (70 + 25 - 2) + 875 * np.log(sse / 875))
    assert np.isnan(run.leaderboard.loc[0, "chi2"])
    assert any("least-squares" in note for note in run.notes)


@pytest.mark.parametrize(
    ("how", "words"), [("raise", "ZeroDivisionError: no luck"), (np.nan, "non-finite"), (0, "not finite")]
)
def test_a_model_that_fails_on_one_fold_is_listed_and_not_ranked(simulated, how, words):
    fragile = Model(mortlab.fitter("lee-carter"), Fragile(how))
    board = mortlab.tournament(simulated(), [fragile, "lee-carter+constant", "ew-3"]).leaderboard
    assert board["status"].tolist() == ["ok", "ok", "failed"]
    assert words in board.loc[2, "reason"]
    assert "1990-2003" in board.loc[2, "reason"]
    assert board.loc[2, ["rank", "amape", "aic"]].isna().all()


def test_entrants_that_share_a_fitter_and_a_window_share_the_fit(simulated, monkeypatch):
    fitter, windows = type(mortlab.fitter("lee-carter")), []
    original = fitter.fit
    monkeypatch.setattr(
        fitter,
        "fit",
        lambda self, data: windows.append((*data.labels, data.year_range)) or original(self, data),
    )
    run = mortlab.tournament(
        simulated(), ["lee-carter+constant", "lee-carter+random-walk", "lee-carter+linear-trend"], jobs=1
    )
    wanted = [(label, str(fold)) for label in run.data.labels for fold in (*run.plan.folds, "1990-2014")]
    assert [windows.count(each) for each in wanted] == [1] * len(wanted)


def test_iceland_gives_a_finite_leaderboard(cli, shared):
    result = cli(
        "tournament",
        shared / "hmd" / "ISL",
        "--ages",
        "0-100",
        "--origins",
        "2005,2013",
        "--format",
        "csv",
        "--no-report",
    )
    board = result.frame.set_index("model")
    assert set(board["status"]) == {"ok"}, board["reason"].dropna().to_dict()
    assert np.isfinite(board[["amape", "chi2", "deviance"]]).all(axis=None)
    assert np.isfinite(board.drop(["recommended", "cmi-style"])[["aic", "bic"]]).all(axis=None)
    assert "deviance" in result.err


@pytest.mark.parametrize(
    ("span", "horizon", "folds"), [(60, 10, 21), (39, 10, 10), (20, 6, 5), (10, 3, 3), (3, 1, 1)]
)
def test_the_standard_protocol_shrinks_to_the_data(simulated, span, horizon, folds):
    plan = mortlab.tournament(
        simulated(ages=range(50, 71), years=range(1950, 1950 + span)), ["observed+constant"]
    ).plan
    assert (plan.data.age_range, plan.horizons[-1], len(plan.folds)) == ("55-70", horizon, folds)
    assert plan.folds[-1].end == 1949 + span


def test_folds_follow_the_calendar_over_a_gap():
    assert rolling_origin([1, 2, 3, 6, 7, 8], 2, 2) == [Fold(1, 2, 4), Fold(1, 6, 8)]
    with pytest.raises(InputError, match="origin 7"):
        rolling_origin([1, 2, 3, 6, 7, 8], 2, 2, [7])


def test_a_stored_run_opens_as_it_was(simulated, tmp_path):
    run = mortlab.tournament(
        simulated(ages=range(40, 90)), ["ew-4", "cbd"], out=tmp_path / "run", exclude_years="2012"
    )
    back = mortlab.open_run(tmp_path / "run")
    for by in (None, "age", "horizon"):
        pd.testing.assert_frame_equal(back.by(by), run.by(by))
    assert back.data.fingerprint() == run.data.fingerprint()
    assert back.model("ew-4").get_params()["exclude_years"] == (2012,)
    assert {path.suffix for path in (tmp_path / "run").iterdir()} == {".json", ".csv", ".parquet"}
    with pytest.raises(InputError, match="never overwritten"):
        mortlab.tournament(simulated(), ["cbd"], out=tmp_path / "run")
    record = tmp_path / "run" / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match=r"in format 99.*knows format \d"):
        mortlab.open_run(tmp_path / "run")
