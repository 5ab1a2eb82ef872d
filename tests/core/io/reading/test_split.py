import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicHermiteSpline

from mortlab.core.data.experience import Experience
from mortlab.core.io.reading.files.options import SPLITS
from mortlab.core.io.reading.tables.split import split

AGES = np.array([0, 1, *range(5, 50, 5)])


def grouped(single, ages):
    totals = np.add.reduceat(single, ages - ages[0])[:, None]
    return Experience(ages=ages, years=[2000], deaths=totals / 100, exposure=totals)


@pytest.mark.parametrize(
    ("method", "degree"), [("karup-king", 1), ("sprague", 3), ("lagrange", 4), (SPLITS[-1], 1)]
)
def test_a_method_is_exact_on_polynomials_of_its_degree(method, degree):
    single = 1000 + (np.arange(20, 70) / 10) ** degree
    assert_allclose(split(grouped(single, np.arange(20, 70, 5)), method).exposure.ravel(), single, rtol=1e-11)


def test_karup_king_is_the_cubic_through_the_running_total_with_central_slopes():
    data, edges = grouped(np.exp(np.arange(30) / 10), np.arange(20, 50, 5)), np.arange(20, 51, 5)
    running = np.append(0, data.exposure.cumsum())
    cubic = CubicHermiteSpline(edges, running, np.gradient(running, 5, edge_order=2))
    assert_allclose(split(data, "karup-king").exposure.ravel()[5:-5], np.diff(cubic(np.arange(25, 46))))


def test_counts_that_plunge_at_old_ages_are_split_geometrically():
    single = 1e5 * np.exp(-0.4 * np.arange(20))
    assert_allclose(split(grouped(single, np.arange(90, 110, 5)), "sprague").exposure.ravel(), single)


def test_the_join_is_lagrange_below_and_karup_king_above():
    data = grouped(np.exp(np.arange(50) / 10), AGES)
    young, old, joined = (
        split(data, m, join_age=25).exposure.ravel() for m in ("lagrange", "karup-king", SPLITS[-1])
    )
    assert_allclose(joined, np.append(young[:25], old[25:]))
    assert not np.allclose(young, old)


@pytest.mark.parametrize("method", SPLITS)
@given(
    st.lists(st.sampled_from([0, 1, 30, 5000, np.nan]), min_size=len(AGES), max_size=len(AGES)), st.booleans()
)
def test_totals_are_kept_and_no_count_is_negative(method, counts, open_ended):
    deaths = np.array(counts)[:, None]
    data = Experience(
        ages=AGES, years=[2000], deaths=deaths, exposure=deaths[::-1] + deaths, open_ended=open_ended
    )
    single = split(data, method)
    assert not single.grouped
    for name in ("deaths", "exposure"):
        assert not (getattr(single, name) < 0).any()
        assert_allclose(np.add.reduceat(getattr(single, name), AGES, axis=1), getattr(data, name), atol=1e-9)


@pytest.mark.parametrize("method", SPLITS)
def test_algeria_keeps_each_probability_of_death(read, shared, method):
    path = shared / "formats/Algeria_male_nQx_1977-2014.csv"
    given_q = np.loadtxt(path, delimiter=",", skiprows=1)
    single = read(path, measure="q", split=method)
    assert single.age_range == "0-79"
    assert (single.q > 0).all()
    assert_allclose(1 - np.multiply.reduceat(1 - single.q[0], given_q[:, 0].astype(int)), given_q[:, 1:])


@pytest.mark.parametrize("method", SPLITS)
def test_split_groups_come_close_to_the_true_single_ages(read, shared, method):
    single = read(shared / "formats/hmd/USA.Deaths_5x1.txt", split=method, years=(2010, 2019))
    true = read(shared / "hmd/USA", years=(2010, 2019))
    assert single.age_range == "0-110+"
    # Holding each group's rate flat would be 10% out on average at these ages.
    assert np.abs(single.m / true.m - 1)[:, 40:90].mean() < 0.02
    assert np.abs(single.m / true.m - 1)[:, 90:100].mean() < 0.04
