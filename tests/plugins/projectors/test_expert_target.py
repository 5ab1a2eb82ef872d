import numpy as np
import pytest

import mortlab
from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience


@pytest.fixture(scope="module")
def ivory_coast():
    """Ages 30-55 in 2006, dying exactly as Planchet and Kamega's fitted law says."""
    nu = 1 + 2.05e-4 * np.exp(0.06451 * np.arange(30, 57))
    m = np.log(nu[1:] / nu[:-1])[:, None] / 0.06451 - 3.07e-5
    return Experience(ages=range(30, 56), years=[2006], deaths=1e7 * m, exposure=np.full(m.shape, 1e7))


def paper(registry, data, **target):
    settings = {f"projector.{key}": value for key, value in {"year": 2006, **target}.items()}
    return registry.model("planchet-kamega", settings).fit(data)


def expectancy(registry, model, **lives):
    return model.value(registry.method("valuer", {"name": "life-expectancy", **lives}))["value"].to_numpy()


def test_the_papers_expectancies_without_a_trend(registry, ivory_coast):
    values = expectancy(registry, paper(registry, ivory_coast, gain=0), age=[30, 40, 50], year=2006)
    assert values == pytest.approx([51.367, 42.284, 33.711], abs=5e-4)


@pytest.mark.parametrize(
    ("age", "target", "pace"),
    [(30, 53, -3.238), (40, 43, -1.873), (40, 44, -4.465), (50, 34, -1.060), (50, 35, -4.685)],
)
def test_the_papers_paces(registry, ivory_coast, age, target, pace):
    model = paper(registry, ivory_coast, age=age, expectancy=target)
    assert 1000 * model.projector_.paces(model.fits_[0], model.steps.close)[0][0] == pytest.approx(
        pace, abs=1e-3
    )


@pytest.mark.parametrize(("target", "provision"), [(52, 20.381), (53, 20.620), (54, 20.858), (57, 21.582)])
def test_the_papers_provisions(registry, ivory_coast, target, provision):
    life = paper(registry, ivory_coast, expectancy=target).project(2070).life_table(cohort=2009 - 55)
    alive = life.query("age >= 55")["l"].to_numpy()
    t = np.arange(1, len(alive))
    assert (alive[1:] / alive[0] * 1.02 ** (t - 1) / 1.04212**t).sum() == pytest.approx(provision, abs=1e-3)


def test_a_linear_level_moves_alpha_in_a_line(registry, ivory_coast):
    model = paper(registry, ivory_coast, expectancy=53, shape="linear")
    growth = np.exp(0.06451 * (model.project(2060).m[0, 20] + 3.07e-5))  # ν(51) / ν(50)
    alpha = (growth - 1) / (np.exp(0.06451 * 51) - growth * np.exp(0.06451 * 50))
    assert np.diff(alpha) == pytest.approx(alpha[1] - 2.05e-4, rel=1e-3)
    assert expectancy(registry, model, age=30, year=2006) == pytest.approx(53)


@pytest.mark.parametrize(
    ("fitter", "closer", "options"),
    [
        ("lee-carter", "+coale-kisker", {"period": True, "year": 2040}),
        ("joint-k", "", {"complete": True, "shape": "linear"}),
        ("apc", "+kannisto", {}),
        ("makeham", "", {"year": 2005}),
        ("observed", "", {}),
    ],
)
def test_each_population_meets_its_target(registry, denmark, fitter, closer, options):
    target = {"expectancy": {"female": 22, "male": 19}, **options}
    settings = {"pool": "all"} | {f"projector.{key}": value for key, value in target.items()}
    model = registry.model(f"{fitter}+expert-target{closer}", settings).fit(denmark.select(ages=(55, 89)))
    lives = {key: options[key] for key in ("period", "year") if key in options}
    kind = "complete" if "complete" in options else "curtate"
    assert expectancy(registry, model, age=65, kind=kind, **lives) == pytest.approx([22, 19], abs=1e-6)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"expectancy": 90}, r"no trend gives all .* it reaches"),
        ({"expectancy": 53, "period": True}, "no trend gives"),
        ({"age": 20}, "age 20 is outside the table"),
        ({"year": 1990}, "Set projector.year"),
        ({"gain": None}, "needs a target"),
        ({"expectancy": {"male": 50}}, "none for all"),
    ],
)
def test_a_target_that_cannot_be_met(registry, ivory_coast, target, message):
    with pytest.raises(UnsupportedError, match=f"expert-target.*{message}"):
        paper(registry, ivory_coast, **target).project(2030)


@pytest.mark.parametrize("projector", [{"name": "expert-target", "gain": 1}, "improvement-scale"])
def test_paths_from_a_few_years_carry_the_fits_error(registry, simulated, denmark, projector):
    data = simulated(years=range(2010, 2013), lives=200).select(sex="male")
    settings = {"*.reference": denmark} if isinstance(projector, str) else {}
    model = registry.model({"fitter": {"name": "gompertz", "pooled": True}, "projector": projector}, settings)
    paths = model.fit(data).simulate(2040, 100)
    # The level is best known at the mean age of death, where its error is that of the count of deaths.
    assert np.log(paths.m[:, 0, :, -1]).std(0).min() == pytest.approx(data.deaths.sum() ** -0.5, rel=0.3)
    assert any("fit's error alone" in note for note in paths.notes)


def test_a_target_is_met_where_the_old_move_against_the_level(registry):
    ages, t = np.arange(20, 91)[:, None], np.arange(10)
    data = Experience(
        ages=ages.ravel(), years=2000 + t, m=2e-5 * 1.1**ages * np.where(ages < 60, 0.95, 1.01) ** t
    )
    model = registry.model("lee-carter+expert-target", {"projector.expectancy": 21}).fit(data)
    assert expectancy(registry, model, age=65) == pytest.approx(21)


def on_a_path(data, expectancy, **settings):
    given = {f"projector.{key}": value for key, value in {"expectancy": expectancy, **settings}.items()}
    return mortlab.model("lee-carter+expert-target", given).fit(data.select(ages=(55, 89)))


@pytest.mark.parametrize("period", [True, False])
def test_a_path_of_targets_is_met_in_each_of_its_years(denmark, period):
    paths = {"female": {"2050": 26, "2020": 22, "2030": 23.5}, "male": {2030: 21, 2060: 23}}
    model = on_a_path(denmark, paths, period=period, complete=True)
    table = model.closed().project(2120)
    for sex, path in paths.items():
        for year, target in path.items():
            valuer = mortlab.valuer("life-expectancy", age=65, year=int(year), period=period, kind="complete")
            assert valuer.value(table.select(sex=sex))["value"].item() == pytest.approx(target, abs=1e-4)
    steps = np.diff(np.log(table.select(sex="male", ages=70, years=(2012, 2100)).m.ravel()))
    assert steps == pytest.approx(np.where(np.arange(2013, 2101) <= 2030, steps[0], steps[-1]))
    assert abs(steps[0] - steps[-1]) > 1e-3
    assert model.projector_.pinned(model) == {}
    assert next(iter(model.projector_.variations(model)))[2]["expectancy"]["male"] == {2030: 20, 2060: 22}


def test_a_path_of_one_year_is_a_single_target(denmark):
    path, single = on_a_path(denmark, {"2030": 22}), on_a_path(denmark, 22, year=2030)
    assert path.project(2050).m == pytest.approx(single.project(2050).m, rel=1e-5)


@pytest.mark.parametrize(
    ("path", "settings", "message"),
    [
        ({2010: 19, 2030: 22}, {}, "from 2013"),
        ({2030: 22}, {"year": 2040}, "leave out"),
        ({2030: 22, 2031: 30}, {"period": True}, "no pace within 10% a year"),
    ],
)
def test_a_path_that_cannot_be_followed_is_declined(denmark, path, settings, message):
    with pytest.raises(mortlab.UnsupportedError, match=message):
        on_a_path(denmark, path, **settings).project(2040)
