import numpy as np
import pytest

import mortlab
from mortlab.plugins.projectors.neural import Neural


def small(**changes):
    return mortlab.Model("observed", Neural(**{"seeds": 2, "examples": 6000} | changes), pool="all")


def test_it_learns_a_trend_that_it_was_not_told(simulated):
    data = simulated(years=range(1980, 2020), lives=500_000)
    known, later = data.select(years=(1980, 2009)), data.select(years=(2010, 2019))
    neural, held = (
        np.abs(np.log(model.fit(known).project(2019, 2010).m / later.m)).mean()
        for model in (small(), mortlab.model("observed+constant"))
    )
    assert neural < held / 3


def test_each_seed_trains_once_and_the_forecast_is_their_mean(simulated, monkeypatch):
    data, train, seeds = simulated(), Neural._train, []
    monkeypatch.setattr(Neural, "_train", lambda self, *given: seeds.append(given[1]) or train(self, *given))
    model = small(examples=1000).fit(data)
    assert seeds == [0, 1]
    both = model.project(2020, 2015).m
    model.value(mortlab.valuer("annuity", age=65, rate=0.02))
    assert seeds == [0, 1]

    first = small(examples=1000, seeds=1).fit(data).project(2020, 2015).m
    monkeypatch.setattr(Neural, "_train", lambda self, windows, seed: train(self, windows, 1))
    second = small(examples=1000, seeds=1).fit(data).project(2020, 2015).m
    assert not np.allclose(first, second)
    assert both == pytest.approx(np.sqrt(first * second))


def test_beyond_its_horizon_it_keeps_the_pace_that_it_states(simulated):
    table = small(horizon=5).fit(simulated()).project(2060, 2030)
    pace = -np.diff(np.log(table.m[0, 15]))
    assert pace == pytest.approx(0.02, abs=0.005)
    assert any(f"stays at {pace[0]:.2%} a year at age 70" in note for note in table.notes)


def test_too_few_years_are_declined(simulated):
    with pytest.raises(mortlab.UnsupportedError, match=r"neural needs 5 years.*Select more years"):
        small().fit(simulated(years=range(2000, 2004))).project(2010)
