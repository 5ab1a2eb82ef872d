"""`apci`: its constants, its window and its names. The engine's tests check the solver."""

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import Experience, InputError


@pytest.fixture(scope="module")
def men(denmark):
    return denmark.select(ages=(20, 98), sex="male")


@pytest.mark.parametrize("row", range(3))
def test_agrees_with_mgcv(denmark, reference, row):
    case = pd.read_csv(reference / "denmark_apci.csv", keep_default_na=False).iloc[row]
    options = {"s_kappa": case.s_kappa, "weights": case.weights} if case.weights else {}
    fit = mortlab.fitter("apci", **options).fit(denmark.select(ages=(40, 89), sex=case.sex))
    assert fit.n_params == pytest.approx(case.n_params, abs=1e-4)
    assert fit.m[0, [15, 30, 49], -1] == pytest.approx([case.m55, case.m70, case.m89], rel=1e-6)
    assert fit.params["kappa"][0, -1] == pytest.approx(case.last_kappa, abs=1e-6)


def test_a_projector_can_split_the_last_improvement_from_indices_and_rates(denmark):
    """With the cohort indices at zero, the rates show the age-period part. The rest is the cohort part."""
    fit = mortlab.fitter("apci", weights="2011-2012=0").fit(denmark.select(ages=(20, 98)))
    plain = [each.moved(each.at, 0 * each.values) if each.axis == "cohort" else each for each in fit.indices]
    total, age_period = (np.log(m[..., -2] / m[..., -1]) for m in (fit.m, fit.rates(plain)))
    beta, kappa, gamma, born = (fit.params[name] for name in ("beta", "kappa", "gamma", "cohorts"))
    place = np.searchsorted(born[0], 2012 - fit.data.ages)
    assert age_period == pytest.approx(-beta + kappa[:, -2:-1] - kappa[:, -1:], abs=1e-12)
    assert total - age_period == pytest.approx(gamma[:, place - 1] - gamma[:, place], abs=1e-12)


def test_the_window_counts_calendar_years(simulated):
    data = simulated(ages=range(60, 75), years=range(1960, 2020)).select(exclude_years=[1990, 1991])
    model = mortlab.model("apci+random-walk", pool="all").fit(data)
    fit, cut = model.fits_[0], mortlab.fitter("apci", window=None).fit(data.select(years=(1979, 2019)))
    assert np.array_equal(fit.m, cut.m)
    assert any("last 41 years: 1979-1989, 1992-2019" in note for note in model.notes)
    assert len(mortlab.fitter("apci", window=None).fit(data).data.years) == 58


def test_the_parameters_have_their_usual_names(men):
    frame = mortlab.fitter("apci").fit(men).parameters()
    along = frame.groupby("parameter")[["age", "year", "cohort"]].count().idxmax(axis=1)
    assert along.to_dict() == {"alpha": "age", "beta": "age", "kappa": "year", "gamma": "cohort"}


def test_a_shock_without_weight_moves_nothing(men):
    shocked = men.with_deaths(men.deaths * np.where(men.years > 2010, 1.2, 1))
    fits = [mortlab.fitter("apci", weights={"2011-2012": 0}).fit(each) for each in (men, shocked)]
    assert np.array_equal(fits[0].m, fits[1].m)


def test_the_command_line_takes_weights(cli):
    command = "fit", "denmark", "--ages", "60-79", "--sex", "male", "--model", "apci", "--format", "csv"
    outcome = cli(*command, "--set", "fitter.weights=2010-2011=0,2012=0.25", "--set", "fitter.s_kappa=6.5")
    assert outcome.frame["n_cells"].tolist() == [20 * 37]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.select(ages=(60, 62)), "apci .* at least 4 ages with data.*Widen the ages"),
        (lambda data: data.select(years=(2011, 2012)), "apci .* at least 3 years with data.*Widen"),
        (lambda data: Experience(m=data.m, ages=data.ages, years=data.years), "apci .*rates alone"),
        (
            lambda data: Experience(
                deaths=data.deaths[:, :5],
                exposure=data.exposure[:, :5],
                ages=range(60, 85, 5),
                years=data.years,
            ),
            "apci follows cohorts, and so needs single ages",
        ),
    ],
)
def test_what_it_declines(men, change, message):
    with pytest.raises(InputError, match=message):
        mortlab.fitter("apci").fit(change(men))
