"""What makes a tournament quick changes none of its results."""

import mmap

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mortlab
from mortlab.core.toolkit.laws.formula import Formula

ORIGINS = [2006, 2007, 2008]


@pytest.fixture(scope="module")
def data(denmark):
    return denmark.select(ages=(60, 79), years=(1997, 2012), sex="male")


def forecasts(data, name, registry):
    run = mortlab.tournament(data, [name], origins=ORIGINS, horizon=2, min_years=5, jobs=1, registry=registry)
    return {origin: rows["m"].to_numpy() for origin, rows in run.forecasts().groupby("origin")}


@pytest.mark.parametrize("name", ["makeham", "thatcher"])
def test_each_fold_has_its_cold_fit_whatever_the_later_years_hold(data, registry, name):
    found = forecasts(data, name, registry)
    for origin in ORIGINS:
        cold = registry.model(name).fit(data.select(years=(1997, origin))).project(origin + 2, origin + 1)
        assert_allclose(found[origin], cold.m.ravel(), rtol=1e-7)
    altered = data.with_rates(data.m * np.where(data.years > 2007, np.linspace(1, 2, 20)[:, None], 1))
    again = forecasts(
        altered.with_deaths(np.where(data.years > 2007, altered.deaths, data.deaths)), name, registry
    )
    assert [np.array_equal(found[origin], again[origin]) for origin in ORIGINS] == [True, True, False]


def test_a_law_solves_each_year_once(data, registry, monkeypatch):
    rows, solve = [], Formula.solve
    monkeypatch.setattr(Formula, "solve", lambda *given: rows.append(len(given[2].m)) or solve(*given))
    forecasts(data, "makeham", registry)
    assert rows == [len(data.years)]


def test_forecasts_that_are_kept_on_disk_are_the_same(data, registry, monkeypatch, tmp_path):
    def play(out):
        models = ["lee-carter", "observed+constant"]
        return mortlab.tournament(data, models, origins=ORIGINS, horizon=2, min_years=5, jobs=1, out=out)

    held = play(None).forecasts()
    monkeypatch.setattr("mortlab.backtest.forecasts._MOST_BYTES", 100)
    for run in (play(tmp_path / "run"), mortlab.open_run(tmp_path / "run")):
        assert isinstance(run.kept.rates.base, mmap.mmap)
        assert run.forecasts().equals(held)
