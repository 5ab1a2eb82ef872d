"""Each sensitivity is the value that the user gets by making that change themselves."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab import Surface

pytestmark = pytest.mark.filterwarnings("ignore::mortlab.MortlabWarning")

AGES = np.arange(50, 111)
Q = np.append(5e-5 * 1.09 ** AGES[:-1], 1)
TABLE = Surface(ages=AGES, years=[2020], m=np.minimum(-np.log1p(-Q * (1 - 1e-16)), 40)[:, None], closed=True)
ANNUITY = mortlab.valuer("annuity", age=65, rate=0.03)


def changes(frame):
    return dict(zip(frame["assumption"] + ": " + frame["change"], frame["value"], strict=True))


def due(q, rate=0.03, indexation=0.0):
    alive = np.cumprod(np.append(1, 1 - q))
    return (alive * ((1 + indexation) / (1 + rate)) ** np.arange(len(alive))).sum()


def test_on_a_period_table_each_row_is_the_sum_by_hand():
    q, frame = Q[15:-1], mortlab.sensitivities(TABLE, ANNUITY)
    expected = {
        "base: as it stands": due(q),
        "interest: rate -0.5%": due(q, 0.025),
        "interest: rate +0.5%": due(q, 0.035),
        "indexation: rate -0.5%": due(q, indexation=-0.005),
        "indexation: rate +0.5%": due(q, indexation=0.005),
        "mortality: q -10%": due(0.9 * q),
        "mortality: q +10%": due(1.1 * q),
        "age: age -1": due(Q[14:-1]),
        "age: age +1": due(Q[16:]),
    }
    assert changes(frame) == pytest.approx(expected)
    assert frame["relative"].tolist() == pytest.approx([each / due(q) - 1 for each in expected.values()])


def test_at_the_first_age_a_year_younger_goes_on_down_the_slope():
    found = changes(mortlab.sensitivities(TABLE, mortlab.valuer("death-probability", age=50)))
    assert found["age: age -1"] == pytest.approx(5e-5 * 1.09**49)
    assert not any(name.startswith(("interest", "indexation")) for name in found)


def test_a_curve_moves_in_parallel():
    def insurance(shift):
        return mortlab.valuer("insurance", age=65, curve={1: 0.01 + shift, 20: 0.03 + shift})

    found = changes(mortlab.sensitivities(TABLE, insurance(0)))
    assert found["interest: curve +0.5%"] == pytest.approx(insurance(0.005).value(TABLE)["value"][0])


def test_a_provision_moves_the_indexation_of_its_file_but_not_that_of_the_past():
    members = pd.DataFrame({"birth": "1955-01-01", "pension": [100, 200], "indexation": [0.02, None]})
    terms = {"date": "2020-01-01", "pension_date": "2019-01-01", "rate": 0.03, "indexation": 0.01}
    frame = mortlab.sensitivities(TABLE, mortlab.valuer("provision", members=members, rows="member", **terms))
    found = frame.query("assumption == 'indexation' and change == 'rate +0.5%'")["value"]
    assert found.tolist() == pytest.approx(
        [102 * due(Q[15:-1], 0.03, 0.025), 202 * due(Q[15:-1], 0.03, 0.015)]
    )


def test_cash_flows_by_year_add_up_to_the_total_under_every_change():
    members = pd.DataFrame({"birth": ["1920-01-01"], "pension": 100})
    terms = {"members": members, "date": "2020-01-01", "rate": 0.03}
    total, years = (
        mortlab.sensitivities(TABLE, mortlab.valuer("provision", rows=each, **terms))
        for each in ("total", "year")
    )
    assert years.groupby(["assumption", "change"], sort=False)["value"].sum().tolist() == pytest.approx(
        total["value"].tolist()
    )


def test_anyones_valuer_has_sensitivities():
    class Endowment(mortlab.Valuer):
        name = "endowment"

        def __init__(self, rate: float = 0.02):
            self.rate = rate

        def value(self, table):
            return pd.DataFrame({"value": (1 - table.q[:, 0, 0]) / (1 + self.rate)})

    found = changes(mortlab.sensitivities(TABLE, Endowment()))
    assert found["interest: rate +0.5%"] == pytest.approx((1 - Q[0]) / 1.025)


@pytest.fixture(scope="module")
def men(simulated):
    data = simulated(ages=range(60, 90), years=range(2008, 2024)).select(sex="male")
    return data.with_deaths(data.deaths * np.where(np.isin(data.years, (2020, 2021, 2022)), 1.15, 1))


def value(data, spec, settings):
    return mortlab.model(spec, settings).fit(data).value(ANNUITY)["value"][0]


def test_a_model_is_refitted_with_each_other_choice(men):
    own = {"projector.long_term": 0.015, "exclude_years": [2010, 2020, 2021, 2022]}
    found = changes(mortlab.sensitivities(mortlab.model("cbd+convergence", own).fit(men), ANNUITY))
    others = {
        "long-term rate: rate +0.25%": {"projector.long_term": 0.0175},
        "closing: kannisto": {"closer": "kannisto"},
        "shock years: overlay": {"exclude_years": [2010], "overlay": True},
        "shock years: keep-shock-years": {"exclude_years": [2010], "keep_shock_years": True},
        "shock years: year-weights 2020-2022=0.5": {"exclude_years": [2010], "year_weights": "2020-2022=0.5"},
    }
    for name, settings in others.items():
        assert found[name] == pytest.approx(value(men, "cbd+convergence", own | settings))
    assert not any("exclude" in name or "improvement" in name for name in found)


def test_the_long_term_rate_of_a_reference_is_varied(men):
    data = men.select(years=(2008, 2019))
    own = {"*.reference": data, "projector.long_term": 0.015}
    found = changes(mortlab.sensitivities(mortlab.model("smr-recommended", own).fit(data), ANNUITY))
    lower = value(data, "smr-recommended", own | {"projector.long_term": 0.0125})
    assert found["long-term rate: rate -0.25%"] == pytest.approx(lower)


def test_a_stated_basis_and_its_promoted_version_agree_with_the_restated_basis(cli):
    pd.DataFrame({"age": AGES, "qx": Q}).to_csv("table.csv", index=False)
    stated = {"plan": "", "younger": "age_shift = -1", "lighter": "multiplier = 0.9"}
    Path("scale.csv").write_text("age,improvement\n" + "".join(f"{x},{(110 - x) / 2000}\n" for x in AGES))
    common = 'table = "table.csv"\nyear = 2012\nimprovement = "scale.csv"'
    Path("registry.toml").write_text(
        "".join(f"[bases.{name}]\n{common}\n{own}\n" for name, own in stated.items())
    )
    terms = ["--valuer", "annuity", "--age", "65", "--year", "2026", "--rate", "0.03", "--format", "csv"]
    frame = cli("value", "--basis", "plan", *terms, "--sensitivity").frame
    found = changes(frame)
    for name, basis in {
        "base: as it stands": "plan",
        "age: age -1": "younger",
        "mortality: q -10%": "lighter",
    }.items():
        assert found[name] == pytest.approx(cli("value", "--basis", basis, *terms).frame["value"][0])
    years = np.arange(45)
    q = Q[15:-1] * (1 - (45 - years) / 2000) ** (14 + years) * 0.9975**years
    assert found["improvement: yearly +0.25%"] == pytest.approx(due(q))
    assert cli("promote", "--basis", "plan", "--as", "signed", "--reason", "agreed").status == 0
    pd.testing.assert_frame_equal(
        cli("value", "--production", "signed", *terms, "--sensitivity").frame, frame
    )


def test_a_version_of_the_first_format_keeps_its_base_and_varies_its_model(cli, root):
    terms = f"--production recommended --registry {root}/tests/stored/format-1-models/registry.toml".split()
    terms += ["--valuer", "annuity", "--age", "65", "--rate", "0.03", "--sex", "male", "--format", "csv"]
    frame = cli("value", *terms, "--sensitivity").frame
    assert frame["value"][0] == cli("value", *terms).frame["value"][0]
    trend = frame.query("assumption == 'long-term rate'")["relative"].tolist()
    assert -0.02 < trend[0] < 0 < trend[1] < 0.02
    assert "another command" in cli("value", *terms, "--sensitivity", "--level", "0.95").err


def test_a_year_younger_on_a_table_by_generation_that_has_no_rates_after_the_last_death():
    ages, years = np.arange(50, 114), np.arange(2020, 2080)
    m = np.append(TABLE.m.ravel()[:-1], [40, *[np.nan] * 3])[:, None] * np.ones(len(years))
    table = Surface(ages=ages, years=years, m=m, closed=True)
    found = changes(mortlab.sensitivities(table, mortlab.valuer("annuity", age=65, year=2020, rate=0.03)))
    assert found["age: age -1"] == pytest.approx(due(Q[14:-1]))
