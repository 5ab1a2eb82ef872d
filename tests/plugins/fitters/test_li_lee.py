"""li-lee with common-trend."""

import re

import numpy as np
import pytest
from scipy.optimize import minimize

import mortlab
from mortlab import Experience, UnsupportedError


def coefficients(table):
    return [float(each) for note in table.notes for each in re.findall(r"(-?\d\.\d{6}) for kappa", note)]


@pytest.fixture(scope="module")
def countries(simulated):
    return simulated(ages=range(60, 80), countries=("A", "B", "C"))


def test_ag_style_gives_the_belgian_table(shared):
    """Published by Antonio, Devriendt and Robben; women first."""
    folder = shared / "benchmarks"
    data = mortlab.read(folder / "belgium.csv").select(years=(1988, 2018))
    model = mortlab.model("ag-style", fitter__reference=str(folder / "europe14_total.csv")).fit(data)
    assert coefficients(model.project(2019)) == pytest.approx([0.945798, 0.869899], abs=1e-4)
    for age, expected in ((0, [91.406, 89.707]), (65, [23.111, 20.225])):
        valuer = mortlab.valuer("life-expectancy", age=age, year=2020, kind="complete")
        assert model.value(valuer)["value"].tolist() == pytest.approx(expected, abs=0.01)


def test_the_estimate_is_the_maximum_of_the_joint_likelihood(denmark):
    model = mortlab.model("ag-style").fit(denmark.select(ages=(55, 89)))
    series = np.concatenate([index.values for index in model.fits_[0].indices])

    def log_det(p):
        shocks = series[:, 1:] - p[:3, None] - np.append(1, p[3:])[:, None] * series[:, :-1]
        return np.linalg.slogdet(shocks @ shocks.T)[1]

    best = minimize(
        log_det,
        [0, 0, 0, 0.5, 0.5],
        method="SLSQP",
        bounds=[(None, None)] * 3 + [(-0.99, 0.99)] * 2,
        tol=1e-14,
    ).x
    ahead = np.concatenate(
        [each.values for each in model.projector_.indices(model.fits_[0], np.array([2013]))]
    )
    assert ahead[:, 0] == pytest.approx(best[:3] + np.append(1, best[3:]) * series[:, -1], abs=1e-3)


def test_the_group_is_the_reference_or_else_the_pools_total_by_sex(countries):
    pooled = mortlab.model("ag-style").fit(countries).project(2300)
    one = countries.select(country="B")
    alone = mortlab.model("ag-style", fitter__reference=countries).fit(one).project(2300)
    assert alone.m == pytest.approx(pooled.select(country="B").m, rel=1e-6)
    falls = np.log(pooled.select(sex="male", ages=70).m[:, 0, -2:]) @ [1, -1]
    assert falls == pytest.approx(falls[0], abs=1e-3)
    assert any(
        f"{-np.expm1(-falls.mean()):.1%}"[:-1] in note and note.level == "basis" for note in pooled.notes
    )


def test_weighted_years_count_for_less_in_the_group_too(countries):
    shocked = countries.with_rates(countries.m * np.where(countries.years == 2014, 1.3, 1))

    def level(data, **settings):
        model = mortlab.model("li-lee", fitter__reference=data, **settings).fit(data.select(country="A"))
        return model.fits_[0].params["K"][0] @ np.eye(25)[-1] - model.fits_[0].params["K"][0, 0]

    calm = level(countries)
    assert level(shocked, year_weights={2014: 0.1}) - calm < (level(shocked) - calm) / 4


def test_a_country_alone_is_told_that_it_has_no_group(denmark):
    men = denmark.select(ages=(60, 79), sex="male")
    table = mortlab.model("li-lee").fit(men).project(2030)
    assert table.m == pytest.approx(mortlab.model("poisson-lee-carter").fit(men).project(2030).m)
    assert any(note.level == "warning" and "no group" in note for note in table.notes)


def test_a_group_that_does_not_cover_the_country_is_declined(countries):
    one = countries.select(country="A")
    rates = Experience(populations=one.populations, ages=one.ages, years=one.years, m=one.m)
    for group, message in [
        (countries.select(years=(1993, 2012)), "lacks 1990-1992, 2013-2014.*Select years"),
        (countries.select(ages=(60, 75)), "ages 60-75, and the data 60-79.*Select ages"),
        (countries.select(sex="male"), "no female lives"),
        (rates, "rates alone.*Supply the counts"),
        (one.to_surface(), "rates alone"),
    ]:
        with pytest.raises(UnsupportedError, match=f"li-lee.*{message}"):
            mortlab.model("ag-style", fitter__reference=group).fit(one)
