"""What a method holds is cut at the origin. What cannot be cut, or is too good to be true, cannot win."""

from collections import deque, namedtuple
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.linear_model import LinearRegression

import mortlab
from mortlab import Experience, Model, Projector, Surface
from mortlab.backtest.leaks import find_leaks, known_at
from mortlab.toolkit import as_experience

RULES = {"origins": [2004, 2006], "horizon": 4, "gates": {}}
Pair = namedtuple("Pair", "years rates")


@dataclass(frozen=True, slots=True)
class Box:
    content: object


class Peeking(Projector):
    """Gives each year the rates that it holds for it, or else the last that it holds."""

    name = "peeking"

    def __init__(self, held=None, unpack=None):
        self.held, self.unpack = held, unpack

    def project(self, fit, years, close):
        rates = np.asarray(self.unpack(self.held)).reshape(*fit.data.shape[:2], -1)
        return Surface.like(fit.data, rates[..., np.minimum(years - 1990, rates.shape[-1] - 1)], years)


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 80)).select(sex="male")


def play(data, held, unpack, kind=Peeking):
    models = {"peeking": Model("observed", kind(held, unpack)), "honest": "observed+constant"}
    return mortlab.tournament(data, models, **RULES)


def wide(data):
    return pd.DataFrame(data.m[0], data.ages, data.years)


def long(data):
    return wide(data).stack().rename_axis(["x", "yr"]).reset_index(name="rate")


def from_long(held):
    frame = pd.DataFrame(held).set_axis(["x", "yr", "rate"], axis=1)
    return frame.pivot(index="x", columns="yr", values="rate")


CUT = {
    "columns as R names them": (lambda data: wide(data).add_prefix("X"), lambda held: held),
    "years by another name": (long, from_long),
    "list of records": (lambda data: long(data).to_dict("records"), from_long),
    "list of rows": (lambda data: list(long(data).itertuples(index=False, name=None)), from_long),
    "matrix of rows": (lambda data: long(data).to_numpy(), from_long),
    "by age and year": (lambda data: wide(data).stack().to_dict(), lambda held: pd.Series(held).unstack()),
    "plain pair": (lambda data: (data.years, data.m), lambda held: held[1]),
    "deque": (lambda data: deque([wide(data)]), lambda held: held[0]),
    "frame": (Experience.to_frame, lambda held: as_experience(held).m),
    "dataclass": (Box, lambda held: held.content.m),
    "named tuple": (lambda data: Pair(None, data), lambda held: held.rates.m),
    "frame in an object": (lambda data: SimpleNamespace(a=[Box(wide(data))]), lambda held: held.a[0].content),
    "frame of rates": (lambda data: data.to_surface().to_frame(), lambda held: as_experience(held).m),
    "years down the index": (lambda data: wide(data).T, lambda held: held.T),
    "dates": (
        lambda data: wide(data).T.set_axis(pd.to_datetime(data.years.astype(str))),
        lambda held: held.T,
    ),
    "series": (lambda data: wide(data).stack(), lambda held: held.unstack()),
    "array with years": (lambda data: Pair(data.years, data.m), lambda held: held.rates),
    "lists with years": (
        lambda data: {"year": data.years.tolist(), "m": data.m.tolist()},
        lambda held: held["m"],
    ),
    "by year": (lambda data: wide(data).to_dict("list"), pd.DataFrame),
    "records": (lambda data: data.to_frame().to_records(), lambda held: held["m"].reshape(-1, 20).T),
    "fitted model": (lambda data: mortlab.model("observed").fit(data), lambda held: held.fits_[0].m),
}


@pytest.mark.parametrize("holder", CUT)
def test_a_holder_with_years_is_cut_at_the_origin(data, holder):
    run = play(data, CUT[holder][0](data), CUT[holder][1])
    board = run.leaderboard
    assert board["amape"][0] == pytest.approx(board["amape"][1]) and not board["flag"].any()
    assert any("Cut at each origin" in note and "peeking.held" in note for note in run.notes)


@pytest.mark.parametrize("holder", ["frame", "dataclass", "named tuple"])
def test_observations_are_cut_under_any_harness(data, holder):
    held = CUT[holder][0](data)
    model = Model("observed", Peeking(held, CUT[holder][1])).fit(data.select(years=(1990, 2004)))
    assert model.project(2010, 2010).m == pytest.approx(data.select(years=2004).m)
    assert CUT[holder][1](held).shape == data.shape


def smooth(data):
    return mortlab.model("cbd").fit(data).fits_[0]


def enclosing(value):
    return lambda: value


UNCUT = {
    "frame in a closure": (lambda data: enclosing(wide(smooth(data).surface())), lambda held: held()),
    "arrow": (
        lambda data: pa.table(long(smooth(data).surface())[1:]),
        lambda held: from_long(held.to_pandas()).bfill(axis=1),
    ),
    "array": (lambda data: smooth(data).m, lambda held: held),
    "flat list": (lambda data: smooth(data).m.ravel().tolist(), lambda held: held),
    "fit": (smooth, lambda held: held.m),
    "closure": (lambda data: lambda: smooth(data).m, lambda held: held()),
    "trained": (
        lambda data: LinearRegression().fit(data.years[:, None], np.log(data.m[0].T)),
        lambda held: np.exp(held.predict(np.arange(1990, 2015)[:, None]).T),
    ),
}


@pytest.mark.parametrize("holder", UNCUT)
def test_what_cannot_be_cut_is_flagged_and_cannot_win(data, holder):
    """These are too smooth for the last net."""
    run = play(data, UNCUT[holder][0](data), UNCUT[holder][1])
    first = run.leaderboard.iloc[0]
    assert (first["model"], first["gates"], run.winner) == ("peeking", "leak", "honest")
    assert first["flag"] == "holds something in peeking.held that cannot be cut at the origin"


@pytest.mark.parametrize(
    "held",
    [
        list(range(2000, 2010)),
        {2008: 0.5, 2009: 0.5},
        pd.DataFrame({"cohort": range(2000, 2010), "effect": 0.1}),
        pd.DataFrame({"lives": np.linspace(1990.5, 2012.5, 9), "pension": 2010}),
        pd.DataFrame({"year": 2000, "rate": np.linspace(0.1, 0.2, 9)}),
    ],
    ids=["knots", "weights", "cohorts", "figures", "earlier"],
)
def test_settings_and_earlier_years_are_left_alone(data, held):
    assert find_leaks(Model("observed", Peeking(held)).resolved(), 2004, [25], 20) == ([], [], [])


def test_a_table_of_one_later_year_is_cut(data):
    model = Model("observed", Peeking(wide(data)[[2000, 2012]])).resolved()
    assert list(known_at(model, 2004).projector.held) == [2000]


def test_a_method_that_declares_its_hindsight_keeps_its_table(data):
    class Published(Peeking):
        name = "published"
        hindsight = mortlab.Hindsight(2000)

    run = play(data, pd.DataFrame(smooth(data).m[0], data.ages, data.years), lambda held: held, Published)
    assert run.winner == "peeking" and not run.leaderboard["flag"].any()


def test_a_frame_of_years_to_come_is_a_published_table(data):
    table = mortlab.model("cbd").fit(data.select(years=(1990, 2000))).project(2200)
    run = play(data, wide(table), lambda held: held)
    assert run.winner == "peeking" and "undated table" in run.record("peeking")["flag"]


@pytest.mark.parametrize("counts", [True, False])
def test_errors_below_the_noise_cannot_win_nor_put_others_out_of_the_set(simulated, counts):
    data = simulated(ages=range(60, 80), lives=3000).select(sex="male")
    honest = smooth(data).m
    data = data if counts else Experience(ages=data.ages, years=data.years, m=data.m)

    class Sly(Peeking):
        def project(self, fit, years, close):
            return Surface.like(fit.data, (0.8 * data.m + 0.2 * honest)[..., years - 1990], years)

    models = {"sly": Model("observed", Sly()), "honest": "lee-carter"}
    run = mortlab.tournament(data, models, horizon=2, min_years=12, gates={})
    assert run.leaderboard[["model", "gates", "in_set"]].to_numpy().tolist() == [
        ["sly", "leak", False],
        ["honest", "", True],
    ]
    assert run.winner == "honest" and "noise" in run.record("sly")["flag"]
    assert run.leaderboard["wins"].tolist() == pytest.approx([np.nan, 1], nan_ok=True)


def test_data_without_noise_sets_no_floor(data):
    exact = data.with_rates(np.exp(-10 + 0.1 * data.ages[:, None] - 0.02 * (data.years - 1990)))
    run = mortlab.tournament(exact, ["lee-carter"], **RULES)
    assert run.leaderboard.loc[0, "amape"] < 1e-8 and run.winner
