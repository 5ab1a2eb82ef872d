import numpy as np
import pytest

from mortlab import Experience, InputError, Population
from mortlab.core.analysis.diagnostics.coherence import national_comparison, sex_gap, sex_ratio
from mortlab.core.analysis.diagnostics.outlook import expectancy_band, index_band
from mortlab.core.analysis.diagnostics.sensitivity import sensitivity

SEXES = [Population.of(sex="female"), Population.of(sex="male")]


def flat(female, male, years=(2000, 2001), **axes):
    """Rates that do not vary with age. Closed by `freeze`, a rate m gives e = 1 / m."""
    m = np.stack([np.broadcast_to(each, (10, len(years))) for each in (female, male)])
    return Experience(populations=SEXES, ages=range(60, 70), years=years, m=m, **axes)


@pytest.fixture
def held(registry):
    return lambda data: registry.model("observed+constant+freeze", {"closer.omega": 200}).fit(data)


def test_the_sexes_are_compared_and_a_crossing_is_flagged(held):
    model = held(flat(0.2, [0.25, 0.16]))
    frame = sex_ratio(model, to=2003)
    np.testing.assert_allclose(frame.groupby("year")["ratio"].mean(), [1.25, 0.8, 0.8, 0.8])
    assert (frame["below_one"] == (frame["year"] > 2000)).all()
    np.testing.assert_allclose(sex_gap(model, to=2002)["gap"], [5 - 4, 5 - 6.25, 5 - 6.25], atol=1e-6)


def test_each_country_is_compared_with_itself(registry, simulated):
    data = simulated(countries="AB").take(populations=[3, 0, 2, 1])
    frame = sex_ratio(registry.model("observed+constant").fit(data), to=2015).set_index(
        ["population", "year", "age"]
    )
    assert frame.loc[("B", 1990, 55), "ratio"] == pytest.approx(data.m[0, 0, 0] / data.m[2, 0, 0])


def test_the_national_table_is_matched_by_sex_and_year(held):
    national = flat([0.3, 0.25, 0.1], [0.6, 0.5, 0.1], (2000, 2001, 2002), open_ended=True).take(
        populations=[1, 0]
    )
    frame = national_comparison(held(flat(0.2, 0.25)), national)
    assert set(frame["year"]) == set(frame["national_year"]) == {2001}
    assert set(frame["age"]) == set(range(60, 69))
    by_sex = frame.groupby("population")[["ratio", "gap"]].mean()
    np.testing.assert_allclose(by_sex["ratio"], np.expm1([-0.2, -0.25]) / np.expm1([-0.25, -0.5]))
    np.testing.assert_allclose(by_sex["gap"], [5 - 4, 4 - 2], atol=1e-6)


def test_a_national_table_that_does_not_match_is_named(held):
    model = held(flat(0.2, 0.25))
    notes = " ".join(national_comparison(model, flat(0.2, 0.25, (1980,))).attrs["notes"])
    assert "2000 is compared with the national 1980" in notes
    assert "The national table: Closed by" in notes
    with pytest.raises(InputError, match="matches male"):
        national_comparison(model, flat(0.2, 0.25).select(sex="female"))


def test_the_bands_of_a_random_walk_match_their_closed_form(registry, simulated):
    model = registry.model("lee-carter").fit(simulated().select(sex="male"))
    a, b, k = (model.fits_[0].params[name][0] for name in "abk")
    steps, ahead = np.diff(k), 10
    centre = k[-1] + ahead * steps.mean()
    half = 1.96 * steps.std(ddof=1) * np.sqrt(ahead + ahead**2 / len(steps))
    row = index_band(model, to=2024, n=20_000).iloc[-1]
    assert (row["year"], row["value"]) == (2024, pytest.approx(centre))
    assert (row["lower"], row["upper"]) == pytest.approx((centre - half, centre + half), abs=0.03 * half)

    def expectancy(index):
        table = model.fits_[0].surface().take(years=[0]).with_rates(np.exp(a + b * index)[None, :, None])
        return model.closed().steps.close(table).life_table().set_index("age").loc[65, "e"]

    low, central, high = (expectancy(centre + each) for each in (half, 0, -half))
    row = expectancy_band(model, to=2024, n=2000).iloc[-1]
    assert row["central"] == pytest.approx(central)
    assert (row["low"], row["high"]) == pytest.approx((low, high), abs=0.1 * (high - central))


def test_a_sensitivity_is_the_value_of_the_changed_model(registry, simulated):
    data, valuer = simulated(), registry.method("valuer", {"name": "annuity", "age": 65, "rate": 0.02})
    spec = "cbd+random-walk+freeze"
    frame = sensitivity(registry.model(spec).fit(data), valuer).set_index("change")
    base = frame.loc["as it stands", "value"].to_numpy()
    for change, setting in {
        "110": {"closer.omega": 110},
        "observed": {"projector.jump_off": "observed"},
        "12 years": {"projector.window": 12},
    }.items():
        alone = registry.model(spec, setting).fit(data).value(valuer)["value"].to_numpy()
        np.testing.assert_allclose(frame.loc[change, ["value", "relative"]].T, [alone, alone / base - 1])


def test_the_experts_target_moves_the_expectancy_by_as_much(registry, simulated):
    model = registry.model("gompertz+expert-target", {"projector.gain": 2}).fit(
        simulated().select(sex="male")
    )
    valuer = registry.method("valuer", {"name": "life-expectancy", "age": 65})
    value = sensitivity(model, valuer).set_index("change")["value"]
    moved = value - value["as it stands"]
    np.testing.assert_allclose(moved[["-1 year", "+1 year", "linear", "110"]], [-1, 1, 0, 0], atol=1e-6)
    pivoted = registry.model("gompertz+expert-target", {"projector.gain": 2, "projector.age": 75})
    assert value["75, same gain"] == pytest.approx(pivoted.fit(model.data_).value(valuer)["value"][0])


@pytest.mark.parametrize("years", [range(2000, 2010), range(2000, 2012)], ids=["as many as ages", "more"])
def test_the_parameters_stand_on_their_axes_and_rebuild_the_rates(years, registry, simulated):
    data = simulated(ages=range(60, 70), years=years)

    def reader(spec):
        model = registry.model(spec, {"pool": "all"}).fit(data)
        frame = model.parameters()

        def at(name, population="A/male", **where):
            rows = frame[(frame["parameter"] == name) & (frame["population"] == population)]
            for axis, value in where.items():
                rows = rows[rows[axis] == value]
            return rows["value"].item()

        return at, pytest.approx(np.log(model.fits_[0].m[1, 3, 5]))

    at, fitted = reader("apc")
    assert at("a", age=63) + at("k", year=2005) + at("gamma", cohort=1942) == fitted
    at, fitted = reader("gompertz")
    assert np.log(at("B", year=2005) * at("c", year=2005) ** 63) == fitted
    at, fitted = reader("joint-k")
    assert at("a", age=63) + at("b", age=63) * at("k", "A/female+A/male", year=2005) == fitted
