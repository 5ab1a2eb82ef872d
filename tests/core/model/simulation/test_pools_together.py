"""Pools that are fitted apart still share their history, and a total over them must show it."""

import numpy as np
import pytest

from mortlab.core.data.experience import Experience
from mortlab.core.data.population import Population
from mortlab.core.interfaces.noise import Noise
from mortlab.core.model.simulation.paths import APART

pytestmark = pytest.mark.usefixtures("option_wording")

PROCESS = Noise(drift=False, fit=False)


def correlation(paths, age=10):
    return np.corrcoef(np.log(paths.m[:, :, age, -1]).T)[0, 1]


@pytest.fixture(scope="module")
def danes(denmark):
    return denmark.select(ages=(60, 84))


def test_the_sexes_move_together_as_their_indices_did(registry, danes):
    model = registry.model("lee-carter+random-walk").fit(danes)
    past = np.corrcoef([np.diff(fit.indices[0].values[0]) for fit in model.fits_])[0, 1]
    paths = model.simulate(2017, 4000, noise=PROCESS)
    assert past > 0.3
    assert correlation(paths) == pytest.approx(past, abs=0.04)
    assert APART not in paths.notes


@pytest.mark.parametrize("model", ["lee-carter+ar1", "lee-carter+linear-trend", "ew-3"])
def test_two_copies_of_a_population_have_the_same_paths(registry, danes, model):
    men = danes.select(sex="male")
    twins = Experience(
        populations=[Population.of(group=name) for name in "ab"],
        ages=men.ages,
        years=men.years,
        m=np.repeat(men.m, 2, axis=0),
    )
    paths = registry.model(model).fit(twins).simulate(2017, 100).m
    assert paths[:, 0].std(0).min() > 0
    np.testing.assert_allclose(paths[:, 0], paths[:, 1], rtol=1e-9)


def test_groups_on_one_reference_share_its_trend_but_not_their_level(registry, danes):
    men = danes.select(sex="male")
    groups = Experience(
        populations=[Population.of(sex="male", group=name) for name in "ab"],
        ages=men.ages,
        years=men.years,
        deaths=men.deaths * np.array([0.01, 0.008])[:, None, None],
        exposure=np.repeat(men.exposure, 2, axis=0) / 100,
    )
    model = registry.model("smr", {"fitter.reference": men}).fit(groups)
    assert correlation(model.simulate(2020, 200, noise=PROCESS)) == pytest.approx(1)
    assert abs(correlation(model.simulate(2020, 400, noise=Noise(False, False, refits=10)))) < 0.2


def test_pools_that_cannot_be_tied_are_said_to_be_independent(registry, danes):
    apart, together = (registry.model("recommended", {"pool": pool}).fit(danes) for pool in ([], "all"))
    assert APART in apart.simulate(2015, 10).notes
    assert APART not in together.simulate(2015, 10).notes
