import pickle

import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mortlab


@pytest.fixture(scope="module")
def data(denmark):
    return denmark.select(ages=(55, 89))


def test_cross_validate_agrees_with_the_tournament(data):
    frame, cv = data.to_frame().sample(frac=1, random_state=0), mortlab.RollingOrigin(horizon=10)
    board = mortlab.tournament(data, ["ew-4"]).by("origin")
    for scoring, column in ((mortlab.scorer("amape"), "amape"), (None, "deviance")):
        scores = cross_validate(mortlab.model("ew-4"), frame, cv=cv, scoring=scoring, error_score="raise")
        assert -scores["test_score"] == pytest.approx(board[column].to_numpy())


def test_grid_search_reaches_into_the_methods(data):
    grid = {
        "projector": [mortlab.projector("constant"), mortlab.projector("random-walk")],
        "fitter__factors": [1, 2],
    }
    search = GridSearchCV(
        mortlab.model("lee-carter"), grid, cv=mortlab.RollingOrigin(10, origins=[2002]), error_score="raise"
    )
    search.fit(data.to_frame())
    assert search.best_params_["projector"].name == "random-walk"
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    assert search.best_estimator_.project(2020).origin == 2012
    assert not hasattr(clone(search.best_estimator_), "fits_")


def test_no_training_row_is_after_a_test_row(data):
    frame = data.to_frame()
    splits = list(mortlab.RollingOrigin(5, min_years=30, starts="all").split(frame))
    assert len(splits) == 1 + 2 + 3 + 4 + 5
    for train, test in splits:
        origin = frame["year"].iloc[train].max()
        assert set(frame["year"].iloc[test]) == set(range(origin + 1, origin + 6))


def test_a_model_ends_a_pipeline(denmark):
    frame = denmark.select(ages=(60, 64), years=(2000, 2012)).to_frame()
    model = mortlab.Model("cbd", mortlab.projector("random-walk"))
    pipeline = make_pipeline(FunctionTransformer(), model)
    search = GridSearchCV(pipeline, {"model__pool": [(), "all"]}, cv=mortlab.RollingOrigin(2, 10))
    assert search.fit(frame).predict(frame).tolist() == clone(model).fit(frame).predict(frame).tolist()
    assert "Model(fitter='cbd', projector=RandomWalk())" in repr(pipeline)
    assert "RandomWalk" in model._repr_html_()
    with pytest.raises(ValueError, match="Invalid parameter 'windw'"):
        model.set_params(projector__windw=3)
    with pytest.raises(NotFittedError) as error:
        model.project(2020)
    assert isinstance(pickle.loads(pickle.dumps(error.value)), mortlab.InputError)
