"""The methods against R, on the built-in Danish data. scripts/danish_reference.R makes the values."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortlab

AGES, YEAR = [55, 70, 89], 2032
# Where an ARIMA is estimated, each side's search stops a little short, and twenty years magnify that.
SEARCHED, EXACT = 1e-4, 1e-7


def cases(name, *keys):
    table = pd.read_csv(Path(__file__).with_name("reference") / f"denmark_{name}.csv", keep_default_na=False)
    rows = list(table.itertuples())
    return pytest.mark.parametrize(
        "case", rows, ids=[" ".join(str(getattr(row, key)) for key in keys) for row in rows]
    )


def assert_forecast(model, case, rel):
    table = model.project(YEAR, YEAR)
    assert table.m[-1, np.isin(table.ages, AGES), 0] == pytest.approx([case.m55, case.m70, case.m89], rel=rel)


@cases("family", "fitter", "cohort_trend", "link", "sex")
def test_the_family_against_glm_gnm_and_arima(denmark, case):
    more = {"cohort_trend": case.cohort_trend} if case.cohort_trend else {}
    fitter = mortlab.fitter(case.fitter, link=case.link, clip=case.clip, **more)
    model = mortlab.Model(fitter, "random-walk").fit(denmark.select(ages=case.ages, sex=case.sex))
    summary = model.fits_[0].summary()
    assert summary["converged"]
    assert summary["loglik"] == pytest.approx(case.loglik, abs=1e-4)
    assert summary["n_params"] == case.n_params
    assert_forecast(model, case, SEARCHED if "gamma" in model.fits_[0].params else EXACT)


@cases("projectors", "projector", "sex")
def test_lee_carter_and_the_index_projectors_against_svd_lm_and_arima(denmark, case):
    name, _, setting = case.projector.partition(" ")
    model = mortlab.Model("lee-carter", mortlab.projector(name, **tomllib.loads(setting)))
    model.fit(denmark.select(ages=(55, 89), sex=case.sex))
    assert_forecast(model, case, SEARCHED if name == "arima" else EXACT)


def test_tsai_and_wus_backtest(denmark, reference):
    expected = pd.read_csv(reference / "denmark_tsai_wu.csv").set_index("model")["aamape"]
    rules = {"ages": (40, 84), "years": (1974, 2012), "origins": [2002]}
    board = (
        mortlab.tournament(denmark, list(expected.index), "tsai-wu", **rules).by("origin").set_index("model")
    )
    assert set(board["folds"]) == {25}
    assert board["amape"].to_dict() == pytest.approx(expected.to_dict(), abs=1e-6)


@cases("credibility", "window", "levels")
def test_credibility_where_every_level_counts(denmark, case):
    """Two periods stand for two countries, and each age's ln m is a quadratic in time."""
    assert all(0 < factor < 1 for factor in [case.by_age, case.by_sex, case.by_country][: case.levels - 2])
    logs = np.log(denmark.select(ages=(55, 89)).m)
    powers = np.vander(np.arange(19.0), 3)
    data = mortlab.Experience(
        populations=[mortlab.Population.of(country=c, sex=sex) for c in "AB" for sex in ("female", "male")],
        ages=range(55, 90),
        years=range(1994, 2013),
        m=np.exp(np.concatenate([logs[..., :19], logs[..., 20:]]) @ powers @ np.linalg.pinv(powers)),
    )
    model = mortlab.model(f"{case.window[0]}w-{case.levels}")
    assert_forecast(model.fit(data), case, EXACT)
