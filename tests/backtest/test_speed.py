"""What makes a tournament quick changes none of its results."""

import mmap
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mortlab
from mortlab.backtest.job import Job
from mortlab.core.toolkit.engine.penalised import Penalised
from mortlab.core.toolkit.laws.formula import Formula

ORIGINS = [2006, 2007, 2008]


@pytest.fixture(scope="module")
def data(denmark):
    return denmark.select(ages=(60, 79), years=(1997, 2012))


def forecasts(data, name, registry):
    run = mortlab.tournament(data, [name], origins=ORIGINS, horizon=2, min_years=5, jobs=1, registry=registry)
    return {origin: rows["m"].to_numpy() for origin, rows in run.forecasts().groupby("origin")}


@pytest.mark.parametrize("name", ["makeham", "thatcher", "poisson-lee-carter", "plat", "p-spline"])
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
    assert rows == [len(data.years)] * 2


@pytest.mark.parametrize("name", ["p-spline", "whittaker-henderson"])
@pytest.mark.parametrize("criterion", ["reml", "bic"])
def test_a_shortened_scan_finds_the_penalty_of_the_whole_one(england, monkeypatch, name, criterion):
    data = england.select(ages=(50, 89), years=(2002, 2011))
    fitter, shorten, kept = mortlab.fitter(name, criterion=criterion), Penalised._in_the_running, []
    monkeypatch.setattr(Penalised, "_in_the_running", lambda *given: kept.append(shorten(*given)) or kept[-1])
    short = fitter.fit(data)
    monkeypatch.setattr(Penalised, "_in_the_running", lambda self, scan, name: scan)
    assert len(kept[0]) < 9
    assert_allclose(short.m, fitter.fit(data).m, rtol=1e-9)


def test_entrants_share_a_smooth_only_where_it_is_the_same(data, monkeypatch):
    searches, search = [], Penalised._search
    monkeypatch.setattr(Penalised, "_search", lambda *given: searches.append(given[1]) or search(*given))
    models = {name: name for name in ("whittaker-henderson", "product-ratio", "p-spline")}
    models["bic"] = mortlab.Model(mortlab.fitter("whittaker-henderson", criterion="bic"))
    mortlab.tournament(data.take([0]), models, origins=[2008], horizon=2, min_years=5, jobs=1, gates={})
    assert sorted(searches) == ["bic"] * 2 + ["reml"] * 4  # on the fold, and on all the years


def test_scores_do_not_depend_on_the_batches_or_the_other_entrants(data, monkeypatch):
    def scores(models):
        run = mortlab.tournament(data, models, origins=ORIGINS, horizon=2, min_years=5, jobs=1, gates={})
        return run.leaderboard.set_index("model")[["amape", "chi2", "aic"]]

    models = ["whittaker-henderson", "product-ratio", "poisson-lee-carter", "polynomial-lee-carter", "m7"]
    together, run_batch = scores(models), Job.run_batch
    monkeypatch.setattr(Job, "run_batch", lambda job, tasks: [o for t in tasks for o in run_batch(job, [t])])
    for name in models:
        assert scores([name]).equals(together.loc[[name]])


@pytest.mark.parametrize("name", ["poisson-lee-carter", "apc", "cbd", "m7", "renshaw-haberman", "apci"])
def test_many_pools_get_the_fits_that_each_gets_alone(data, name):
    """Among them are other cells, an age without a death, and a pool of two."""
    female, male = data.take([0]), data.take([1])
    deathless = male.with_deaths(male.deaths * (male.ages != 62)[:, None])
    pools = [female, male.select(years=(1999, 2012)), deathless, male]
    fitter = mortlab.fitter(name)
    for given in (pools, [data, male]):
        for fit, pool in zip(fitter.fit_many(given), given, strict=True):
            alone = fitter.fit(pool)
            assert np.array_equal(fit.m, alone.m)
            assert (fit.notes, fit.n_params) == (alone.notes, alone.n_params)


class Level(mortlab.SeparateFitter):
    """A plugin that fits pools together, and tells what it was given."""

    name = "level"
    given: ClassVar[list] = []

    def fit_one(self, data):
        if data.labels == ["male"] and data.years[-1] == 2008:
            raise mortlab.UnsupportedError("not the males")
        return mortlab.fitter("lee-carter").fit(data)

    def fit_many(self, pools):
        self.given.append([int(each.years[-1]) for each in pools])
        return [self.fit(each) for each in pools]


def play(data, fitter, **options):
    Level.given.clear()
    job = {"origins": ORIGINS, "horizon": 2, "min_years": 5, "jobs": 1, "gates": {}}
    return mortlab.tournament(data, {"own": mortlab.Model(fitter), "other": "lee-carter"}, **job, **options)


def test_a_plugin_gets_the_pools_of_one_fold_together_and_a_fault_stays_with_its_pool(data):
    board = play(data, Level).leaderboard.set_index("model")
    assert Level.given[:3] == [[origin] * 2 for origin in ORIGINS]
    assert "not the males [male, fitted 1997-2008]" in board.loc["own", "reason"]


def test_a_subclass_that_changes_the_fit_is_not_passed_over(data):
    class Dearer(type(mortlab.fitter("apc"))):
        def fit_one(self, data):
            return replace(super().fit_one(data), n_params=999)

    assert [fit.n_params for fit in mortlab.Model(Dearer).fit(data).fits_] == [999, 999]
    assert Dearer().fit_many([data.take([0])])[0].n_params == 999


def test_check_plugin_finds_fits_that_depend_on_the_batch():
    class Turned(Level):
        """It gives the fits in the wrong order."""

        def fit_many(self, pools):
            return super().fit_many(pools[::-1])

    with pytest.raises(mortlab.MortlabError, match="shapes: fit_many must give"):
        mortlab.check_plugin(Turned)


def test_check_plugin_finds_forecasts_that_depend_on_the_batch():
    class Turned(type(mortlab.projector("constant"))):
        """It gives the forecasts in the wrong order."""

        name = "turned"

        def project_many(self, fits, years, close):
            return super().project_many(fits[::-1], years, close)

    with pytest.raises(mortlab.MortlabError, match="paths: project_many must give"):
        mortlab.check_plugin(Turned)


def test_forecasts_that_are_kept_on_disk_are_the_same(data, registry, monkeypatch, tmp_path):
    def play(out):
        models = ["lee-carter", "observed+constant"]
        return mortlab.tournament(data, models, origins=ORIGINS, horizon=2, min_years=5, jobs=1, out=out)

    held = play(None).forecasts()
    monkeypatch.setattr("mortlab.backtest.forecasts._MOST_BYTES", 100)
    for run in (play(tmp_path / "run"), mortlab.open_run(tmp_path / "run")):
        assert isinstance(run.kept.rates.base, mmap.mmap)
        assert run.forecasts().equals(held)
