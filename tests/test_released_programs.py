"""Calls that worked in a release, beyond the pinned names."""

import numpy as np
import pytest

import mortlab


def test_the_regressor_keeps_its_import_path():
    from mortlab.plugins.projectors.regressor import Regressor

    assert isinstance(mortlab.projector("regressor"), Regressor)


def test_a_model_still_has_its_steps_for_one_pool(denmark):
    model = mortlab.model("cbd+random-walk+kannisto").fit(denmark.select(ages=(60, 89), sex="male"))
    fit, table = model.fits_[0], model.project(2020, 2013)
    assert model.future(fit, 2020).m == pytest.approx(table.m)
    assert model.finish(model.forecast(fit, 2020)).m == pytest.approx(table.m)
    constant = mortlab.projector("constant")
    assert constant.simulate(fit, table.years, model.close, 3, np.random.default_rng(0)).n_paths == 3
