import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import Experience, InputError, UnsupportedError
from mortlab.core.io.reading import read_scale

MP_2019 = {85: 0.01, 95: 0.0085, 115: 0}


def improvement(table):
    return 1 - table.q[..., 1:] / table.q[..., :-1]


def published(shared, name, ages, years):
    scale = read_scale(next((shared / "formats" / "xtbml").glob(f"*{name}.xml")))
    cells = np.ix_(np.array(ages) - scale.ages[0], np.minimum(years, scale.years[-1]) - scale.years[0])
    return scale.rates[0][cells]


@pytest.fixture(scope="module")
def pensioners(denmark):
    return denmark.select(ages=(55, 89), sex="male")


@pytest.mark.parametrize("sex", ["female", "male"])
def test_rpec_style_gives_the_published_mp_2019_from_raw_rates(shared, sex):
    usa = mortlab.read(shared / "hmd" / "USA").select(ages=(0, 105), years=(1950, 2017), sex=sex)
    rows = pd.read_csv(shared / "formats" / f"PerLifeTables_{sex[0].upper()}_Hist_TR2020.csv", skiprows=4)
    q = rows.pivot(index="x", columns="Year", values="q(x)").loc[:105, 1950:].to_numpy()
    model = mortlab.model("rpec-style", projector__long_term=MP_2019).fit(
        usa.with_rates(usa.rules.m(q[None]))
    )
    table = model.project(2035).select(ages=(20, 95))
    errors = improvement(table)[0] - published(shared, f"MP2019_{sex}", table.ages, table.years[1:])
    assert np.sqrt(np.mean(errors**2)) < 1e-4
    assert np.abs(errors).max() < 3.1e-4
    # Above 95 the method is not that of MP-2019. These are the differences that the manual states.
    oldest = model.project(2035).select(ages=(96, 104))
    years = oldest.years[1:]
    gaps = np.abs(improvement(oldest)[0] - published(shared, f"MP2019_{sex}", oldest.ages, years))
    assert gaps[:, years > 2015].max() < 0.0013
    assert gaps.max() < 0.016


@pytest.mark.parametrize("sex", ["female", "male"])
def test_mp_2020_follows_from_its_own_2016(shared, sex):
    ages = np.arange(20, 110)
    scale = published(shared, f"MP2020_{sex}", ages, np.arange(2016, 2041))
    data = Experience(ages=ages, years=[2015, 2016], q=0.01 * np.column_stack([ages**0, 1 - scale[:, 0]]))
    model = mortlab.model("rpec-style", {"fitter": "observed", "projector.step_back": 0}).fit(data)
    assert improvement(model.project(2040))[0] == pytest.approx(scale, abs=1e-4)


def test_cmi_style_is_its_definition_written_out_cell_by_cell(denmark):
    data = denmark.select(ages=(20, 98), sex="male")
    model = mortlab.model("cmi-style", projector__initial_addition=0.005).fit(data)
    frame = model.parameters()
    beta, kappa, gamma = (
        frame[frame.parameter == name].set_index(axis)["value"]
        for name, axis in (("beta", "age"), ("kappa", "year"), ("gamma", "cohort"))
    )

    def left(s, period):
        u = min(s / period, 1)
        return 1 - 3 * u**2 + 2 * u**3

    found = -np.diff(np.log(model.project(2060, 2012).m[0]))
    for x in (20, 35, 55, 65, 83, 90, 98):
        taper = min(1, (110 - x) / 25)
        initial = -beta[x] + kappa[2011] - kappa[2012] + 0.005 * taper
        period = 10 if x <= 50 else min(x - 40, 20) if x <= 80 else max(100 - x, 5)
        for s in (1, 4, 15, 30, 48):
            expected = 0.015 * taper + (initial - 0.015 * taper) * left(s, period)
            if (then := x - s) >= 20:
                years = min(then - 10, 40, max(100 - then, 5))
                expected += (gamma[2011 - then] - gamma[2012 - then]) * left(s, years)
            assert found[x - 20, s - 1] == pytest.approx(expected, abs=1e-9), (x, s)


def test_the_long_term_rate_holds_above_the_fitted_ages_and_is_stated(pensioners):
    table = (
        mortlab.model("cmi-style", projector__long_term=MP_2019).fit(pensioners).closed().project(2070, 2069)
    )
    falls = dict(zip(table.ages, -np.diff(np.log(table.m[0]))[:, 0], strict=True))
    assert [falls[age] for age in (60, 90, 105, 117)] == pytest.approx([0.01, 0.00925, 0.00425, 0])
    stated = [note for note in table.notes if (note.kind, note.level) == ("improvement", "basis")]
    assert any("1.00% to age 85, 0.85% at 95 and 0.00% from 115" in note for note in stated)


def test_an_unsmoothed_fit_starts_from_ten_years_and_not_from_the_last_ones_noise(pensioners):
    model = mortlab.model("lee-carter+convergence", projector__age_period_years=1e6).fit(pensioners)
    logs = np.log(model.project(2013, 2002).m[0])
    assert logs[:, -1] - logs[:, -2] == pytest.approx(np.polyfit(np.arange(11), logs[:, :-1].T, 1)[0])
    smoothed = mortlab.model("apci+convergence").fit(pensioners).project(2030)
    assert smoothed.m == pytest.approx(mortlab.model("cmi-style").fit(pensioners).project(2030).m)


def test_a_step_back_into_excluded_years_follows_the_calendar():
    ages, years = np.arange(60, 80), np.arange(2000, 2024)
    m = -np.log1p(-np.exp(-11 + 0.1 * ages[:, None]) * 0.98 ** (years - 2000))
    data = Experience(ages=ages, years=years, deaths=1e5 * m * (1 + (years == 2021)), exposure=1e5 * m**0)
    model = mortlab.model("rpec-style", exclude_years="2020-2022", projector__long_term={0: 0.02})
    assert improvement(model.fit(data).project(2040)) == pytest.approx(0.02, abs=1e-5)


def test_a_start_that_is_noise_and_a_fit_that_misses_the_children_are_warned_of(denmark, pensioners):
    def warnings(model, data):
        return [note.kind for note in model.fit(data).project(2020).notes if note.level == "warning"]

    assert "improvement" in warnings(mortlab.model("observed+convergence", projector__span=1), pensioners)
    assert warnings(mortlab.model("cmi-style"), pensioners) == []
    assert "young-ages" in warnings(mortlab.model("apci+convergence"), denmark.select(sex="male"))


def test_the_sensitivities_move_the_long_term_rate(pensioners):
    model = mortlab.model("cmi-style").fit(pensioners)
    changes = [change for *_, change in model.projector_.variations(model)]
    assert changes == [{"long_term": pytest.approx({85: rate, 110: 0})} for rate in (0.0125, 0.0175)]


def test_what_it_cannot_start_from_is_declined(denmark, pensioners):
    with pytest.raises(UnsupportedError, match=r"convergence takes .* ages 20-100.*Select other ages"):
        mortlab.model("lee-carter+convergence").fit(denmark.select(ages=(0, 15))).project(2020)
    with pytest.raises(UnsupportedError, match="convergence needs at least 42 of the years"):
        mortlab.model("rpec-style", projector__step_back=40).fit(pensioners).project(2020)
    with pytest.raises(InputError, match="long_term"):
        mortlab.model("cmi-style", projector__long_term=1.5)


def test_a_rate_in_percent_is_told_how_to_be_written():
    with pytest.raises(
        mortlab.InputError, match=r"long_term = '1\.5%' is not allowed: write a rate as a decimal"
    ):
        mortlab.projector("convergence", long_term="1.5%").validated()
