import subprocess
import sys

from sklearn.base import BaseEstimator

import mortlab

LATE_IMPORT = """
import sys, mortlab

class Weighted(mortlab.Fitter):
    name = "weighted"
    def fit(self, data, weight=None): ...

model = mortlab.model("cbd")
assert "sklearn" not in sys.modules

import sklearn
assert isinstance(model, sklearn.base.BaseEstimator)
assert not sklearn.base.is_regressor(model)
with sklearn.config_context(enable_metadata_routing=True):
    assert Weighted().set_fit_request(weight=True).get_metadata_routing().fit.requests["weight"] is True
"""


def test_models_and_methods_are_scikit_learn_estimators():
    assert isinstance(mortlab.model("cbd"), BaseEstimator)
    assert isinstance(mortlab.fitter("cbd"), BaseEstimator)
    assert "fit" in dir(mortlab.model("cbd"))


def test_that_holds_when_scikit_learn_is_imported_last():
    subprocess.run([sys.executable, "-c", LATE_IMPORT], check=True)
