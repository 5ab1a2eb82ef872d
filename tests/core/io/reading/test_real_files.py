"""Real files, against the figures that they print or that their sources give."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from python_calamine import CalamineWorkbook

from mortlab.core.base.errors import InputError
from mortlab.core.io.reading import read_curve, read_scale


def curtate(table, age):
    alive = table.set_index("age")["l"]
    return alive.loc[age + 1 :].sum() / alive[age]


def printed(path):
    return pd.read_csv(path, sep=r"\s+", skiprows=2)


@pytest.mark.parametrize(
    ("name", "deaths", "years"),
    [
        ("ELT_MyPortfolio_ARTIFICIAL", [2159, 2176], [301_052, 360_444]),
        ("Epi_DMlate", [1158, 1345], [26_659, 27_614]),
    ],
)
def test_the_totals_of_member_files(read, shared, name, deaths, years):
    data = read(shared / f"records/{name}.csv")
    assert data.deaths.sum((1, 2)).tolist() == deaths
    assert_allclose(data.exposure.sum((1, 2)), years, atol=1)


def test_the_canadian_couples(read, shared):
    rows = pd.read_csv(path := shared / "records/canlifins.csv")
    data = read(path)
    for i, sex in enumerate("FM"):
        dead = rows[f"IsDead{sex}"] == 1
        assert data.deaths[i].sum() == dead.sum()
        assert data.exposure[i].sum() == pytest.approx(
            rows[f"DeathTime{sex}"].where(dead, rows["AnnuityExpiredM"]).sum()
        )


def test_the_french_references_are_two_sexes(read, shared):
    data = read(*shared.glob("records/ELT_Reference*.csv"), measure="q")
    assert (data.labels, data.age_range, data.year_range) == (["female", "male"], "30-95", "2007-2060")
    assert_allclose(data.q[:, 0, 0], [0.000311593474965233, 0.000903819190365418])


@pytest.mark.parametrize("name", ["GBR_NP.mltper_1x1", "USA.fltper_5x1"])
def test_hmd_life_tables_are_rebuilt(read, shared, name):
    surface = read(path := shared / f"formats/hmd/{name}.txt").to_surface()
    rebuilt = np.concatenate([surface.life_table(year)["e"] for year in surface.years])
    assert_allclose(rebuilt, printed(path)["ex"], atol=0.02)


def test_the_single_age_table_is_rebuilt_from_its_rates_alone(read, shared):
    rows = printed(shared / "formats/hmd/GBR_NP.mltper_1x1.txt").query("Year in (1922, 2016)")
    frame = rows[["Year", "Age", "mx"]].assign(sex="male").replace({"Age": {110: "110+"}})
    surface = read(frame, conversion="uniform").to_surface()
    assert_allclose(np.concatenate([surface.life_table(y)["e"] for y in (1922, 2016)]), rows["ex"], atol=0.02)


def test_the_other_hmd_layouts(read, shared):
    folder = shared / "formats/hmd"
    assert read(folder / "USA.Mx_1x1.txt").m[:, 0, 0].tolist() == [0.054177, 0.068175]
    groups = read(folder / "USA.Deaths_5x1.txt", folder / "USA.Exposures_5x1.txt")
    assert (groups.deaths[0, 1, 0], groups.exposure[0, 1, 0], groups.widths[1]) == (18909.48, 4303444.54, 4)
    counted = read(folder / "USA.Population.txt", years=(1958, 1959))
    newborn = printed(folder / "USA.Population.txt").query("Age == '0'").set_index("Year")["Female"]
    expected = (newborn[["1958", "1959+"]].to_numpy() + newborn[["1959-", "1960"]].to_numpy()) / 2
    assert_allclose(counted.exposure[0, 0], expected)


def test_the_ons_workbook(read, shared):
    data = read(path := shared / "formats/nationallifetables3yearuk.xlsx")
    assert (data.labels, data.age_range, data.year_range) == (["female", "male"], "0-100", "1981-2018")
    rows = CalamineWorkbook.from_path(path).get_sheet_by_name("2017-2019").to_python()[7:]
    surface = data.to_surface()
    table = surface.extend(to=120, rates=surface.m[:, -1:]).life_table(2018)
    for sex, column in (("male", 5), ("female", 11)):
        assert_allclose(
            table[table["population"] == sex]["e"][:86], [row[column] for row in rows[:86]], atol=0.02
        )


@pytest.mark.parametrize("name", ["TGH05.csv", "xtbml/t1578_TGH05.xml"])
def test_tgh05_is_read_by_year_of_birth(read, shared, name):
    table = read(shared / "formats" / name).to_surface().life_table(cohort=1976)
    assert curtate(table, 30) == pytest.approx(60.620, abs=5e-4)


def test_tv8890(read, shared):
    table = read(shared / "formats/TV8890.csv").to_surface().life_table()
    assert [curtate(table, 0), curtate(table, 65)] == pytest.approx([80.192, 19.262], abs=5e-4)


def test_th0002_gives_its_survivors_back(read, shared):
    table = read(path := shared / "formats/TH0002.csv").to_surface().life_table()
    assert_allclose(table["l"], pd.read_csv(path)["lx"][:111])


@pytest.mark.parametrize(
    "name", ["t2585_aggregate_2012IAM_male", "t3534_aggregate_Pri2012_male_retiree", "t954_TV88-90"]
)
def test_aggregate_xtbml(read, shared, name):
    data = read(path := shared / f"formats/xtbml/{name}.xml")
    assert data.labels == ["male" if "male" in name else "all"]
    assert data.to_surface().closed
    assert_allclose(data.q.ravel(), [float(q) for q in re.findall(r">([^<]+)</Y>", path.read_text("utf-8"))])


def test_a_select_table_runs_on_into_its_ultimate_rates(read, shared):
    path = shared / "formats/xtbml/t3265_select_ultimate_2015VBT_MNS.xml"
    values = [float(q) for q in re.findall(r">([^<]+)</Y>", path.read_text("utf-8"))]
    select, ultimate = np.reshape(values[:-103], (78, 25)), values[-103:]
    assert len(read(path).populations) == 79
    assert_allclose(read(path, issue_age=45).q.ravel(), [*select[45 - 18], *ultimate[70 - 18 :]])
    surface = read(path, issue_age="ultimate").to_surface()
    assert (surface.closed, surface.q[0, -1, 0]) == (False, pytest.approx(0.5))


def test_published_scales(shared):
    by_age = read_scale(shared / "formats/xtbml/t2583_scale1D_G2_male.xml")
    assert by_age.rates[0, [0, -1], 0].tolist() == [0.01, 0]
    scale = read_scale(shared / "formats/xtbml/t3610_scale2D_MP2020_male.xml")
    assert (scale.sexes, scale.ages[0], scale.years[0]) == (("male",), 20, 1951)
    assert scale.rates[0, 0, :2].tolist() == [-0.0149, -0.0064]


def test_eiopa_by_country(read, shared):
    path = shared / "formats/EIOPA_RFR_20251231_Term_Structures.xlsx"
    euro = read_curve(path)
    assert (euro.terms[-1], euro.rates[0], euro.rates[-1]) == (150, 0.02076, 0.03305)
    assert read_curve(f"{path}::country=DK,sheet=RFR_spot_with_VA").rates[0] == 0.02246
    with pytest.raises(InputError, match="spot curve"):
        read(path)
