import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortlab.core.base.errors import InputError, UnsupportedError
from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.data.surface import Surface

STARTS = {"coale-kisker": 80, "coale-guo": 85, "denuit-goderniaux": 91}
CLOSERS = [*STARTS, "quadratic", "kannisto", "law", "polynomial", "freeze", "truncate"]
X = np.arange(55, 91)


@pytest.fixture(scope="module")
def close(registry):
    return lambda name, table, **options: registry.method("closer", {"name": name, **options}).close(table)


@pytest.fixture(scope="module")
def crude(england):
    return england.select(years=2011).to_surface()


def table(m, ages=X, **axes):
    return Surface(ages=ages, years=[2000], m=np.reshape(m, (1, -1, 1)), **axes)


def test_coale_kisker(close, crude):
    m = close("coale-kisker", crude).m.ravel()
    assert m[[90, 100, 110]] == pytest.approx([0.1637276, 0.4217639, 1], abs=1e-7)
    growth = np.diff(np.log(m[79:]))
    assert growth[0] == pytest.approx(0.1074787, abs=1e-7)
    assert np.diff(growth) == pytest.approx(-0.00082932, abs=1e-8)


def test_coale_kisker_ends_lower_for_women(close):
    women = table(2e-5 * 1.1**X, populations=[Population.of(sex="female")])
    assert close("coale-kisker", women).m[0, -1, 0] == pytest.approx(0.8)


def test_denuit_goderniaux(close, crude):
    assert close("denuit-goderniaux", crude).q.ravel()[[100, 110]] == pytest.approx(
        [0.341495, 0.636287], abs=1e-6
    )
    original = close("denuit-goderniaux", crude, omega=130, zero_slope=True)
    assert original.q.ravel()[[100, 110, 130]] == pytest.approx([0.363818, 0.638025, 1], abs=1e-6)


def test_denuit_goderniaux_takes_the_oldest_ages_of_a_short_table(close, crude):
    short = crude.select(ages=(40, 79))
    assert np.array_equal(
        close("denuit-goderniaux", short).m, close("denuit-goderniaux", short, ages=(60, 79)).m
    )


def test_coale_guo_on_groups(close, england):
    data = england.select(ages=(70, 99), years=2011)
    deaths, exposure = (
        each.reshape(1, -1, 5).sum(-1, keepdims=True) for each in (data.deaths, data.exposure)
    )
    groups = Experience(ages=range(70, 100, 5), years=[2011], deaths=deaths, exposure=exposure)
    closed = close("coale-guo", groups.to_surface())
    m = dict(zip(closed.ages, closed.m.ravel(), strict=True))
    expected = {75: 0.0412219, 80: 0.0730027, 85: 0.124255, 95: 0.319563, 105: 0.701222}
    assert {age: m[age] for age in expected} == pytest.approx(expected, abs=1e-6)
    assert -np.diff(np.log(closed.m.ravel()[1:]), 2) == pytest.approx(0.0396867, abs=1e-7)
    assert (closed.age_range, closed.q[0, -1, 0]) == ("70-109", 1)


def test_coale_guo_on_single_ages_gives_the_groups_rates_at_their_middle(close):
    closed = close("coale-guo", table(np.where(X < 80, 0.0412219, 0.0730027)))
    assert closed.m.ravel()[np.array([87, 97, 107]) - 55] == pytest.approx(
        [0.124255, 0.319563, 0.701222], rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "options", "curve"),
    [
        ("quadratic", {}, lambda x: 2 * np.exp(-0.06 * (120 - x) - 4e-4 * (120 - x) ** 2)),
        ("kannisto", {}, lambda x: 1 / (1 + np.exp(11 - 0.11 * x))),
        ("polynomial", {}, lambda x: np.exp(-10 + 0.07 * x + 4e-4 * x**2 - 2.5e-6 * x**3)),
        ("law", {}, lambda x: 2e-5 * 1.1**x),
        ("law", {"law": "makeham"}, lambda x: 1e-3 + 1e-5 * 1.11**x),
        ("law", {"law": "perks"}, lambda x: (1e-3 + 1e-5 * 1.12**x) / (1 + 2e-5 * 1.12**x)),
    ],
)
def test_a_closer_continues_its_own_curve(close, name, options, curve):
    assert np.allclose(
        close(name, table(curve(X)), **options).m.ravel()[:-1], curve(np.arange(55, 120)), rtol=1e-5
    )


def test_quadratic_ends_at_kimballs_certain_death(close, crude):
    assert close("quadratic", crude).m[0, 120, 0] == 2


def test_a_curve_that_turns_down_is_held(close):
    closed = close("polynomial", table(0.3 * np.exp(-2e-3 * (X - 100) ** 2)), degree=2)
    assert closed.select(ages=(100, 119)).m == pytest.approx(0.3)
    assert any("turns down" in note for note in closed.notes)


def test_freeze_and_truncate(close, crude):
    frozen = close("freeze", crude, age=95).m.ravel()
    assert np.array_equal(frozen[:120], np.append(crude.m.ravel()[:95], [crude.m[0, 95, 0]] * 25))
    cut = close("truncate", crude, omega=95)
    assert (cut.last_age, cut.q[0, 95, 0], cut.lived[0, 95, 0]) == (95, 1, 0.5)


def test_freezing_an_open_group_keeps_its_expectancy(close):
    opened = table(np.append(2e-5 * 1.1 ** X[:-1], 0.5), open_ended=True)
    assert close("freeze", opened).life_table().set_index("age").e[90] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("name", CLOSERS)
@given(
    level=st.floats(0.003, 0.04),
    slope=st.floats(0.02, 0.12),
    last=st.integers(90, 94),
    conversion=st.sampled_from(["constant-force", "uniform"]),
    seed=st.integers(0, 100),
)
def test_a_closer_leaves_younger_ages_alone_and_closes_each_path(
    close, name, level, slope, last, conversion, seed
):
    ages = np.arange(55, last + 1)
    noise = np.random.default_rng(seed).normal(0, 0.05, (3, 2, len(ages), 2))
    m = level * np.exp(slope * (ages[:, None] - 70) + noise)
    sexes = [Population.of(sex="female"), Population.of(sex="male")]
    axes = {"ages": ages, "years": [2000, 2001], "populations": sexes, "conversion": conversion}
    closed, kept = close(name, Surface(m=m, **axes)), STARTS.get(name, last + 1) - 55
    assert closed.closed
    assert np.array_equal(closed.m[..., :kept, :], m[..., :kept, :])
    assert np.all(np.isfinite(closed.m) & (closed.q >= 0) & (closed.q <= 1))
    assert np.all(closed.q[..., -1, :] == 1)
    assert np.allclose(closed.m[1], close(name, Surface(m=m[1], **axes)).m)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("coale-kisker", {}, "needs ages 65 to 80"),
        ("coale-guo", {}, "needs ages 75-79 and 80-84"),
        ("denuit-goderniaux", {"ages": (70, 90)}, "cannot fit ages 70-90"),
        ("polynomial", {"oldest": 3}, "4 or more"),
        ("kannisto", {"start": 90}, "Set closer.start in 56-75"),
        ("quadratic", {"ages": (60, 70), "oldest": 5}, "Give one"),
        ("law", {"law": "cbd"}, "not a mortality law"),
        ("freeze", {"age": 95}, "cannot hold the rate at 95"),
        ("truncate", {"omega": 105}, "adds no rates"),
    ],
)
def test_a_closer_declines_what_it_cannot_do(close, name, options, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        close(name, table(2e-5 * 1.1 ** X[:20], X[:20]), **options)


@pytest.mark.parametrize("name", CLOSERS[:-1])
@pytest.mark.parametrize("bad", [0, np.nan])
def test_a_closer_declines_rates_without_a_logarithm(close, name, bad):
    with pytest.raises(UnsupportedError, match="needs positive rates"):
        close(name, table(np.where(X >= 80, bad, 0.01)))
