"""The professions' models do what any model does."""

import numpy as np
import pytest

import mortlab

NAMES = ["cmi-style", "rpec-style", "ag-style"]
ANNUITY = mortlab.valuer("annuity", age=65, rate=0.02)


@pytest.fixture(scope="module")
def calm(simulated):
    return simulated(ages=range(60, 90), years=range(2000, 2022), lives=200_000)


@pytest.mark.parametrize("name", NAMES)
def test_it_honours_each_choice_for_shock_years(name, calm):
    shocked = calm.with_rates(calm.m * np.where(calm.years >= 2020, 1.2, 1))

    def level(data=shocked, **choice):
        return np.log(mortlab.model(name, **choice).fit(data).project(2031, 2022).m[:, :25]).mean((0, 1))

    without = level(calm.select(years=(2000, 2019)))
    assert level(exclude_years="2020-2021") == pytest.approx(without)
    assert without[0] < level(year_weights={2020: 0.5, 2021: 0.5})[0] < level(keep_shock_years=True)[0]
    excess = level(overlay=True) - without
    assert excess[0] == pytest.approx(np.log(1.2) / 2, abs=0.03)
    assert excess[1:] == pytest.approx(excess[:-1] / 2)


@pytest.mark.parametrize("name", NAMES)
def test_it_is_promoted_verified_and_simulated(name, calm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = calm.select(years=(2000, 2019))
    run = mortlab.tournament(data, [name], ages=(60, 89), origins=[2017], horizon=2, gates={}, out="run")
    version = mortlab.promote(run, "pensioners", reason="a test")
    assert version.verify()["status"].eq("ok").all()
    frame = mortlab.model(name).fit(data).value(ANNUITY, 0.9, n=50, noise=mortlab.Noise(refits=10))
    assert version.value(ANNUITY)["value"].tolist() == pytest.approx(frame["value"].tolist())
    assert (frame["lower"] < frame["value"]).all() and (frame["value"] < frame["upper"]).all()
    assert any("long-term improvement" in note and note.level == "basis" for note in frame.attrs["notes"])


@pytest.mark.parametrize("name", NAMES)
def test_it_serves_as_a_schemes_reference(name, calm):
    national = calm.select(years=(2000, 2019))
    table = mortlab.model(name).fit(national).project(2040, 2015).select(ages=(60, 89))
    recent = national.select(years=(2015, 2019))
    scheme = recent.with_rates(0.8 * table.on(recent).m)
    model = mortlab.model("smr", {"*.reference": national, "*.reference_model": name}).fit(scheme)
    assert model.project(2040).m == pytest.approx(0.8 * table.m)


def test_the_protocols_enter_them_without_a_reference(registry):
    from mortlab.backtest.entrants import Field
    from mortlab.backtest.plan import make_plan

    def entered(name):
        rules = registry.protocol(name)
        field = Field(make_plan(mortlab.read("denmark"), rules, {}), rules, registry, {}, {}, {})
        return {each.name for each in field.gather(None)}

    assert set(NAMES[:2]) <= entered("standard")
    assert set(NAMES) <= entered("survey") == set(registry.protocol("survey").models)
