"""Polynomial Lee-Carter, the logit trend and product-ratio."""

import numpy as np
import pandas as pd
import pytest

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.plugins.fitters.logit_trend import LogitTrend
from mortlab.plugins.fitters.polynomial_lee_carter import PolynomialLeeCarter
from mortlab.plugins.fitters.product_ratio import ProductRatio


def test_polynomials_through_wendjas_annexes(reference):
    by_age = pd.read_csv(reference / "wendja_age_parameters.csv").dropna()
    by_year = pd.read_csv(reference / "wendja_year_parameters.csv")
    m = np.exp(by_age[["alpha_poisson"]].to_numpy() + np.outer(by_age.beta_poisson, by_year.k_poisson))
    data = Experience(deaths=1e6 * m, exposure=np.full(m.shape, 1e6), ages=by_age.age, years=by_year.year)
    fit = PolynomialLeeCarter().fit(data)
    assert [fit.params["a_r2"], fit.params["k_r2"]] == pytest.approx([0.9535, 0.8493], abs=5e-5)
    assert fit.params["b_r2"] == pytest.approx(0.955, abs=5e-4)
    # The annex's b is rounded, so it sums to 1 only nearly.
    assert np.diff(fit.params["k"]) / by_age.beta_poisson.sum() == pytest.approx(-2.4898, abs=5e-5)
    assert fit.n_params == 8


def test_polynomials_need_enough_points(simulated):
    with pytest.raises(UnsupportedError, match="a_degree = 3 needs at least 4 ages"):
        PolynomialLeeCarter().fit(simulated(ages=range(60, 63)))


@pytest.mark.parametrize("conversion", ["constant-force", "uniform"])
def test_logit_trend_is_each_ages_regression(simulated, conversion):
    full = simulated().take([0]).select(exclude_years=[2000, 2001])
    m = full.m.copy()
    m[0, 3, :4] = np.nan
    data = Experience(m=m, ages=full.ages, years=full.years, conversion=conversion)
    fit = LogitTrend().fit(data)
    future = fit.surface([fit.indices[0].moved([2030], [data.years.mean() - 2030])]).q[0, :, 0]
    for q, forecast in zip(data.q[0], future, strict=True):
        known = ~np.isnan(q)
        line = np.polyfit(data.years[known], np.log(q / (1 - q))[known], 1)
        assert np.log(forecast / (1 - forecast)) == pytest.approx(np.polyval(line, 2030))
    assert fit.n_params == 70


def test_logit_trend_borrows_a_slope_for_an_age_that_is_hardly_seen(simulated):
    full = simulated().take([0])
    m = full.m.copy()
    m[0, -1, 2:] = np.nan
    beta = LogitTrend().fit(Experience(m=m, ages=full.ages, years=full.years)).params["beta"][0]
    assert beta[-1] == beta[-2]
    with pytest.raises(UnsupportedError, match="2 years"):
        LogitTrend().fit(full.select(years=(2000, 2000)))


def test_product_ratio_with_every_component_returns_the_data(simulated):
    data = simulated(years=range(2000, 2006), countries=("A", "B"))
    fit = ProductRatio(smooth=False).fit(data)
    assert fit.m == pytest.approx(data.m)
    assert fit.n_params == data.m.size


def test_product_ratio_splits_the_geometric_mean_from_the_ratios(simulated):
    data = simulated()
    fit = ProductRatio(factors=1, ratio_factors=2, smooth=False).fit(data)
    product = np.log(data.m).mean(axis=0)
    level = product.mean(axis=1, keepdims=True)
    leading = np.linalg.eigh(np.cov(product))[1][:, -1:]
    assert np.log(fit.m).mean(axis=0) == pytest.approx(level + leading @ leading.T @ (product - level))
    assert [(index.population, index.role) for index in fit.indices] == [
        (None, "level"),
        *[(i, "mean-reverting") for i in (0, 0, 1, 1)],
    ]
