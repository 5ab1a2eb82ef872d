"""Files that look right and can be read wrongly: each gives the right figure, a warning or a question."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from mortlab.core.base.errors import InputError
from mortlab.core.io.reading import read_members, read_scale

pytestmark = pytest.mark.usefixtures("option_wording")

HEAD = "year,age,deaths,exposure\n"


def xtbml(content, name, values, comments="", axes=("Age",)):
    definitions = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
    return (
        f"<XTbML><ContentClassification><ContentType>{content}</ContentType><TableName>{name}</TableName>"
        f"<Comments>{comments}</Comments></ContentClassification><Table><MetaData>{definitions}</MetaData>"
        f"<Values>{axis(values)}</Values></Table></XTbML>"
    )


def axis(values):
    if isinstance(next(iter(values.values())), dict):
        return "".join(f'<Axis t="{t}">{axis(inner)}</Axis>' for t, inner in values.items())
    return "<Axis>" + "".join(f'<Y t="{t}">{value}</Y>' for t, value in values.items()) + "</Axis>"


def test_a_footnote_mark_is_no_digit(read, cases, saved):
    data = read(cases / "tables/footnote-mark.csv")
    assert data.deaths.ravel().tolist() == [10, 12, 13]
    assert any("10¹" in note for note in data.notes)
    members = read_members(saved("birth,pension\n1950-01-01²,1200¹\n"))
    assert (members.frame["amount"].item(), members.frame["birth"][0].year) == (1200, 1950)
    assert any("footnote" in note for note in members.notes)
    marked = read(saved("year,age,deaths¹,exposure\n2020²,6¹,1,100\n"))
    assert (marked.years.item(), marked.ages.item()) == (2020, 6)


def test_a_raised_figure_in_a_workbook_is_a_footnote_too(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["age", "deaths", "exposure"])
        sheet.write_row(1, 0, [60, None, 1000])
        sheet.write_rich_string(1, 1, "10", book.add_format({"font_script": 1}), "1")
    assert read(tmp_path / "book.xlsx").deaths.item() == 10


@pytest.mark.parametrize(
    "cell", ["1$5", "1%5", "10₂", "①", "1 2", "10k", "5 m", "1_0", "%10", "5 EUR 3", "1½"]
)
def test_a_cell_is_a_number_whole_or_it_is_none(read, saved, cell):
    with pytest.raises(InputError, match="is not a number"):
        read(saved(f"{HEAD}2020,60,1,1000\n2020,61,{cell},1000\n2020,62,3,1000\n"))


def test_a_unit_in_the_title(read, cases):
    assert read(cases / "tables/unit-in-title.csv").m[0, 0, 0] == pytest.approx(17 / 36990.33)


@pytest.mark.parametrize(
    "text",
    [
        "Deaths, and population in thousands\nage,deaths,population\n60,10,2\n",
        "age,deaths,exposure\n60,10,2\n\nExposure in thousands of person-years\n",
        ",,(thousands)\nage,deaths,exposure\n60,10,2\n",
        "age,deaths,exposure\n,,'000\n60,10,2\n",
        "age,deaths,exposure (x 1000)\n60,10,2\n",
        "age,deaths,population in millions\n60,10,0.002\n",
        "age,measure,unit,value\n60,deaths,number,10\n60,exposure,thousands,2\n",
        "A study of 2 million lives\nage,deaths,exposure\n60,10,2000\n",
        "Amounts in thousands\nage,deaths,exposure\n60,10,2000\n",
        "age,mx\n60,5\nNote: rates are per 1,000.\n",
        "age,unit,mx\n60,per 100 000,500\n",
        "Survivors per 100 000\nage,mx\n60,0.005\n",
        "age,mx\n60,0.005\n80,0.05\nNote: the chart shows rates per 1000.\n",
    ],
)
def test_a_unit_counts_wherever_it_stands_and_only_for_its_own_figures(read, saved, text):
    assert read(saved(text)).m[0, 0, 0] == pytest.approx(0.005)


def test_a_unit_that_names_no_column_is_a_question(follow, saved):
    assert follow(saved("Figures in thousands\nage,deaths,exposure\n60,10,2\n"))["m"].item() == 0.005


def test_generational_does_not_mean_by_year_of_birth(read, cases):
    data = read(cases / "xtbml/period-called-generational.xml")
    assert (data.year_range, data.q[0, 0, 0]) == ("2000-2002", pytest.approx(0.020176))


def test_ssa_period_rates(read, shared):
    table = read(shared / "formats/xtbml/t1501_period_SSA_male.xml").to_surface()
    alive = np.cumprod(1 - table.select(years=2007).q[0, 65:, 0])
    assert alive.sum() == pytest.approx(16.69, abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        xtbml("Generational Mortality", "Life Tables", {60: {2000: 0.01, 2001: 0.02}}, axes=("Age", "Year")),
        "Period and cohort qx\nage,2000,2001\n60,0.01,0.02\n",
        "Cohort life tables\nyear,age,qx\n2000,60,0.01\n2001,60,0.02\n",
    ],
)
def test_an_axis_without_clear_evidence_is_a_question(follow, saved, text):
    assert follow(saved(text), advice=0)["year"].tolist() == [2000, 2001]
    assert follow(saved(text), advice=1)["year"].tolist() == [2060, 2061]


def test_a_scale_that_says_its_falls_are_negative(read, shared):
    folder = shared / "formats/xtbml"
    q = read(folder / "t1439_aggregate_Australia.xml").q[0, 65:, 0]
    ages = 65 + np.arange(len(q))
    scale = read_scale(folder / "t1441_scale1D_Australia.xml")
    falls = np.interp(ages, scale.ages, scale.rates[0, :, -1])
    alive = np.append(1, np.cumprod(1 - q * (1 - falls) ** (2026 - 2006 + ages - 65)))
    assert (alive / 1.03 ** np.arange(len(alive))).sum() == pytest.approx(16.99, abs=0.02)


def test_a_scale_under_which_rates_rise_for_ever(saved, warned):
    path = saved("age,improvement\n60,-0.02\n61,-0.01\n")
    assert "::sign=negative" in warned(read_scale(path))
    assert read_scale(f"{path}::sign=negative").rates.ravel().tolist() == [0.02, 0.01]
    assert not warned(read_scale(path, sign="positive"))
    with pytest.raises(InputError, match="::sign=negative"):
        read_scale(saved(xtbml("Projection Scale", "S", {60: -0.02})))
    said = xtbml("Projection Scale", "S", {60: -0.02}, "Values are negative, as mortality decreases.")
    assert read_scale(saved(said)).rates.item() == 0.02
    assert read_scale(saved("age,improvement\n60,0.98\n"), sign="ratio").rates.item() == pytest.approx(0.02)


def test_the_age_reached_in_the_year(read, cases):
    path = cases / "tables/age-reached-in-year.xlsx"
    assert read(path).select(years=2020).q[0, 0, 0] == pytest.approx(0.01347, abs=5e-6)
    assert read(path, age_basis="last").select(years=2020).q[0, 0, 0] == pytest.approx(0.01283)


@pytest.mark.parametrize(
    ("header", "shift"),
    [
        ("Age last birthday", 0),
        ("Age nearest birthday", 0.5),
        ("Age next birthday", 1),
        ("Age reached during the year", 0.5),
    ],
)
def test_counts_by_any_age_give_the_rates_of_the_same_law(read, saved, header, shift):
    ages = np.arange(60, 70)
    rows = "".join(f"{x},{1e-5 * np.exp(0.1 * (x + 0.5 - shift)) * 1e6},1000000\n" for x in ages)
    data = read(saved(f"{header},deaths,exposure\n{rows}"))
    assert_allclose(data.m.ravel(), 1e-5 * np.exp(0.1 * (data.ages + 0.5)), rtol=2e-3)


def test_three_tables_are_a_question(follow, cases):
    frame = follow(cases / "tables/three-tables.csv").query("age == 65").set_index("population")
    expected = {
        "Basic/female": 0.009429,
        "Basic/male": 0.01347,
        "Loaded/female": 0.008082,
        "Loaded/male": 0.012123,
    }
    assert (1 - np.exp(-frame["m"])).to_dict() == pytest.approx(expected)
    assert follow(cases / "tables/three-tables.csv", advice=1)["year"].min() == 2025 + 65


def test_every_rival_is_named(read, saved, warned):
    data = read(saved("age,qx,qx smoothed,lx,mortality\n60,0.01,0.011,1000,0.3\n"))
    assert "'qx smoothed', 'lx', 'mortality'" in " ".join(data.notes)
    assert "qx2012" in warned(read(saved("age,qx,qx2012\n60,0.01,0.02\n")))


def test_a_blend_has_no_sex_and_a_title_comes_before_a_letter(read, cases):
    assert read(cases / "xtbml/blend.xml").labels == ["all"]
    assert read(cases / "tables/sex-in-title.xlsx").labels == ["male"]
    assert read(cases / "tables/sex-in-title.xlsx", table_sex="none").labels == ["all"]


@pytest.mark.parametrize("options", [{}, {"measure": "q"}])
def test_one_life_through_select_columns(read, cases, options):
    data = read(cases / "tables/select-columns.csv", issue_age=60, **options)
    assert data.q.ravel() == pytest.approx([0.004976, 0.007307, 0.010061, 0.011086, 0.012218, 0.01347])


@pytest.mark.parametrize(
    "text",
    [
        "x,q[x],q[x-1]+1,qx\n60,0.001,0.5,0.5\n61,0.5,0.002,0.5\n62,0.5,0.5,0.003\n",
        "[x],q[x],q[x]+1,qx+2,x+2\n59,0.5,0.5,0.5,61\n60,0.001,0.002,0.003,62\n",
        "1000qx\n,Duration,,,\nIssue Age,1,2,Ult.,Att. Age\n59,5,5,5,61\n60,1,2,3,62\n",
        "issue_age,duration,qx\n60,1,0.001\n60,2,0.002\n60,3,0.003\n61,1,0.5\n",
    ],
)
def test_select_tables_by_attained_age_and_by_issue_age(read, saved, text):
    data = read(saved(text), issue_age=60)
    assert (data.age_range, data.q.ravel()) == ("60-62", pytest.approx([0.001, 0.002, 0.003]))


def test_select_rows_that_could_be_either_age_are_a_question(follow, saved):
    path = saved("age,dur 0,dur 1,ultimate\n60,0.001,0.002,0.003\n61,0.004,0.005,0.006\n")
    for advice, second in enumerate([0.005, 0.002]):
        assert 1 - np.exp(-follow(path, "--issue-age", 60, advice=advice)["m"][1]) == pytest.approx(second)


def test_lexis_triangles_are_added_and_their_lives_are_not(read, cases, saved):
    data = read(cases / "tables/lexis-triangles.txt")
    assert data.deaths.ravel().tolist() == [120] * 4
    # Those who enter a triangle spend half a year in it. A death loses a third, or a sixth.
    assert_allclose(data.exposure, 950 / 2 - 60 / 3 + 900 / 2 - 60 / 6)
    timed = read(saved("year,age,triangle,deaths,exposure\n2000,80,1,6,50\n2000,80,2,6,50\n"))
    assert timed.exposure.item() == 100


def test_a_population_that_is_repeated_on_finer_rows_is_not_added(read, saved, warned):
    months = "".join(f"{y},{m},70,2,1200\n" for y in (2019, 2020) for m in range(1, 13 if y == 2019 else 7))
    data = read(saved("year,month,age,deaths,population\n" + months))
    assert (data.m[0, 0, 0], "2020 has only 6 of its 12" in warned(data)) == (0.02, True)
    causes = "cause,age,deaths,population\ncancer,70,4,1000\nheart,70,5,1000\nTotal,70,9,1000\n"
    assert read(saved(causes), group_by="none").m.item() == 0.009


def test_provisional_years_are_no_population(read, saved):
    rows = "".join(
        f"{y},{x},10,1000,{s}\n" for y, s in [(2019, "final"), (2020, "provisional")] for x in (60, 61)
    )
    assert read(saved("year,age,deaths,exposure,status\n" + rows)).labels == ["all"]
    assert len(read(saved("year,age,deaths,exposure,country\n" + rows)).labels) == 2


def test_a_mistyped_key_is_named_with_its_line(read, saved, warned):
    rows = [f"{region},2020,{x},10,1000\n" for region in ("North", "South") for x in range(60, 70)]
    assert not warned(read(saved("region," + HEAD + "".join(rows))))
    rows[3] = rows[3].replace("North", "Nort")
    assert "line 5: region 'Nort'" in warned(read(saved("region," + HEAD + "".join(rows))))
    lives = "".join(
        f"{i},{'Nort' if i == 3 else 'North'},1950-01-01,2010-01-01,2011-01-01\n" for i in range(9)
    )
    assert "line 5: region 'Nort'" in warned(
        read(saved("id,region,birth,entry,death\n" + lives), group_by="region")
    )


def test_serials_are_read_in_the_workbooks_own_system(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    born = datetime.date(1950, 3, 14)
    for row in (["birth", "pension"], [(born - datetime.date(1904, 1, 1)).days, 1], [born, 2]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_members(tmp_path / "book.xlsx").frame["birth"].tolist() == [pd.Timestamp(born)] * 2


@pytest.mark.parametrize("columns", [["deaths", "exposure"], ["m"]])
@pytest.mark.parametrize(("year", "cure"), [(2012, "--years 1974-2011"), (1990, "--exclude-years 1990")])
def test_a_year_that_collapses_is_named(read, denmark, warned, columns, year, cure):
    frame = denmark.select(ages=(40, 90)).to_frame()
    assert not warned(read(frame[["sex", "year", "age", *columns]]))
    frame.loc[frame["year"] == year, ["deaths", "m"]] /= 4
    found = warned(read(frame[["sex", "year", "age", *columns]]))
    assert f"mortality in {year} is out of line" in found and cure in found


def test_wars_and_small_countries_raise_no_doubt(read, shared, warned):
    assert not warned(read(shared / "hmd/FRATNP", shared / "hmd/ISL"))


@pytest.mark.parametrize(
    ("text", "cure", "options"),
    [
        (
            "age,deaths,exposure\n20,17,36.9\n21,17,36.5\n",
            "--unit exposure=1000",
            {"units": {"exposure": 1000}},
        ),
        (
            "age,deaths,exposure\n70,20,1000000\n71,22,1000000\n",
            "--unit deaths=1000",
            {"units": {"deaths": 1000}},
        ),
        ("age,qx\n40,0.2\n41,0.22\n42,0.25\n", "--per 100", {"per": 100}),
        ("age,qx per 1000\n60,0.01\n61,0.011\n", "--per 1", {"per": 1}),
    ],
)
def test_a_level_that_is_not_human_names_its_cure(read, saved, warned, text, cure, options):
    assert cure in warned(read(saved(text)))
    assert not warned(read(saved(text), **options))


@pytest.mark.parametrize(
    "options",
    [
        {"per": 1000},
        {"issue_age": 60},
        {"table_year": 2000},
        {"measure": "q"},
        {"sheet": "A"},
        {"weight": "amounts"},
    ],
)
def test_an_option_that_cannot_apply_gets_a_warning(read, saved, warned, options):
    (name,) = options
    assert f"--{name.replace('_', '-')} had no effect" in warned(
        read(saved(HEAD + "2020,60,10,1000\n"), **options)
    )


def test_an_option_that_one_of_several_files_uses_gets_none(read, saved, warned):
    files = saved(HEAD + "2020,60,10,1000\n", "a.csv"), saved("age,qx\n60,10\n", "b.csv")
    assert not warned(read(*files, per=1000, table_year=2020))


def test_survivors_filed_as_a_life_table(read, saved):
    data = read(saved(xtbml("Life Table", "Old", {0: 51274, 1: 43104, 2: 40388})))
    assert data.q.ravel() == pytest.approx([1 - 43104 / 51274, 1 - 40388 / 43104])
