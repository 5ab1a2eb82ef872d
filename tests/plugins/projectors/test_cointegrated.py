import numpy as np
import pytest

from mortlab.core.base.errors import InputError
from mortlab.core.data.experience import Experience


@pytest.fixture(scope="module")
def data(simulated):
    small = simulated(ages=range(60, 70), countries="AB")
    size = np.array([1, 1, 3, 2])[:, None, None]  # B's women are the largest, and B's men the largest males
    axes = {"populations": small.populations, "ages": small.ages, "years": small.years}
    return Experience(deaths=small.deaths * size, exposure=small.exposure * size, **axes)


def fitted(registry, data, base=None, pool="all"):
    return registry.model("lee-carter+cointegrated", {"pool": pool, "projector.base": base}).fit(data)


@pytest.mark.parametrize(("base", "place"), [(None, 3), ("A/female", 0)])
def test_each_drift_is_the_slope_times_the_bases(registry, data, base, place):
    model = fitted(registry, data, base)
    a, b, k = (model.fits_[0].params[each] for each in "abk")
    slopes = np.array([np.polyfit(k[place], own, 1)[0] for own in k])
    ahead = k[:, -1] + 10 * slopes * (k[place, -1] - k[place, 0]) / 24
    np.testing.assert_allclose(model.project(2024).m[..., -1], np.exp(a + b * ahead[:, None]))


def test_the_order_of_populations_does_not_matter(registry, data):
    order = [3, 0, 2, 1]
    shuffled = fitted(registry, data.take(populations=order)).project(2030)
    np.testing.assert_allclose(shuffled.m, fitted(registry, data).project(2030).m[order])


def test_a_key_picks_a_base_in_each_pool(registry, data):
    notes = " ".join(fitted(registry, data, "female", ["sex"]).project(2020).notes)
    assert "that of A/female" in notes
    assert "that of B/female" in notes


@pytest.mark.parametrize(
    ("base", "message"), [("male", "matches A/male, B/male"), ("C/male", "Unknown base")]
)
def test_a_base_must_be_one_population(registry, data, base, message):
    with pytest.raises(InputError, match=message):
        fitted(registry, data, base).project(2020)


def test_alone_it_is_a_random_walk_and_says_so(registry, data):
    alone = fitted(registry, data, pool=[]).project(2030)
    np.testing.assert_allclose(alone.m, registry.model("lee-carter+random-walk").fit(data).project(2030).m)
    assert any("plain random walk" in note for note in alone.notes)
