import numpy as np
import pytest

import mortlab
from mortlab import Experience
from mortlab.core.interfaces.noise import Noise
from mortlab.plugins.projectors._stacking import stack

PAIR = ["lee-carter+random-walk", "observed+constant"]


def ensemble(models=PAIR, **parameters):
    projector = {"name": "ensemble", "models": models, **parameters}
    return mortlab.model({"fitter": "observed", "projector": projector, "pool": "all"})


@pytest.fixture(scope="module")
def data(simulated):
    return simulated(ages=range(60, 80))


@pytest.mark.parametrize(("weights", "share"), [("equal", 0.5), ([3, 1], 0.75), ([0, 2], 0)])
def test_it_is_the_weighted_geometric_mean_of_its_members(data, weights, share):
    first, second = (mortlab.model(name).fit(data).project(2030, 2015).m for name in PAIR)
    table = ensemble(weights=weights).fit(data).project(2030, 2015)
    np.testing.assert_allclose(table.m, first**share * second ** (1 - share))
    assert any(f"lee-carter+random-walk {share:.0%}" in note for note in table.notes)


def test_the_basis_names_one_model_and_the_weights(data):
    notes = ensemble(["recommended", "cbd"]).fit(data).project(2030).notes
    basis = " ".join(note for note in notes if note.level == "basis")
    assert basis.count("The model is") == 1 and "cbd+random-walk 50%" in basis
    assert "In a member (set its parameters in projector.models): blended-trend" in basis


def test_members_may_close_pool_and_nest(data):
    inner = {"fitter": "observed", "projector": {"name": "ensemble", "models": ["ew-4"]}, "pool": "all"}
    members = ["lee-carter+random-walk+denuit-goderniaux", inner]
    first, second = (mortlab.model(name).fit(data).project(2020, 2015).m for name in (PAIR[0], "ew-4"))
    model = ensemble(members).fit(data)
    np.testing.assert_allclose(model.project(2020, 2015).m, np.sqrt(first * second))
    assert model.simulate(2020, 3, noise=Noise(fit=False)).m.shape == (3, 2, 20, 6)


def test_stacking_recovers_the_weights_that_made_the_data(data):
    forecasts = data.m * np.exp(np.random.default_rng(0).normal(0, 0.2, (3, *data.shape)))
    truth = forecasts[0] ** 0.3 * forecasts[2] ** 0.7
    rates = Experience(populations=data.populations, ages=data.ages, years=data.years, m=truth)
    for seen in (data.with_rates(truth), rates):
        np.testing.assert_allclose(stack([(seen, forecasts)]), [0.3, 0, 0.7], atol=1e-3)


def test_stacking_prefers_the_better_member_and_trains_it_on_earlier_years_only(data):
    calls = []

    class Spy(mortlab.Projector):
        name = "spy"

        def project(self, fit, years, close):
            calls.append((fit.data.years[-1], years[-1]))
            return mortlab.projector("constant").project(fit, years, close)

    spy = mortlab.Model(mortlab.fitter("observed"), Spy(), pool="all")
    table = ensemble([PAIR[0], spy], weights="stacked", horizon=5).fit(data).project(2024, 2015)
    assert calls[:4] == [(2003, 2008), (2005, 2010), (2007, 2012), (2009, 2014)]
    alone = mortlab.model(PAIR[0]).fit(data).project(2024, 2015)
    assert np.abs(np.log(table.m / alone.m)).mean() < 0.03
    assert not hasattr(spy, "fits_")


def test_paths_come_from_each_member_as_often_as_its_weight(data):
    still = [{"fitter": "lee-carter", "projector": name} for name in ("random-walk", "linear-trend")]
    model = ensemble(still, weights=[4, 1]).fit(data)
    sampler = model.projector_
    sampler.noise_ = Noise(process=False, drift=False, fit=False)
    paths = sampler.simulate(
        model.fits_[0], np.arange(2015, 2018), model.steps.close, 450, np.random.default_rng(0)
    )
    first, second = (mortlab.model(each).fit(data).project(2017, 2015).m for each in still)
    from_first, from_second = (np.isclose(paths.m, each).all((1, 2, 3)) for each in (first, second))
    assert (from_first ^ from_second).all()
    assert from_first.mean() == pytest.approx(0.8, abs=3 * np.sqrt(0.16 / 450))


def test_a_path_does_not_depend_on_how_many_are_drawn(data):
    model = ensemble(["recommended", PAIR[0]]).fit(data)
    few, many = (model.simulate(2017, n, seed=3, noise=Noise(refits=10)).m for n in (120, 250))
    np.testing.assert_array_equal(few, many[:120])
    assert len(np.unique(many[:, 0, 0, 0])) == 250


@pytest.mark.parametrize(
    ("parameters", "years", "message"),
    [
        ({"weights": [1]}, 25, "do not suit 2 models"),
        ({"weights": [0, 0]}, 25, "not all zero"),
        ({"weights": [1, -1]}, 25, "is not allowed"),
        ({"models": []}, 25, "at least one model"),
        ({"weights": "stacked"}, 6, "stacking needs 8 training years"),
        ({"models": ["recommended"]}, 1, r"the member observed\+blended-trend, fitted to 1990: .* two years"),
    ],
)
def test_it_says_what_is_wrong(data, parameters, years, message):
    with pytest.raises(mortlab.InputError, match=message):
        ensemble(**parameters).fit(data.take(years=slice(years))).project(2030)


def test_the_confidence_set_drops_what_a_tournament_drops_and_shares_the_rest(simulated):
    data = simulated(ages=range(60, 75), years=range(1985, 2015))
    names = ["lee-carter+random-walk", "poisson-lee-carter+random-walk", "observed+constant"]

    def forecast(known=data, **settings):
        projector = mortlab.projector("ensemble", models=names, horizon=3, **settings)
        return mortlab.Model("observed", projector, pool="all").fit(known).project(2020, 2015)

    origins = list(range(1999, 2012))
    run = mortlab.tournament(
        data, names, ages=(60, 74), origins=origins, horizon=3, rank_by="deviance", gates={}
    )
    kept = run.leaderboard.set_index("model")["in_set"][names].astype(float).tolist()
    assert kept == [1, 1, 0]
    table = forecast(weights="confidence-set")
    assert table.m == pytest.approx(forecast(weights=kept).m)
    assert any(
        "observed+constant 0%; the 90% confidence set of forecasts from 1999-2011" in n for n in table.notes
    )
    assert forecast(data.select(exclude_years="2005-2008"), weights="confidence-set").m == pytest.approx(
        table.m, rel=0.03
    )
    with pytest.raises(mortlab.UnsupportedError, match="needs 16 training years"):
        forecast(data.select(years=(2005, 2014)), weights="confidence-set")
