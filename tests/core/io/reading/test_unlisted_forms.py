"""Headers, units and workbooks as other systems write them."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import mortlab
from mortlab.core.base.errors import InputError
from mortlab.core.base.text import to_csv
from mortlab.core.data.training import without_certain_death
from mortlab.core.io.reading import read_curve
from mortlab.core.io.reading.files import numbers

pytestmark = pytest.mark.usefixtures("option_wording")


def years_between(first, last):
    return (datetime.date.fromisoformat(last) - datetime.date.fromisoformat(first)).days / 365.25


def members(header, dead="dead", alive="alive", man="M", woman="F"):
    first = f"1,{man},14/03/1950,01/01/2015,30/06/2019,{dead}"
    return f"{header}\n{first}\n2,{woman},22/11/1945,20/05/2016,,{alive}\n"


USUAL = "id,sex,birth,entry,exit,status"


@pytest.mark.parametrize(
    "text",
    [
        members("Member No.,Sex,Birth Dt,Entry Dt,Exit Dt,Status"),
        members("NINO,Member Sex,D.O.B.,Date Joined Scheme,Date Left Scheme,Reason for leaving"),
        members("id,sex_code,dob,observation_start,observation_end,exit_code"),
        members("ID,Civilité,DT_NAISS,DT_ENTREE,DT_SORTIE,CAUSE", "D", "V", "M.", "Mme"),
        members(USUAL, "Death in service", "end of study"),
        members("id,sex,birth,entry,exit,alive", "0", "1"),
        members("id,sex,birth,entry,exit,censored", "no", "yes"),
        members("id,sex,birth,entry,exit,deceased", "X", ""),
        members("id,sex,birth,entry,exit,death"),
        members("id,sex,birth,entry,death,State", "NY", "DC"),
        members(USUAL).replace(",,", ",31/12/2999,"),
        members(USUAL).replace(",,", ",99999999,"),
        members(USUAL).replace(",,", ",01/01/1900,"),
        members(USUAL).replace("30/06/2019", "30JUN2019:00:00:00"),
        members(USUAL).replace("30/06/2019", "dimanche 30 juin 2019"),
    ],
)
def test_a_member_file_in_other_words(read, saved, text):
    data = read(saved(text), years=(2015, 2020))
    assert data.labels == ["female", "male"]
    assert data.deaths.sum((1, 2)).tolist() == [0, 1]
    lived = [years_between("2016-05-20", "2021-01-01"), years_between("2015-01-01", "2019-06-30")]
    assert data.exposure.sum((1, 2)) == pytest.approx(lived)


def test_a_likely_header_never_displaces_a_known_one_or_takes_figures_for_dates(read, saved):
    text = "dob,entry,Date Joined Scheme,Service at exit,Spouse DOB,dod\n"
    data = read(saved(text + "1950-01-01,2015-01-01,1980-01-01,12.5,1955-01-01,2016-03-01\n"))
    assert data.exposure.sum() == pytest.approx(years_between("2015-01-01", "2016-03-01"))


def test_dropping_invalid_rows_cannot_drop_every_death_for_want_of_a_column(read, saved):
    with pytest.raises(InputError, match="--column exit=NAME"):
        read(saved(members("id,sex,birth,entry,xdt,status")), drop_invalid=True)


def test_d_beside_a_may_mean_deferred(read, saved):
    with pytest.raises(InputError, match="--code"):
        read(saved(members(USUAL, "D", "A")))


@pytest.mark.parametrize(
    "text",
    [
        "birth,entry,Duration (months),dead\n1950-01-01,2015-01-01,30,1\n",
        "birth,entry,death,duration\n1950-01-01,2015-01-01,2017-07-02,2\n",
        "age,duration,death\n60.25,2.5,1\n",
        "entry_age,exposure,deaths\n60,2.5,1\n",
        "entry_age,death_age,exit_age\n60,62.5,\n",
    ],
)
def test_times_in_place_of_dates(read, saved, text):
    data = read(saved(text))
    assert (data.deaths.sum(), data.exposure.sum()) == pytest.approx((1, 2.5), abs=0.003)


@pytest.mark.parametrize(("ending", "noted"), [("", True), ("-03-15", False)])
def test_deaths_known_only_to_the_year_are_noted(read, saved, ending, noted):
    rows = "".join(f"{1930 + i},2000,{2005 + i}{ending}\n" for i in range(10))
    data = read(saved("birth,entry,death\n" + rows))
    assert any("fall on a birthday" in note for note in data.notes) == noted


def test_ages_are_a_window_on_records_and_the_sexes_can_be_taken_together(read, saved):
    data = read(saved(members(USUAL)), years=(2015, 2020), ages=(65, 110), total=True)
    assert (data.labels, data.age_range) == (["total"], "65-75")
    lived = years_between("2016-05-20", "2021-01-01") + years_between("2015-03-14", "2019-06-30")
    assert data.exposure.sum() == pytest.approx(lived)
    with pytest.raises(InputError, match="Ages 65-110"):
        read("denmark", ages=(65, 110))


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Obs year,age,No. of deaths,exposure_years", {2019: 1200, 2020: 600}),
        ("year,age,deaths,Exposure (months)", {2019: 100, 2020: 50}),
        ("year,age,deaths,exposure (initial)", {2019: 1195, 2020: 598}),
        ("year,age,deaths,Population (31 Dec)", {2020: 900}),
        ("year,age,deaths,Members at year end", {2020: 900}),
        ("year,age,deaths,Headcount (1 January)", {2019: 900}),
        ("année,âge,décès,effectif au 1er janvier", {2019: 900}),
    ],
)
def test_what_a_header_says_of_its_exposure_is_applied(read, saved, header, expected):
    data = read(saved(f"{header}\n2019,60,10,1200\nTotal 2019,,10,1200\n2020,60,4,600\n"))
    assert dict(zip(data.years, data.exposure[0, 0], strict=True)) == expected


@pytest.mark.parametrize(("day", "year"), [("31/12", 2020), ("01/01", 2019)])
def test_headcounts_by_their_dates(read, saved, day, year):
    data = read(saved(f"date,age,deaths,headcount\n{day}/2019,60,10,1200\n{day}/2020,60,4,600\n"))
    assert (data.years.tolist(), data.exposure.item()) == ([year], 900)


@pytest.mark.parametrize(
    ("header", "base"),
    [
        *((f"age,{name}", 1e3) for name in ("1000qx", "qx*1000", "qx p. 1000", "qx (x10^3)", "qx (per mil)")),
        *((f"age,{name}", 1e5) for name in ("qx per 100k", "10^5 qx", "10⁵ qx")),
        ("95% of the standard table\nage,qx", 1),
    ],
)
def test_the_base_of_the_rates(read, saved, header, base):
    assert read(saved(f"{header}\n60,0.5\n61,0.75\n")).q.ravel() * base == pytest.approx([0.5, 0.75])


def test_three_decimals_after_a_comma_are_not_taken_for_thousands(read, saved):
    text = "age;deaths;exposure\n" + "".join(f"{60 + i};3;10{i},125\n" for i in range(8)) + "68;1;50\n"
    with pytest.raises(InputError, match="--decimal"):
        read(saved(text))
    assert read(saved(text.replace(",", ".").replace(";", ","))).exposure[0, 0, 0] == 100.125


@pytest.mark.parametrize(
    "text",
    [
        "age,mx\n0-1,0.02\n1-5,0.004\n5-10,0.002\n10+,0.1\n",
        "age,n,mx\n0,1,0.02\n1,4,0.004\n5,5,0.002\n10,,0.1\n",
        "Groupe d'âges,mx\nY_LT1,0.02\nY1-4,0.004\nY5-9,0.002\nY_GE10,0.1\n",
    ],
)
def test_abridged_ages(read, saved, text):
    data = read(saved(text))
    assert (data.ages.tolist(), data.widths[:3].tolist(), data.open_ended) == ([0, 1, 5, 10], [1, 4, 5], True)


def test_x_is_a_man_and_y_a_woman(read, saved):
    data = read(saved("age,qx,qy\n60,0.01,0.005\n"))
    assert dict(zip(data.labels, data.q.ravel(), strict=True)) == pytest.approx(
        {"male": 0.01, "female": 0.005}
    )


def test_birth_in_a_title_need_not_mean_cohorts(read, saved):
    data = read(saved("qx, from birth to age 1\nage,2018,2019\n0,0.01,0.02\n1,0.01,0.02\n"))
    assert data.years.tolist() == [2018, 2019]


@pytest.mark.parametrize(
    ("rows", "rate"),
    [("rate (bp)\n1,30", 0.003), ("rate (continuous)\n1,0.03", np.e**0.03 - 1), ("rate\n1,30%", 0.3)],
)
def test_a_curve_in_other_units(saved, rows, rate):
    assert read_curve(saved(f"term,{rows}\n")).to_frame()["rate"].item() == pytest.approx(rate)


ROWS = [["year", "age", "deaths", "exposure"], [2019, 60, 10, 1000], [2019, 61, 12, 900], [2019, 62, 8, 800]]


def workbook(folder, rows, merge=None, **others):
    book = Workbook()
    book.active.title = "R&D"
    for sheet, own in [
        (book.active, rows),
        *((book.create_sheet(name), own) for name, own in others.items()),
    ]:
        for row in own:
            sheet.append(row)
    if merge:
        book.active.merge_cells(merge)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_formula_without_a_value_stops_the_reading_only_where_it_is_needed(read, tmp_path):
    with pytest.raises(InputError, match=r"row 5: exposure .* never calculated"):
        read(workbook(tmp_path, [*ROWS, [2019, 63, 5, "=D4*0.9"]]))
    with pytest.raises(InputError, match=r"row 2: death .* never calculated"):
        read(workbook(tmp_path, [["birth", "entry", "death"], ["1950-01-01", "2015-01-01", "=B2+9"]]))
    with pytest.raises(InputError, match="never calculated"):
        read(workbook(tmp_path, [["age", "qx"], [60, "=1/100"]]))
    assert read(workbook(tmp_path, [*ROWS, ["Total", None, "=SUM(C2:C4)", "=SUM(D2:D4)"]])).deaths.sum() == 30


@pytest.mark.parametrize("value", [0, 9])
def test_a_formula_is_not_read_as_the_zero_that_stands_in_for_it(read, tmp_path, value):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(ROWS):
            sheet.write_row(i, 0, row)
        sheet.write_formula("C4", "=C3-3", None, value)
    if value:
        assert read(tmp_path / "book.xlsx").deaths.sum() == 31
    else:
        with pytest.raises(InputError, match="never calculated"):
            read(tmp_path / "book.xlsx")


def test_a_merged_year_and_a_curve_on_another_sheet(read, tmp_path):
    data = read(workbook(tmp_path, ROWS, "A2:A4", Curve=[["term", "rate"], [1, 0.02]]))
    assert (data.years.tolist(), data.deaths.ravel().tolist()) == ([2019], [10, 12, 8])


def test_ages_that_parquet_stores_as_a_range(read, tmp_path):
    pd.DataFrame({"mx": [0.01, 0.02]}, index=pd.RangeIndex(60, 62, name="age")).to_parquet(tmp_path / "t")
    assert read(tmp_path / "t").ages.tolist() == [60, 61]


@pytest.mark.parametrize("labels", [("1", "2"), ("NA", "FR"), ("=1+1", "-a/b")])
def test_own_output_reads_back_whatever_its_keys_hold(read, saved, labels):
    text = "plan,sex,age,mx\n" + "".join(f"{label},M,60,0.0{i + 1}\n" for i, label in enumerate(labels))
    back = read(saved(to_csv(read(saved(text), group_by="plan").to_frame())))
    assert {each.get("plan"): m for each, m in zip(back.populations, back.m.ravel(), strict=True)} == {
        labels[0]: 0.01,
        labels[1]: 0.02,
    }


@given(
    st.lists(st.integers(0, 10**11), min_size=1, max_size=5),
    st.sampled_from([("", "."), (",", "."), ("'", "."), ("’", "."), ("", ","), (".", ","), ("\u202f", ",")]),
    st.sampled_from(["{}", "{}\xa0€", "£{}", "{} CHF"]),
)
def test_amounts_in_any_style(cents, marks, form):
    texts = [form.format(f"{c / 100:,.2f}".translate({44: marks[0], 46: marks[1]})) for c in cents]
    assert numbers.parse(pa.array(texts), marks[1]).tolist() == [c / 100 for c in cents]


def test_a_long_column_without_repeats(read):
    start = 60 + np.arange(100_001) / 1e6
    data = read(pd.DataFrame({"entry_age": start, "exit_age": 61.0, "dead": 0}))
    assert data.exposure.sum() == pytest.approx((61 - start).sum(), rel=1e-12)


def test_the_end_of_a_closed_table_is_no_evidence(read, saved):
    data = without_certain_death(read(saved("qx\nage,2018,2019\n98,0.3,0.3\n99,1,0.4\n100,1,1\n")))
    np.testing.assert_allclose(data.q[0], [[0.3, 0.3], [np.nan, 0.4]])
    assert "From age 99" in data.notes[-1]
    open_group = read(saved("age,mx\n98,0.3\n99+,0.5\n"))
    assert without_certain_death(open_group) is open_group


def test_a_law_fitted_to_a_closed_table_is_not_bent_by_its_last_age(read, saved):
    m = 0.01 * np.exp(0.1 * np.arange(10))
    rows = "".join(f"2020,{60 + i},{q}\n" for i, q in enumerate([*(1 - np.exp(-m)), 1]))
    model = mortlab.model("gompertz+constant").set_params(fitter__method="ols")
    assert model.fit(read(saved("year,age,qx\n" + rows))).project(to=2021).m[0, :, -1] == pytest.approx(m)
