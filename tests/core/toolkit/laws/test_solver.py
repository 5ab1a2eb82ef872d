import numpy as np
import pytest

from mortlab.core.toolkit.laws import Law, Parameter
from mortlab.core.toolkit.laws.solver import Squares, minimise


def rosenbrock(theta):
    return np.stack([10 * (theta[..., 1] - theta[..., 0] ** 2), 1 - theta[..., 0]], axis=-1)


def solve(upper=np.inf, **options):
    zeros, start = np.zeros((1, 2)), np.array([[-1.2, 1.0]])
    return minimise(
        rosenbrock, Squares(zeros, zeros + 1), start, np.array(-np.inf), np.array(upper), **options
    )


def test_it_finds_the_minimum_inside_the_bounds_and_on_one():
    for upper, expected in ((np.inf, [1, 1]), ([0.5, np.inf], [0.5, 0.25])):
        theta, _, converged = solve(upper)
        assert converged.all()
        assert theta[0] == pytest.approx(expected, abs=1e-5)


def test_stopping_short_is_not_convergence():
    assert not solve(steps=2)[2].any()


def test_a_start_outside_the_formulas_domain_is_not_convergence():
    ones = np.ones((2, 1))
    theta, _, converged = minimise(
        np.log, Squares(ones, ones), np.array([[-1.0], [2.0]]), -10 * ones, 10 * ones
    )
    assert converged.tolist() == [False, True]
    assert theta[1] == pytest.approx(np.e)


def test_a_user_declares_a_law(simulated):
    class LogQuadratic(Law):
        name = "log-quadratic"

        def parameters(self):
            return Parameter("a", -4, trend="level"), Parameter("b", 0.1, trend="free"), Parameter("c", 0)

        def rate(self, x, a, b, c):
            return np.exp(a + b * (x - 70) + c * (x - 70) ** 2)

    data = simulated(years=range(2000, 2003))
    fit = LogQuadratic(method="ols").fit(data)
    expected = np.polyfit(data.ages - 70, np.log(data.m[1]), 2)
    assert fit.converged
    assert np.allclose([fit.params[name][1] for name in "cba"], expected, rtol=1e-5)
