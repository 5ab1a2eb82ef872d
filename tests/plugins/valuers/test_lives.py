"""The valuers of one life or two, against closed forms, identities and plain loops."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mortlab
from mortlab import Experience, InputError, Surface

pytestmark = pytest.mark.usefixtures("option_wording")

V = 1 / 1.05


def flat(m, ages=range(60, 101), years=(0,), **kept):
    return Surface(ages=ages, years=years, m=np.full((len(ages), len(years)), m), **kept)


def alive(table, population, age, year, time):
    """Survival by a plain walk down the diagonal, with deaths uniform in the last year."""
    chance = 1.0
    for k in range(math.ceil(time)):
        if age + k > table.last_age:
            return 0.0
        m = table.m[population, age + k - table.ages[0], year + k - table.years[0]]
        chance *= 1 - min(time - k, 1) * (1.0 if age + k == table.last_age else 1 - math.exp(-m))
    return chance


@given(
    age=st.integers(60, 110),
    frequency=st.sampled_from([1, 2, 4]),
    arrears=st.booleans(),
    term=st.none() | st.integers(0, 60),
    deferral=st.sampled_from([0, 0.5, 7, 70]),
    indexation=st.sampled_from([0.0, 0.03]),
    reversion=st.sampled_from([0.25, 1.0]),
)
def test_an_annuity_is_the_sum_of_its_payments(
    value, improving, age, frequency, arrears, term, deferral, indexation, reversion
):
    expected = 0.0
    for payment in range((60 if term is None else term) * frequency):
        time = deferral + (payment + arrears) / frequency
        man, wife = alive(improving, 1, age, 2025, time), alive(improving, 0, 58, 2025, time)
        chance = man + reversion * (1 - man) * wife
        expected += chance * V**time * (1 + indexation) ** (payment // frequency) / frequency
    terms = {"frequency": frequency, "arrears": arrears, "term": term, "deferral": deferral}
    terms |= {"indexation": indexation, "reversion": reversion, "spouse_age": 58}
    found = value("annuity", improving, age=age, rate=0.05, **terms).set_index("population")
    assert found.loc["male", "value"] == pytest.approx(expected, rel=1e-12, abs=1e-14)


def test_two_lives_add_up(value, improving):
    def both(**terms):
        return value("annuity", improving, rate=0.03, frequency=12, **{"age": 70} | terms)["value"].to_numpy()

    first, second = both(), both(age=62)[::-1]
    joint = both(lives="joint", spouse_age=62)
    assert both(lives="last-survivor", spouse_age=62) == pytest.approx(first + second - joint)
    assert both(lives="reversionary", spouse_age=62) == pytest.approx(second - joint)
    for choice in ("same", "male"):
        assert both(lives="last-survivor", spouse_age=62, spouse_table=choice)[1] == pytest.approx(
            first[1] + second[0] - both(lives="joint", spouse_age=62, spouse_table=choice)[1]
        )


@pytest.mark.parametrize("term", [None, 5])
def test_a_monthly_annuity_deferred_beyond_the_end_is_zero(one, makeham, term):
    assert one("annuity", makeham, age=65, rate=0.05, frequency=12, deferral=80, term=term) == 0


def test_survival_over_no_years_is_certain(one, makeham):
    assert one("death-probability", makeham, age=65, term=0) == 0
    assert one("insurance", makeham, age=65, term=0, endowment=True, rate=0.05) == 1


def test_death_probability_is_makehams_integral(one, makeham):
    force = 0.0022 + 2.7e-6 * (1.124**70 - 1.124**60) / math.log(1.124)
    assert one("death-probability", makeham, age=60, term=10) == pytest.approx(1 - math.exp(-force))
    assert one("death-probability", makeham, age=60, term=500) == 1


def test_insurances_follow_from_annuities(one, makeham):
    def worth(name, **terms):
        return one(name, makeham, age=50, rate=0.05, **terms)

    assert worth("insurance", term=20, endowment=True) == pytest.approx(
        1 - (1 - V) * worth("annuity", term=20)
    )
    yearly = V * worth("annuity", term=20) - worth("annuity", term=20, arrears=True)
    assert worth("insurance", term=20) == pytest.approx(yearly)
    assert worth("insurance", deferral=20) == pytest.approx(worth("insurance") - yearly)


@pytest.mark.parametrize("conversion", ["constant-force", "uniform"])
@pytest.mark.parametrize("age", [100, 107])
def test_an_open_group_goes_on_at_its_force(one, conversion, age):
    table, p = flat(0.5, open_ended=True, conversion=conversion), math.exp(-0.5)
    assert one("life-expectancy", table, age=age, kind="complete") == pytest.approx(2, rel=1e-12)
    assert one("life-expectancy", table, age=age) == pytest.approx(p / (1 - p), rel=1e-12)
    assert one("annuity", table, age=age, rate=0.05) == pytest.approx(1 / (1 - V * p), rel=1e-12)
    assert one("death-probability", table, age=age, term=3) == pytest.approx(1 - p**3)


def test_data_that_ends_in_an_open_group_is_not_cut_off(one):
    assert one("life-expectancy", flat(0.05, open_ended=True), age=60, kind="complete") == pytest.approx(20)


@pytest.mark.parametrize("terms", [{}, {"deferral": 10}, {"frequency": 12}, {"term": 1000}])
def test_payments_that_outgrow_an_open_group_are_refused(one, terms):
    with pytest.raises(InputError, match="does not settle"):
        one("annuity", flat(0.05, open_ended=True), age=60, rate=0.01, indexation=0.08, **terms)


def test_a_table_that_starts_at_50_gives_the_same_e50(one, denmark):
    men = denmark.select(sex="male", years=2012)
    whole, part = (
        one("life-expectancy", data.to_surface(), age=50, kind="complete")
        for data in (men, men.select(ages=(50, 99)))
    )
    assert part == pytest.approx(whole, rel=1e-14)


def test_one_table_as_mx_qx_and_lx_gives_the_same_values(one, tmp_path):
    ages = np.arange(60, 116)
    q = np.append(1 - np.exp(-np.exp(-10 + 0.09 * ages[:-1])), 1.0)
    columns = {"mx": np.append(-np.log1p(-q[:-1]), 50), "qx": q, "lx": 1e5 * np.cumprod([1, *(1 - q[:-1])])}
    found = []
    for name, figures in columns.items():
        lines = [f"age,{name}", *(f"{age},{float(each)!r}" for age, each in zip(ages, figures, strict=True))]
        (tmp_path / "table.csv").write_text("\n".join(lines))
        table = mortlab.read(tmp_path / "table.csv").to_surface()
        found.append([one("life-expectancy", table, age=age, kind="complete") for age in (65, 114)])
        found[-1].append(one("annuity", table, age=65, rate=0.05, frequency=12))
    assert found[1] == pytest.approx(found[0], rel=1e-10)
    assert found[2] == pytest.approx(found[0], rel=1e-10)


def test_age_groups_are_never_taken_as_single_ages(one):
    table = Experience(ages=[0, 1, 5, 10], years=[0], m=np.full((4, 1), 0.02), open_ended=True).to_surface()
    assert one("life-expectancy", table, age=5, kind="complete") == pytest.approx(50)
    for name, terms in (("annuity", {"rate": 0}), ("life-expectancy", {}), ("death-probability", {})):
        with pytest.raises(InputError, match="--split"):
            one(name, table, age=5, **terms)
    with pytest.raises(InputError, match="inside a group"):
        one("life-expectancy", table, age=7, kind="complete")


def test_the_year_defaults_to_the_one_after_the_data_and_says_so(value, improving):
    found = value("life-expectancy", improving, age=65)
    assert list(found["year"]) == [2025, 2025]
    assert "1 January 2025" in found.attrs["notes"][0]
    assert found["value"][0] == pytest.approx(sum(alive(improving, 0, 65, 2025, k) for k in range(1, 50)))


def test_a_period_value_reads_one_year(value, improving):
    found = value("life-expectancy", improving, age=65, year=2030, period=True)["value"][0]
    assert found == pytest.approx(np.exp(-np.cumsum(improving.m[0, 35:-1, 10])).sum())


def test_an_ending_is_an_error_unless_asked_for(one):
    table, p = flat(0.1), math.exp(-0.1)
    with pytest.raises(InputError, match=r"ends at age 100.*--closer"):
        one("life-expectancy", table, age=90)
    assert one("life-expectancy", table, age=90, ending="truncate") == pytest.approx(
        p * (1 - p**10) / (1 - p)
    )
    assert one("life-expectancy", table, age=90, ending="open") == pytest.approx(p / (1 - p))
    # Twelve payments in advance need eleven years of rates, which the table has; in arrears they need twelve.
    assert one("annuity", table, age=90, rate=0, term=12) == pytest.approx((1 - p**12) / (1 - p))
    with pytest.raises(InputError, match="ends at age 100"):
        one("annuity", table, age=90, rate=0, term=12, arrears=True)


def test_running_out_of_years_is_an_error_unless_the_last_is_held(value, improving):
    short = improving.select(years=(2020, 2030))
    with pytest.raises(InputError, match=r"needs the rates of 2031.*valuer.hold"):
        value("life-expectancy", short, age=65)
    held = improving.with_rates(improving.m[..., np.minimum(np.arange(101), 10)])
    found = value("life-expectancy", short, age=65, hold=True)
    assert list(found["value"]) == pytest.approx(list(value("life-expectancy", held, age=65)["value"]))
    assert any("2030" in note and "held" in note for note in found.attrs["notes"])


def test_a_curve_discounts_each_payment_at_its_own_rate(one, tmp_path):
    certain = flat(0.0)
    expected = 1 / 1.01 + 1 / 1.02**2 + 1 / 1.04**3 + 1 / 1.04**4
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.01\n2,0.02\n3,0.04\n")
    for curve in ([0.01, "2%", 0.04], {3: 0.04, 1: 0.01, 2: 0.02}, tmp_path / "curve.csv"):
        assert one("annuity", certain, age=60, term=4, arrears=True, curve=curve) == pytest.approx(expected)
    halfway = one("annuity", certain, age=60, term=1, deferral=1.5, curve=[0.01, 0.02])
    assert halfway == pytest.approx((1.01 * 1.02**2) ** -0.5)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"rate": None}, "--rate or --curve"),
        ({"rate": 2.25}, "2.25% or 0.0225"),
        ({"rate": float("nan")}, "yearly rate"),
        ({"curve": [0.01]}, "one of the two"),
        ({"rate": None, "curve": []}, "empty"),
        ({"age": 29}, "below the table's first age, 30"),
        ({"age": 111}, "above the table's last age"),
        ({"age": 65.5}, "whole age"),
        ({"age": -1}, "whole age"),
        ({"year": 2019}, "needs the rates of 2019"),
        ({"year": 20019}, "year"),
        ({"frequency": 0}, "frequency"),
        ({"lives": "joint"}, "spouse_age"),
        ({"spouse_age": 60}, "spouse_age"),
        ({"lives": "joint", "spouse_age": 60, "reversion": 0.5}, "Drop one"),
        ({"lives": "joint", "spouse_age": 60, "spouse_table": "mael"}, "Did you mean 'male'"),
    ],
)
def test_bad_input_names_the_cure(value, improving, terms, message):
    with pytest.raises(InputError, match=message):
        value("annuity", improving, **{"age": 65, "rate": 0.02} | terms)


def test_a_spouse_is_not_put_on_the_wrong_sex_unasked(value, improving):
    with pytest.raises(InputError, match="needs female rates"):
        value("annuity", improving.select(sex="male"), age=65, rate=0.02, lives="joint", spouse_age=62)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("life-expectancy", {"kind": "complete"}),
        ("death-probability", {"term": 10}),
        ("annuity", {"rate": 0.02, "frequency": 12, "reversion": 0.5, "spouse_age": 60}),
        ("insurance", {"rate": 0.02, "term": 10, "endowment": True}),
        ("mortality-index", {}),
        ("q-forward", {"strike": 0.02, "rate": 0.02}),
    ],
)
def test_valuers_broadcast_over_paths(check_paths, name, terms):
    check_paths(name, age=[65, 70], **terms)


def test_an_index_and_its_forward(value, one, improving):
    basket = {"age": "60-61", "age_weights": [1, 3], "population_weights": {"male": 2, "female": 1}}
    q = 1 - np.exp(-improving.m[:, 30:32, 14])
    index = (q[0, 0] + 3 * q[0, 1] + 2 * q[1, 0] + 6 * q[1, 1]) / 12
    found = value("mortality-index", improving, year=2034, **basket)
    assert found[["age", "value"]].iloc[0].tolist() == pytest.approx([60.75, index])
    assert one("q-forward", improving, **basket) == pytest.approx(index)
    forward = one("q-forward", improving, strike=0.02, notional=1e6, rate=0.05, **basket)
    assert forward == pytest.approx(1e6 * V**10 * (0.02 - index))
    for wrong in ({"age_weights": [1]}, {"age_weights": [0, 0]}, {"population_weights": {"men": 1}}):
        with pytest.raises(InputError, match=r"weight|population"):
            value("mortality-index", improving, **basket | wrong)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("annuity", {"rate": 0.02, "lives": "last-survivor", "spouse_age": 55}),
        ("life-expectancy", {"year": 2040, "period": True}),
        ("life-expectancy", {"year": 2000}),
        ("mortality-index", {"year": 2050}),
        ("q-forward", {"term": 30}),
    ],
)
def test_a_model_projects_as_far_as_the_lives_need(registry, simulated, name, terms):
    model = registry.model("lee-carter+random-walk").fit(simulated())
    valuer = registry.method("valuer", {"name": name, "age": 70, **terms})
    expected = valuer.value(model.closed().project(2200))["value"]
    assert list(model.value(valuer)["value"]) == pytest.approx(list(expected), rel=1e-12)
