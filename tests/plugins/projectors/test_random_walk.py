import numpy as np
import pytest

from mortlab.core.base.errors import InputError


@pytest.mark.parametrize(
    ("fitter", "at_65", "at_85"),
    [  # from StMoMo, and for lee-carter from R's demography
        ("poisson-lee-carter", 0.00736504, 0.08441398),
        ("cbd", 0.00819524, 0.07430304),
        ("lee-carter", 0.00770708, 0.08664250),
    ],
)
def test_england_in_2031_matches_r(registry, england, fitter, at_65, at_85):
    model = registry.model(f"{fitter}+random-walk").fit(england.select(ages=(55, 89)))
    np.testing.assert_allclose(model.project(2031).m[0, [10, 30], -1], [at_65, at_85], atol=1e-8, rtol=0)


def test_a_forced_drift_moves_the_level_and_leaves_the_other_indices(registry, simulated):
    def yearly(**settings):
        model = registry.model("cbd+random-walk", {f"projector.{k}": v for k, v in settings.items()})
        return np.diff(np.log(model.fit(simulated()).project(2016, 2015).m))[0, :, 0]

    free, forced = yearly(), yearly(drift=-0.05)
    np.testing.assert_allclose(forced, free - free.mean() - 0.05)
    np.testing.assert_allclose(yearly(drift={"k1": -0.01, "k2": 0}), -0.01)
    with pytest.raises(InputError, match="Unknown index in random-walk's drift 'k9'"):
        yearly(drift={"k9": 0})
