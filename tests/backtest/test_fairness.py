"""No entrant is scored on other cells than the rest, takes another's fit, or sees what came later."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV

import mortlab
from mortlab import Experience, Fitter, Model, Population, Projector, Score, Surface
from mortlab.backtest.execution.schedule import Resources
from mortlab.core.interfaces.plugins import Plugins
from mortlab.core.registry.registry import Registry


class Odd(Projector):
    """Holds the last year, and then changes the table."""

    name = "odd"

    def __init__(self, change=None):
        self.change = change

    def project(self, fit, years, close):
        return self.change(Surface.like(fit.data, np.repeat(fit.m[..., -1:], len(years), axis=-1), years))


class Scaled(Fitter):
    """The observed rates, times the middle one of some factors."""

    name = "scaled"

    def __init__(self, factors=None):
        self.factors = factors

    def fit(self, data):
        return mortlab.fitter("observed").fit(data.with_rates(data.m * self.factors[500]))


class Capped(Score):
    """Has no value where the forecast is above 1."""

    name = "capped"

    def cells(self, observed, forecast):
        return np.where(forecast.m > 1, np.nan, np.abs(observed.m - forecast.m))


def odd(change):
    return Model(mortlab.fitter("observed"), Odd(change), pool="all")


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.take(populations=[0]),
        lambda table: table.take(populations=[1, 0]),
        lambda table: Surface.like(table, table.m[None]),
    ],
)
def test_a_forecast_of_other_populations_fails(simulated, change):
    board = mortlab.tournament(
        simulated(), {"odd": odd(change), "fair": odd(lambda table: table)}
    ).leaderboard
    assert board["status"].tolist() == ["ok", "failed"]
    assert "one table for A/female, A/male" in board.loc[1, "reason"]


def test_a_model_cannot_win_by_leaving_its_worst_cells_unscored(simulated, monkeypatch):
    monkeypatch.setattr(Resources, "guarded", False)  # a worker cannot import this file
    dodger = odd(lambda table: Surface.like(table, np.where(table.ages[:, None] > 70, 2.0, table.m)))
    registry = Registry.shipped(Plugins().including([Capped]))
    models = {"dodger": dodger, "cbd": "cbd"}
    board = mortlab.tournament(simulated(), models, rank_by="capped", registry=registry).leaderboard
    assert board[["model", "status"]].to_numpy().tolist() == [["cbd", "ok"], ["dodger", "failed"]]
    assert "capped has no value in cells where another" in board.loc[1, "reason"]


def test_fitters_that_only_print_alike_do_not_share_a_fit(simulated):
    factors = [pd.Series(1.0, index=range(1000)) for _ in range(2)]
    factors[1][500] = 2.0
    assert repr(factors[0]) == repr(factors[1])
    one, two = (Model(Scaled(each), mortlab.projector("constant")) for each in factors)
    together = mortlab.tournament(simulated(), {"one": one, "two": two}).leaderboard
    assert together.loc[1, "amape"] == mortlab.tournament(simulated(), [two]).leaderboard.loc[0, "amape"]


def test_what_a_projector_keeps_on_itself_reaches_no_other_fold(simulated):
    class Keeper(Projector):
        name = "keeper"

        def project(self, fit, years, close):
            last = vars(self).setdefault("last", fit.m[..., -1:])
            return Surface.like(fit.data, np.repeat(last, len(years), axis=-1), years)

    models = [Model(mortlab.fitter("observed"), Keeper()), "observed+constant"]
    scores = mortlab.tournament(simulated(), models, gates={}).leaderboard["amape"]
    assert scores[0] == pytest.approx(scores[1], rel=1e-12)


@pytest.mark.parametrize("nested", [False, True])
def test_a_reference_leaks_under_neither_harness(simulated, nested):
    data, national = simulated(lives=2000), simulated(seed=1)

    def scores(deaths):
        model = mortlab.model("smr", {"fitter.reference": national.with_deaths(deaths)})
        if nested:  # and fitted already, on every year
            members = [model.fit(data), mortlab.model("cbd")]
            model = Model(mortlab.fitter("observed"), mortlab.projector("ensemble", models=members))
        run = mortlab.tournament(data, [model], origins=[2004], gates={})
        cv = mortlab.RollingOrigin(run.plan.folds[0].end - 2004, origins=[2004])
        search = GridSearchCV(model, {"pool": [()]}, cv=cv, refit=False, error_score="raise")
        return run.leaderboard.loc[0, "deviance"], -search.fit(data.to_frame()).best_score_

    honest = scores(national.deaths)
    assert honest[0] == pytest.approx(honest[1])
    assert scores(national.deaths * np.where(national.years > 2004, 3, 1)) == honest
    assert scores(national.deaths * np.where(national.years == 2004, 3, 1))[0] != honest[0]


def test_a_method_that_admits_hindsight_is_flagged_at_any_depth(simulated):
    class Tuned(Odd):
        name = "tuned"
        hindsight = "was tuned on these years"

    tuned = Model(mortlab.fitter("observed"), Tuned(lambda table: table))
    mixed = Model(mortlab.fitter("observed"), mortlab.projector("ensemble", models=[tuned, "cbd"]))
    run = mortlab.tournament(simulated(), {"a": tuned, "b": mixed, "c": "cbd"}, origins=[2004], gates={})
    assert [each["flag"] for each in run.entrants] == [Tuned.hindsight, Tuned.hindsight, ""]


class Knowing(Odd):
    """Declares what its parameters say."""

    name = "knowing"

    def __init__(self, last=None, where=()):
        self.last, self.where = last, where

    @property
    def hindsight(self):
        return [mortlab.Hindsight(self.last, self.where)] if self.last else []

    def change(self, table):
        return table


def test_hindsight_is_flagged_on_just_the_folds_that_score_it(simulated):
    def knowing(*known):
        return Model(mortlab.fitter("observed"), Knowing(*known))

    def positioned(country):
        reference = simulated(countries=(country,), seed=1)
        return Model(mortlab.fitter("smr", reference=reference, reference_model=knowing(2004, "c")))

    models = {
        "partly": knowing(2004, ["b"]),
        "member": Model("observed", mortlab.projector("ensemble", models=[knowing(2003, "A/male"), "cbd"])),
        "on what it knows": positioned("C"),
        "on another": positioned("D"),
        "earlier": knowing(2002),
        "nothing": knowing(),
    }
    data = simulated(countries=("A", "B"), ages=range(60, 70))
    run = mortlab.tournament(data, models, origins="2002-2004", horizon=2, gates={})
    assert [[(flag["origins"], flag["populations"]) for flag in each["flags"]] for each in run.entrants] == [
        [([2002, 2003], ["B/female", "B/male"])],
        [([2002], ["A/male"])],
        [([2002, 2003], data.labels)],
        [],
        [],
        [],
    ]
    assert (
        run.entrants[0]["flag"]
        == "knows the years to 2004 in b (this affects only origins 2002-2003; B/female, B/male)"
    )


def test_data_without_a_name_may_be_what_a_method_knows(denmark):
    model = Model(mortlab.fitter("observed"), Knowing(2019, "SWE"))
    assert "may be one" in mortlab.tournament(denmark, [model], origins=[2002], gates={}).entrants[0]["flag"]


def test_a_population_without_a_sex_and_one_with_a_gap(simulated):
    data = simulated(countries=("A", "B")).take(populations=[0, 1, 2])
    deaths = np.array(data.deaths)
    deaths[2, :, 16:18] = np.nan
    populations = [*data.populations[:2], Population.of(country="B")]
    data = Experience(
        populations=populations, ages=data.ages, years=data.years, deaths=deaths, exposure=data.exposure
    )
    run = mortlab.tournament(data, ["ew-4", "ew-5", "lee-carter"])
    assert set(run.leaderboard["status"]) == {"ok"}
    assert any(note.startswith("B has no data in 2006-2007") for note in run.notes)
    alone = mortlab.tournament(data.take(populations=[0, 1]), ["ew-4"]).by("population")
    assert run.by("population").query("model == 'ew-4'")["amape"][:2].tolist() == alone["amape"].tolist()


def test_the_end_of_a_closed_table_is_not_scored(simulated, tmp_path):
    counted = simulated(ages=range(55, 81))
    q = np.array(counted.q)
    q[:, -1] = 1
    data = Experience(populations=counted.populations, ages=counted.ages, years=counted.years, q=q)
    run = mortlab.tournament(data, ["lee-carter"], out=tmp_path / "run")
    below = mortlab.tournament(data.select(ages=(55, 79)), ["lee-carter"])
    assert run.leaderboard.loc[0, "amape"] == below.leaderboard.loc[0, "amape"]
    pd.testing.assert_frame_equal(mortlab.open_run(tmp_path / "run").by("age"), run.by("age"))
