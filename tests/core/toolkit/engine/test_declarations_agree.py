"""Two declarations of one model have other parameters, and must still forecast alike."""

import numpy as np
import pytest

from mortlab.core.model.model import Model
from mortlab.core.toolkit.engine import AgePeriodCohort, Terms


class PlainM7(AgePeriodCohort):
    name = "plain-m7"

    def terms(self, x):
        return Terms(period=[1, (x - 60) / 10, ((x - 60) / 10) ** 2], cohort=1)


class PlainPlat(AgePeriodCohort):
    name = "plain-plat"

    def terms(self, x):
        return Terms(static=True, period=[1, x - 60], cohort=1)


@pytest.mark.parametrize(("name", "other"), [("m7", PlainM7), ("plat", PlainPlat)])
def test_the_centring_of_the_age_terms_changes_no_forecast(registry, denmark, name, other):
    data = denmark.select(ages=(60, 84), years=(1990, 2012), sex="male")
    usual = registry.model(f"{name}+random-walk").fit(data)
    plain = Model(other(), usual.projector).fit(data)
    assert not np.allclose(*(each.fits_[0].indices[0].values for each in (usual, plain)))
    np.testing.assert_allclose(plain.project(2050).m, usual.project(2050).m, rtol=1e-6)
