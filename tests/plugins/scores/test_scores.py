import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mortlab
from mortlab.core.base.errors import InputError
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface

pytestmark = pytest.mark.usefixtures("option_wording")


def test_interval_scores_match_the_normal_closed_forms(registry):
    """100 ln m is normal with a standard deviation of 10."""
    z = np.array([0.0, 1.0, -3.0])
    observed = Experience(ages=[60, 61, 62], years=[2000], m=0.01 * np.exp(0.1 * z)[:, None])
    draws = 0.01 * np.exp(0.1 * np.random.default_rng(0).permutation(norm.ppf(np.arange(1, 4000) / 4000)))
    forecast = Surface.like(observed, draws[:, None, None, None] * np.ones(observed.shape))

    def cells(name, **given):
        return registry.method("score", {"name": name, **given}).cells(observed, forecast).ravel()

    end = norm.ppf(0.95)
    assert list(cells("coverage", level=0.9)) == [1, 1, 0]
    assert cells("interval_score", level=0.9) == pytest.approx(20 * end + 200 * np.maximum(abs(z) - end, 0))
    crps = 10 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    assert cells("crps") == pytest.approx(crps, abs=0.01)


class Truth(mortlab.Projector):
    """Knows the rates, and has no doubt of them."""

    name = "truth"

    def project(self, fit, years, close):
        return Surface.like(fit.data, np.full((*fit.data.shape[:2], len(years)), 0.02), years)

    def simulate(self, fit, years, close, n, rng):
        central = self.project(fit, years, close)
        return central.with_rates(np.broadcast_to(central.m, (n, *central.shape)))


class Vague(Truth):
    name = "vague"

    def simulate(self, fit, years, close, n, rng):
        paths = super().simulate(fit, years, close, n, rng)
        return paths.with_rates(paths.m * rng.lognormal(0, 0.2, paths.m.shape))


@pytest.fixture(scope="module")
def flat():
    deaths = np.random.default_rng(0).poisson(2000, (60, 22))
    return Experience(ages=range(30, 90), years=range(1990, 2012), deaths=deaths, exposure=1e5 + 0 * deaths)


def test_true_rates_cover_at_the_level_by_poisson_noise_alone_and_rank_first(flat, registry, tmp_path):
    models = [mortlab.Model(registry.method("fitter", "observed"), each) for each in (Vague(), Truth())]
    run = mortlab.tournament(
        flat, models, ages=(30, 89), origins=[1995], horizon=16, level=0.8, paths=200, rank_by="coverage",
        gates={"coverage": 0.9}, out=tmp_path / "run",
    )  # fmt: skip
    truth, vague = run.leaderboard.to_dict("records")
    assert truth["model"] == "observed+truth" and truth["coverage"] == pytest.approx(0.8, abs=0.04)
    assert vague["gap"] == pytest.approx(vague["coverage"] - 0.8 - abs(truth["coverage"] - 0.8))
    assert (
        truth["crps"] == pytest.approx(100 / np.sqrt(2000 * np.pi), rel=0.08)
        and truth["crps"] < vague["crps"]
    )
    assert (truth["gates"], vague["gates"]) == ("coverage", "")
    pd.testing.assert_frame_equal(mortlab.open_run(tmp_path / "run").leaderboard, run.leaderboard)

    model = models[1].fit(flat.select(years=(1990, 1995)))
    distance = mortlab.scorer("coverage", level=0.8)(model, flat.select(years=(1996, 2011)).to_frame())
    assert -0.04 < distance <= 0


def test_paths_depend_on_the_seed_and_not_on_cores_or_company(simulated):
    data = simulated(ages=range(60, 66), years=range(1995, 2010))

    def crps(models=("lee-carter",), **changes):
        run = mortlab.tournament(
            data, models, origins=[2006, 2007], horizon=2, level=0.9, paths=100, **changes
        )
        return run.leaderboard.set_index("model").loc["lee-carter", "crps"]

    assert crps() == crps(["lee-carter+constant", "lee-carter"], jobs=2) != crps(seed=1)


AGES, YEARS = np.arange(60, 80), np.arange(2000, 2012)
RATES = np.exp(-10 + 0.1 * AGES[:, None] - 0.02 * (YEARS - 2000))
DATA = Experience(ages=AGES, years=YEARS, m=RATES)


def alive(m):
    return np.exp(-np.append(0, np.cumsum(m)))


def annuity(m, rate):
    return alive(m) @ (1 + rate) ** -np.arange(len(m) + 1.0)


def expectancy(m):
    return -np.diff(alive(m)) @ (1 / m) + alive(m)[-1] / 2


def test_money_scores_match_sums_by_hand():
    scores = ["expectancy_error", "annuity_error", {"name": "value_error", "valuer": "annuity"}]
    run = mortlab.tournament(
        DATA, ["observed+constant"], origins=[2009], horizon=2, scores=scores, rate=0.03,
        settings={"score.age": 62, "valuer.arrears": True},
    )  # fmt: skip
    held, found = RATES[2:, 9], run.leaderboard.iloc[0]
    later = RATES[2:, 10:].T
    assert found["expectancy_error"] == pytest.approx(
        np.mean([expectancy(m) - expectancy(held) for m in later])
    )
    for name, less in (("annuity_error", 0), ("value_error", 1)):
        errors = [1 - (annuity(held, 0.03) - less) / (annuity(m, 0.03) - less) for m in later]
        assert found[name] == pytest.approx(100 * np.mean(errors))


def test_closers_are_scored_in_money_from_below_the_cut():
    run = mortlab.tournament(DATA, ["observed+constant+freeze"], "old-ages", cut=72)
    frozen = RATES[np.minimum(np.arange(20), 12)]
    errors = [expectancy(frozen[5:, year]) - expectancy(RATES[5:, year]) for year in range(12)]
    assert run.leaderboard["expectancy_error"][0] == pytest.approx(np.mean(errors))


def test_a_year_that_lacks_a_rate_is_left_out_and_counted():
    rates = RATES.copy()
    rates[10, 10] = rates[0, 11] = np.nan
    data = Experience(ages=AGES, years=YEARS, m=rates)
    run = mortlab.tournament(
        data, ["observed+constant"], origins=[2009], horizon=2, rank_by="expectancy_error"
    )
    expected = expectancy(RATES[5:, 11]) - expectancy(RATES[5:, 9])
    assert run.leaderboard["expectancy_error"][0] == pytest.approx(expected)
    assert any("leaves out 1 of 2" in note for note in run.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rank_by": "annuity_error"}, "--rate"),
        ({"rank_by": "crps"}, "--level"),
        ({"level": 95}, "level"),
        ({"level": 0.999}, "--paths 2000"),
        ({"level": 0.9, "cut": 70}, "no intervals"),
        ({"settings": {"score.age": 70}}, "No score"),
        ({"scores": ["expectancy_error"], "settings": {"score.age": 40}}, "expectancy_error: Age 40"),
        ({"scores": ["expectancy_error"], "settings": {"score.age": 80}}, "expectancy_error: Age 80"),
        ({"scores": [{"name": "expectancy_error", "label": "rank"}]}, "cannot label"),
    ],
)
def test_what_cannot_be_scored_is_refused_before_the_run(changes, message):
    with pytest.raises(InputError, match=message):
        mortlab.tournament(DATA, ["lee-carter"], **changes)
