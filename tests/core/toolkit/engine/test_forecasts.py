"""What the family's fits give once projected."""

from dataclasses import replace

import numpy as np
import pytest

import mortlab

YEARS = np.arange(2012, 2032)


def forecast(fit, years=YEARS):
    return mortlab.projector("random-walk").project(fit, years, lambda surface: surface).m


@pytest.mark.parametrize(
    ("name", "expected"),
    [("poisson-lee-carter", [0.00736504, 0.08441398]), ("cbd", [0.00819524, 0.07430304])],
)
def test_forecasts_of_stmomo(england, name, expected):
    m = forecast(mortlab.fitter(name).fit(england.select(ages=(55, 89))))
    assert m[0, [10, 30], -1] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("clip", [0, 3])
@pytest.mark.parametrize("name", ["apc", "m6"])
def test_a_trend_moved_into_the_cohorts_changes_no_forecast(england, name, clip):
    data = england.select(ages=(55, 89), exclude_years=[1990, 1991])
    fit = mortlab.fitter(name, clip=clip).fit(data)
    first, *others, cohort = fit.indices
    # 0.03 (t − x) goes into γ, so 0.03 t comes out of k, and 0.03 x goes into a or the slope.
    gamma = mortlab.Index(
        "gamma",
        cohort.at,
        cohort.values + 0.03 * cohort.at,
        axis="cohort",
        population=0,
        role="other",
        cells=cohort.cells,
    )
    if name == "apc":
        k, rate_map = first.values, replace(fit.rate_map, level=fit.rate_map.level + 0.03 * data.ages)
    else:
        k, rate_map = first.values + 0.03 * data.ages.mean(), fit.rate_map
        others = [others[0].moved(data.years, others[0].values + 0.03)]
    moved = replace(
        fit, indices=(first.moved(data.years, k - 0.03 * data.years), *others, gamma), rate_map=rate_map
    )
    assert moved.m == pytest.approx(fit.m)
    assert forecast(moved) == pytest.approx(forecast(fit))
