"""Surfaces, their life tables, and survival through them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mortlab import Experience, InputError, NoResultError, Surface, UnsupportedError
from mortlab.core.data.survival import follow

RATES = arrays(float, (6, 7), elements=st.just(0.0) | st.floats(1e-9, 60))
CONVERSIONS = st.sampled_from(["constant-force", "uniform"])


def flat(m, ages=range(60, 65), years=(2000,), **kept):
    return Surface(ages=ages, years=years, m=np.full((len(ages), len(years)), m), **kept)


@given(RATES, CONVERSIONS, st.sampled_from([range(6), range(60, 66), (0, 1, 5, 10, 15, 20)]), st.booleans())
def test_a_life_table_is_coherent_at_any_rates(m, conversion, ages, is_open):
    m[-1] += 0.01
    ending = {"open_ended": is_open, "closed": not is_open}
    table = Surface(ages=ages, years=range(2000, 2007), m=m, conversion=conversion, **ending)
    assert np.all((table.q >= 0) & (table.q <= 1))
    rows = table.life_table(2003)
    assert np.all(np.diff(rows["l"]) <= 0)
    assert rows["d"].sum() == pytest.approx(100_000)
    widths, inner = table.widths, slice(-1 if is_open else None)
    assert np.all((rows["L"] <= widths * rows["l"] * (1 + 1e-12))[inner])
    assert np.all((rows["L"] >= widths * (rows["l"] - rows["d"]) * (1 - 1e-9) - 1e-9)[inner])
    assert list(rows["e"] * rows["l"]) == pytest.approx(list(rows["L"][::-1].cumsum()[::-1]))


@given(RATES, CONVERSIONS, st.booleans())
def test_survival_starts_at_one_and_never_rises(m, conversion, is_open):
    m[-1] += 0.3
    ending = {"open_ended": is_open, "closed": not is_open}
    table = Surface(ages=range(6), years=range(2000, 2007), m=m, conversion=conversion, **ending)
    survival = follow(table, range(6), 2001)
    alive = survival.at(np.arange(0, 200, 0.25))
    assert np.all(alive[..., 0] == 1) and np.all(alive[..., -1] == 0)
    assert np.all(np.diff(alive) <= 1e-15)
    assert survival.lived[0, 0].sum() == pytest.approx(table.life_table(cohort=2001)["e"][0])


def test_england_and_wales_2011(england):
    table = england.to_surface()
    assert table.life_table(2011)["e"].isna().all()
    e = table.ending(open_ended=True).life_table(2011).set_index("age")["e"]
    assert [e[0], e[65]] == pytest.approx([79.05, 18.43], abs=0.005)


def test_an_open_group_has_q_one_and_lives_one_over_m():
    last = flat(0.5, open_ended=True).life_table().iloc[-1]
    assert (last["q"], last["e"]) == (1, 2)


def test_a_five_year_group_at_a_high_rate_keeps_q_below_one():
    table = flat(0.6, ages=(85, 90, 95), open_ended=True)
    assert 0.9 < table.q[0, 0, 0] < 1
    assert table.life_table()["e"][0] == pytest.approx(1 / 0.6)


def test_the_conversion_sets_the_years_lived():
    force, uniform = (
        flat(0.4, conversion=each).life_table().iloc[0] for each in ("constant-force", "uniform")
    )
    assert (force["q"], force["L"]) == pytest.approx((1 - math.exp(-0.4), force["d"] / 0.4))
    assert (uniform["q"], uniform["L"]) == pytest.approx((1 / 3, 100_000 - uniform["d"] / 2))


def test_the_infant_rule_is_for_age_zero_alone():
    a = (0.14929 - 1.99545 * 0.01 + 0.14903 - 2.05527 * 0.01) / 2
    assert flat(0.01, ages=range(3)).q[0, 0, 0] == pytest.approx(0.01 / (1 + (1 - a) * 0.01), rel=1e-12)
    assert flat(0.01, ages=range(50, 53)).q[0, 0, 0] == pytest.approx(1 - math.exp(-0.01), rel=1e-12)


@pytest.mark.parametrize("m", [0.0, 0.1, 40.0])
def test_no_one_outlives_the_last_age_of_a_closed_table(m):
    assert flat(0.1).extend(65, m).life_table()["e"].iloc[-1] == 0.5


def test_a_cohort_is_read_along_the_diagonal_through_fitted_and_projected_years(registry, denmark):
    model = registry.model("lee-carter+random-walk").fit(denmark.select(ages=(55, 89), sex="male"))
    table = model.closed().project(2080)
    rows = table.life_table(cohort=1955).set_index("age")
    assert (rows["year"][55], rows["year"][65], rows["year"][120]) == (2010, 2020, 2075)
    assert rows["m"][56] == pytest.approx(model.fits_[0].surface().m[0, 1, 2011 - 1974])
    assert rows["m"][65] == pytest.approx(model.project(2020).m[0, 10, -1])
    assert rows["l"][66] / rows["l"][65] == pytest.approx(math.exp(-rows["m"][65]))


def test_a_missing_rate_spoils_only_the_ages_that_need_it():
    table = Experience(ages=range(60, 64), years=[2000], m=[[0.1], [np.nan], [0.5], [0.5]], open_ended=True)
    e = table.to_surface().life_table()["e"]
    assert e[:2].isna().all()
    assert list(e[2:]) == pytest.approx([2, 2])
    assert follow(table.to_surface(), 62, 2000).lived.sum() == pytest.approx(2)
    with pytest.raises(UnsupportedError, match="no rate at age 61 in 2000"):
        follow(table.to_surface(), 60, 2000)


def test_an_open_group_without_deaths_is_refused():
    with pytest.raises(UnsupportedError, match="too few deaths"):
        follow(flat(0.0, open_ended=True), 60, 2000)


def test_a_year_left_out_is_not_stepped_over():
    with pytest.raises(UnsupportedError, match="needs the rates of 2001"):
        follow(flat(0.1, years=(2000, 2002, 2003, 2004, 2005), closed=True), 60, 2000)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Choose one"),
        ({"year": 1999}, "2000-2001"),
        ({"cohort": 1800}, "1800"),
        ({"year": 1, "cohort": 1}, "two"),
    ],
)
def test_a_life_table_that_the_surface_lacks_is_an_error(given, message):
    with pytest.raises(InputError, match=message):
        flat(0.1, years=(2000, 2001)).life_table(**given)


def test_extending_replaces_an_open_group_and_opening_restores_its_expectancy():
    closed = flat(0.1, open_ended=True).extend(400, 0.25)
    assert (closed.closed, closed.open_ended, closed.last_age) == (True, False, 400)
    assert list(closed.m[0, 3:5, 0]) == [0.1, 0.25]
    assert closed.opened(64).m[0, -1, 0] == pytest.approx(0.25)
    assert closed.on(flat(0.3, open_ended=True)).m[0, :, 0] == pytest.approx([0.1] * 4 + [0.25])
    assert not closed.select(ages=(60, 70)).closed
    with pytest.raises(UnsupportedError, match="cannot be closed"):
        flat(0.1).extend(100, 0.5, start=70)


def test_joining_shares_a_surface_without_paths_among_the_paths():
    past = flat(0.1)
    future = Surface.like(past, np.arange(1.0, 4).reshape(3, 1, 1, 1) * np.ones((1, 5, 1)), [2001])
    joined = Surface.join([past, future], "year")
    assert joined.m[:, 0, 0].tolist() == [[0.1, 1], [0.1, 2], [0.1, 3]]
    assert joined.to_frame().query("year == 2001").groupby("path")["m"].mean().tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="one path"):
        joined.life_table(2000)
    with pytest.raises(NoResultError, match="shape"):
        Surface.like(past, np.ones((1, 4, 1)))
