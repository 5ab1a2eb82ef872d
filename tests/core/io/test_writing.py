from importlib.resources import files

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pymort import MortXML

import mortlab
from mortlab import Experience, InputError, Population, Surface
from mortlab.core.io.writing import write_table

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pymort's own

FORMATS = ["csv", "xlsx", "xml"]
SEXES = tuple(Population.of(country="DNK", sex=sex) for sex in ("female", "male"))


def surface(ages=range(95, 106), years=range(2020, 2033), populations=SEXES, **kept):
    m = np.random.default_rng(0).uniform(0.01, 0.6, (len(populations), len(ages), len(years)))
    return Surface(populations=populations, ages=ages, years=years, m=m, notes=["A note."], **kept)


def back(table, path, **which):
    write_table(table, path, **which)
    return mortlab.read(path).to_surface()


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    "table",
    [
        surface(closed=True),
        surface(ages=range(8), years=[2020]),
        surface(years=[0], populations=[Population()], closed=True),
        surface(closed=True, conversion="uniform"),
        surface(
            years=[2020, 2025, 2030], populations=[Population.of(grade=name) for name in ("1", "a, b=c")]
        ),
    ],
    ids=["closed", "infants", "undated", "uniform", "odd keys"],
)
def test_period_tables_read_back_the_same(tmp_path, table, suffix):
    found = back(table, tmp_path / f"table.{suffix}")
    assert (found.populations, found.closed) == (table.populations, table.closed)
    assert (list(found.ages), list(found.years)) == (list(table.ages), list(table.years))
    np.testing.assert_allclose(found.q, table.q, rtol=1e-13)
    if suffix != "xml" or table.conversion != "uniform":
        np.testing.assert_allclose(found.expectancy, table.expectancy, rtol=1e-12)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("cohorts", [[1926], [1920, 1925, 1927]])
def test_cohort_tables_read_back_the_same(tmp_path, suffix, cohorts):
    table = surface(closed=True)
    found = back(table, tmp_path / f"table.{suffix}", cohorts=cohorts)
    for cohort in cohorts:
        one, other = (each.life_table(cohort=cohort).drop(columns="m") for each in (found, table))
        pd.testing.assert_frame_equal(one, other, rtol=1e-12)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("ages", [(0, 1, 5, 10), (97, 98, 99, 100)])
def test_groups_and_stated_ax_read_back_the_same(tmp_path, suffix, ages):
    figures = {"m": np.full((4, 1), 0.03), "a": [[0.2], [0.4], [0.45], [np.nan]]}
    table = Experience(ages=ages, years=[2020], open_ended=True, **figures).to_surface()
    found = back(table, tmp_path / f"table.{suffix}")
    pd.testing.assert_frame_equal(found.life_table(), table.life_table(), rtol=1e-12)
    with pytest.raises(InputError, match="XTbML holds q at single ages"):
        write_table(table, tmp_path / "table.xml")
    assert [path.name for path in tmp_path.iterdir()] == [f"table.{suffix}"]


@pytest.mark.parametrize("suffix", FORMATS)
def test_text_that_looks_like_a_formula_stays_text(tmp_path, suffix):
    names = ["+x", "-x", "<b>&", "=1+1", "@x"]
    path, table = tmp_path / f"table.{suffix}", surface(populations=[Population.of(group=n) for n in names])
    assert back(table, path, years=[2020]).labels == names
    if suffix == "csv":
        assert set(pd.read_csv(path)["group"]) == {"'+x", "'-x", "<b>&", "'=1+1", "'@x"}
    elif suffix == "xlsx":
        assert {cell.data_type for row in openpyxl.load_workbook(path).active for cell in row} == {"s", "n"}


def test_a_label_that_xtbml_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="semicolon"):
        write_table(surface(populations=[Population.of(grade="a; b=c")]), tmp_path / "table.xml")


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv, \.xlsx or \.xml"):
        write_table(surface(), tmp_path / "table.xls")


@pytest.mark.parametrize("populations", [SEXES[:1], SEXES])
@pytest.mark.parametrize("years", [[2020], [2020, 2021]])
def test_pymort_reads_our_xtbml(tmp_path, populations, years):
    table = surface(years=years, populations=populations)
    write_table(table, tmp_path / "cohort study.xml")
    theirs = MortXML((tmp_path / "cohort study.xml").read_text(encoding="utf-8")).Tables
    assert [[axis.AxisName for axis in each.MetaData.AxisDefs] for each in theirs] == [
        ["Age", "Year"][: len(years)]
    ] * len(populations)
    np.testing.assert_allclose(
        [each.Values["vals"] for each in theirs], table.q.reshape(len(populations), -1)
    )
    assert theirs[0].Values.index[0] == ((95, 2020) if len(years) > 1 else 95)
    assert mortlab.read(tmp_path / "cohort study.xml").years.tolist() == years


@pytest.mark.parametrize(
    ("number", "issue_age", "expected"),
    [(2319, 60, [(60, 1), (60, 2), 62]), (2361, 60, [(60, 1), (61, 2), 62]), (1041, 18, [(18, 1), (18, 2)])],
)
def test_we_read_the_select_tables_that_pymort_ships(number, issue_age, expected):
    """2361 says that its ages are attained, and 1041 misspells its axis."""
    select, ultimate = (each.Values["vals"] for each in MortXML.from_id(number).Tables)
    ours = mortlab.read(str(files("pymort") / f"table_xml/t{number}.xml"), issue_age=issue_age).q.ravel()
    theirs = [select[cell] if isinstance(cell, tuple) else ultimate[cell] for cell in expected]
    np.testing.assert_allclose(ours[: len(theirs)], theirs)


def test_am92_is_doubted_until_its_ages_are_said_to_be_attained():
    path = str(files("pymort") / "table_xml/t2360.xml")
    assert any(note.level == "warning" and "attained" in note for note in mortlab.read(path).notes)
    select = MortXML.from_id(2360).Tables[0].Values["vals"]
    ours = mortlab.read(path, issue_age=60, axis="attained").q.ravel()
    np.testing.assert_allclose(ours[:2], [select[60, 1], select[61, 2]])
