"""The verdict on a champion is switch, keep, or that the design cannot tell, and `promote` follows it."""

import re
import runpy

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import Model, Projector, Surface
from mortlab.backtest.verdict import rests_on_hindsight, verdict

pytestmark = pytest.mark.usefixtures("option_wording")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 85), years=range(1980, 2015))


def crown(data, name):
    mortlab.promote(mortlab.tournament(data, [name], origins=[2004], gates={}), "book")


def test_too_few_origins_cannot_tell_and_the_design_that_is_named_can(data):
    crown(data, "observed+constant")
    run = mortlab.tournament(data, ["lee-carter"], champion="book", origins=[2004], gates={})
    assert (run.champion["decision"], run.champion["better"]) == ("cannot tell", False)
    with pytest.warns(mortlab.MortlabWarning, match="the run does not decide"):
        assert mortlab.promote(run, "book").record["model"] == "observed+constant"
    origins, horizon = re.search(r"--origins (\S+) --horizon (\d+)", run.champion["verdict"]).groups()
    run = mortlab.tournament(
        data, ["lee-carter"], champion="book", origins=origins, horizon=int(horizon), gates={}
    )
    assert run.champion["decision"] == "switch" and run.champion["gap_se"] > 0
    assert mortlab.promote(run, "book").record["model"] == "lee-carter"

    run = mortlab.tournament(data, ["observed+constant"], champion="book", origins=[2004], gates={})
    assert run.champion["decision"] == "keep" and mortlab.promote(run, "book").record["choice"] == "kept"


def test_a_lead_that_may_be_chance_is_not_keep(data):
    run = mortlab.tournament(data, ["lee-carter", "poisson-lee-carter"], horizon=5, gates={})
    found = verdict(run, run.eligible[1], "book@1")
    assert found.decision == "cannot tell" and re.search(r"needs (about|over) \d+ origins", found.text)


def test_a_champion_that_lost_everywhere_is_not_kept(shared):
    data = mortlab.read(*(shared / "hmd" / each for each in ("GBR_NP", "USA", "JPN"))).select(
        years=(1970, 2019)
    )
    crown(data, "observed+constant")
    run = mortlab.tournament(data, ["recommended"], champion="book", origins="2000-2009", gates={})
    assert run.champion["decision"] == "switch" and not run.record("recommended")["flag"]
    assert mortlab.promote(run, "book").record["model"] == "recommended"


class Knowing(Projector):
    """A fall of 2% a year, from its origins before `last`. It then forecasts as `constant` does."""

    name = "knowing"

    def __init__(self, last=None, later=0.0):
        self.last, self.later = last, later

    @property
    def hindsight(self):
        return mortlab.Hindsight(self.last)

    def project(self, fit, years, close):
        fall = 0.02 if years[0] <= self.last else self.later
        return Surface.like(fit.data, fit.m[..., -1:] * np.exp(-fall * (years - years[0] + 1)), years)


@pytest.mark.parametrize(("later", "real"), [(0.0, False), (0.02, True)])
def test_a_lead_is_real_only_if_it_holds_without_the_flagged_folds(data, cli, later, real):
    models = {"knowing": Model("lee-carter", Knowing(2003, later)), "plain": "lee-carter+constant"}
    run = mortlab.tournament(data, models, horizon=3, min_years=5, gates={}, out="run")
    assert run.leaderboard["in_set"].tolist() == [True, False]
    assert run.by("origin").query("model == 'knowing' and flag != ''")["origin"].max() == 2002
    assert rests_on_hindsight(run, "knowing") != real
    assert verdict(run, "plain", "book@1").decision == ("switch" if real else "cannot tell")
    assert ("may be due to hindsight" in " ".join(cli("leaderboard", "run").out.split())) != real
    from mortlab.app.report.answer import _how_sure
    from mortlab.app.report.study import Study
    from mortlab.core.registry.registry import Registry

    assert ("the lead is real" in _how_sure(Study(run, Registry.shipped()))) == real


@pytest.mark.filterwarnings("ignore:.*extra, and not scored")
@pytest.mark.parametrize("countries", [["ISL"], ["ISL", "USA"]])
def test_the_truth_wins_on_icelands_exposures(root, shared, countries):
    study = runpy.run_path(str(root / "benchmarks" / "ranking.py"))
    exposure = mortlab.read(*(shared / "hmd" / each for each in countries)).select(
        ages=(55, 89), years=(1970, 2019)
    )
    run = study["replication"](exposure, np.random.default_rng(0))
    assert run.winner == "1.0" and run.rank_by == ("deviance", "relative_deviance")[len(countries) - 1]
    iceland = run.by("country").query("country == 'ISL'").set_index("model")
    assert iceland["amape"].idxmin() != "1.0"
    with pytest.warns(mortlab.MortlabWarning, match="too few for AMAPE"):
        assert run.rescored(rank_by="amape").rank_by == "amape"


def test_a_short_fit_has_no_bic_and_moves_no_other(shared):
    data = mortlab.read(shared / "hmd" / "GBR_NP").select(sex="male", years=(1970, 2019))

    def board(*more):
        run = mortlab.tournament(
            data, ["cbd", "apc", "lee-carter", *more], rank_by="bic", origins=[2009], gates={}
        )
        return run.leaderboard[["model", "aic", "bic"]]

    with_short = board("gompertz[fitter.window=5]")
    pd.testing.assert_frame_equal(with_short[:3], board(), check_exact=True)
    assert with_short.loc[3, ["aic", "bic"]].isna().all()
