import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlab
from mortlab import Experience


@pytest.mark.parametrize("name", ["ew-5", "mw-4", "lc6-jok", "lc6-coi", "lc6-acf", "recommended"])
@settings(max_examples=4)
@given(order=st.permutations(range(4)))
def test_the_order_of_populations_does_not_matter(registry, simulated, name, order):
    data = simulated(ages=range(60, 75), years=range(2000, 2012), countries=("A", "B"))
    lives = data.exposure * np.array([1, 3, 1, 2])[:, None, None]
    data = Experience(
        populations=data.populations, ages=data.ages, years=data.years, deaths=data.m * lives, exposure=lives
    )
    straight, shuffled = (registry.model(name).fit(each).project(2020) for each in (data, data.take(order)))
    assert shuffled.labels == [straight.labels[place] for place in order]
    assert shuffled.m == pytest.approx(straight.m[list(order)], rel=1e-9)


def test_predict_follows_the_rows(registry, simulated):
    data = simulated()
    model = registry.model("lee-carter").fit(
        data.select(years=(1990, 2009)).to_frame().sample(frac=1, random_state=0)
    )
    rows = data.to_frame().sample(200, random_state=1)
    table = model.project(2014).to_frame().set_index(["population", "year", "age"])["m"]
    assert model.predict(rows).tolist() == [
        table[key] for key in zip(rows.population, rows.year, rows.age, strict=True)
    ]


def test_a_cohort_that_began_in_the_past_joins_fitted_and_projected_years(registry, denmark):
    table = (
        registry.model("lee-carter+random-walk+denuit-goderniaux")
        .fit(denmark.select(ages=(55, 89)))
        .project(2080)
    )
    cohort = table.life_table(cohort=1955).query("population == 'male'")
    assert cohort[["age", "year"]].iloc[[0, 10, -1]].to_numpy().tolist() == [
        [55, 2010],
        [65, 2020],
        [120, 2075],
    ]
    assert cohort["m"].tolist() == [table.m[1, age - 55, 1955 + age - 1974] for age in range(55, 121)]


def test_each_pool_keeps_its_own_years_and_a_pool_takes_the_common_ones(registry, simulated):
    data = simulated()
    deaths = np.array(data.deaths)
    deaths[0, :, -3:] = np.nan
    ragged = data.with_deaths(deaths)
    alone, pooled = registry.model("ew-3").fit(ragged), registry.model("ew-4").fit(ragged)
    assert [fit.data.years[-1] for fit in alone.fits_] == [2011, 2014]
    assert alone.project(2020).m[0] == pytest.approx(
        registry.model("ew-3").fit(data.select(years=(1990, 2011))).project(2020).m[0]
    )
    assert any("Only 1990-2011" in note for note in pooled.notes)


def test_groups_are_fitted_and_projected_as_groups(registry):
    ages, years = [0, 1, *range(5, 90, 5)], np.arange(2000, 2010)
    m = np.exp(-9 + 0.08 * np.array(ages)[:, None] - 0.02 * (years - 2000))
    table = (
        registry.model("lee-carter")
        .fit(Experience(ages=ages, years=years, m=m, open_ended=True))
        .project(2019)
    )
    assert (table.widths[:3].tolist(), table.open_ended) == ([1, 4, 5], True)
    assert table.m[0, :, -1] == pytest.approx(m[:, -1] * np.exp(-0.2))


def test_the_pandemic_is_warned_of_until_it_is_dealt_with(registry, simulated):
    data = simulated(years=range(2000, 2024))
    warned = [
        any("pandemic" in note for note in registry.model("lee-carter", settings).fit(data).notes)
        for settings in (
            {},
            {"exclude_years": "2020"},
            {"exclude_years": "2020-2022"},
            {"year_weights": {"2020-2022": 0.5}},
        )
    ]
    assert warned == [True, True, False, False]


def test_an_unfitted_model_says_so():
    with pytest.raises(mortlab.InputError, match="not fitted"):
        mortlab.model("lee-carter").project(2030)
