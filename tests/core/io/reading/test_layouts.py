"""The layouts that statistics offices and professions publish."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortlab.core.base.errors import InputError
from mortlab.core.io.reading import read_scale

pytestmark = pytest.mark.usefixtures("option_wording")


def first(data, name="q"):
    """Each population's figure at the first age, in the last year."""
    return pytest.approx(dict(zip(data.labels, getattr(data, name)[:, 0, -1], strict=True)))


@pytest.mark.parametrize(
    ("name", "years", "expected"),
    [
        ("stacked-header-flags.csv", "2020", {"male": 0.00032, "female": 0.000192}),
        ("year-in-column-name.csv", "1994", {"male": 0.01347, "female": 0.008082}),
        ("sex-as-flag.csv", "undated", {"male": 0.00032, "female": 0.000192}),
        ("death-prob.csv", "undated", {"male": 0.01347}),
        (
            "stacked-header-four-rows.csv",
            "1999",
            {
                "Tafel A/2. Ordnung/male": 0.01347,
                "Tafel A/2. Ordnung/female": 0.008082,
                "Tafel B/1. Ordnung/male": 0.012123,
                "Tafel B/1. Ordnung/female": 0.006735,
            },
        ),
    ],
)
def test_tables_of_q(read, cases, warned, name, years, expected):
    data = read(cases / "tables" / name)
    assert (data.year_range, expected, warned(data)) == (years, first(data), "")


def test_statuses_under_sexes(follow, cases):
    frame = (
        follow(cases / "tables/stacked-header-status.xlsx", advice=1)
        .query("age == 65")
        .set_index("population")
    )
    assert (len(frame), 1 - np.exp(-frame["m"]["Healthy Retiree/male"])) == (4, pytest.approx(0.01347))


@pytest.mark.parametrize("name", ["merged-header.xlsx", "sheet-per-measure-and-sex.xlsx"])
def test_counts_in_workbooks(read, cases, name):
    data = read(cases / "tables" / name)
    assert data.labels == ["female", "male"]
    assert (data.deaths[:, 0, 0].tolist(), data.exposure[:, 0, 0].tolist()) == ([5, 10], [1100, 1000])


def test_a_query_export(read, cases):
    data = read(cases / "tables/query-export.txt")
    assert (data.ages.tolist(), data.widths.tolist(), data.m[0, 0, 0]) == (
        [0, 1, 5, 15],
        [1, 4, 10, 10],
        0.005,
    )
    assert data.deaths.sum() == 2 * (621 - 12)
    assert any("24 deaths of unknown age" in note for note in data.notes)


def test_packed_keys_and_flags(read, cases):
    data = read(cases / "tables/packed-keys-deaths.tsv", cases / "tables/packed-keys-exposure.tsv")
    assert (data.labels, data.age_range, data.year_range) == (["XX/female", "XX/male"], "0-3+", "2019-2020")
    assert_allclose(data.m, 0.005)


def test_an_open_group_starts_where_each_countrys_ages_end(read, saved):
    rows = {"Y84": (1, 1), "Y85": (2, ":"), "Y86": (3, ":"), "Y_OPEN": (4, 9)}
    text = "age,geo\\time\t2019\n" + "".join(
        f"{x},{geo}\t{n[i]}\n" for x, n in rows.items() for i, geo in enumerate("AB")
    )
    both = read(saved(text), measure="exposure")
    assert (both.age_range, np.isnan(both.exposure[1, -1, 0])) == ("84-87+", True)
    one = read(saved(text), measure="exposure", where="geo=B")
    assert (one.age_range, one.exposure.ravel().tolist()) == ("84-85+", [1, 9])


def test_deaths_and_population_for_other_countries_and_ages(read, saved):
    deaths = saved("geo,age,deaths\nA,60,1\nA,61,2\nA,62+,3\nB,60,1\nB,61,1\nB,62+,1\n", "d.csv")
    lives = saved("source,geo,age,population\ncensus,A,60,100\ncensus,A,61+,500\n", "p.csv")
    data = read(deaths, lives)
    assert (data.labels, data.age_range, data.m.ravel().tolist()) == (["A"], "60-61+", [0.01, 0.01])
    assert any("'B'" in note for note in data.notes)


@pytest.mark.parametrize("name", ["measure-in-a-cell.csv", "measure-in-a-cell-wide.csv"])
def test_the_measure_in_a_cell(read, cases, name):
    assert read(cases / "tables" / name).select(sex="male", years=2019).m[0, 0, 0] == 0.004
    assert read(cases / "tables" / name, measure="q").select(sex="male", years=2019).q[
        0, 0, 0
    ] == pytest.approx(0.004)


def test_finer_rows_are_added_up(read, cases):
    data = read(cases / "tables/finer-rows.csv")
    assert (data.deaths.ravel().tolist(), data.exposure.ravel().tolist()) == ([30, 30], [3000, 3000])
    assert any("Amount_Exposed" in note for note in data.notes)


def test_a_scale_from_its_first_age(cases):
    scale = read_scale(cases / "tables/scale-first-age.csv")
    assert (scale.ages[0], scale.rates[0, 0, scale.years == 2014].item()) == (20, 0.02)


def test_an_index_column_before_the_years(read, cases):
    data = read(cases / "tables/index-column.csv", measure="exposure")
    assert (data.year_range, data.exposure.ravel().tolist()) == ("2018-2020", [100_000] * 9)


def test_an_hmd_folder_with_populations(read, cases):
    folder = cases / "tables/hmd-with-population"
    assert read(folder).exposure[0, 0].tolist() == [1000, 3000]
    assert (
        read(folder).fingerprint() == read(folder / "Deaths_1x1.txt", folder / "Population.txt").fingerprint()
    )


def test_records_with_ages(read, cases):
    issued = read(cases / "members/issue-age.csv", study_end="2018-12-31")
    assert (issued.deaths.sum(), issued.exposure.sum()) == (1, pytest.approx(9, abs=0.005))
    spells = read(cases / "members/spells-as-ages.csv")
    assert (spells.deaths.sum(), spells.exposure.sum()) == (1, pytest.approx(14.5))


def test_xtbml_with_its_axes_swapped(read, cases):
    data = read(cases / "xtbml/axes-swapped.xml")
    assert data.select(years=1950 + 65).q[0, 0, 0] == pytest.approx(0.014901)
    assert any("swapped" in note for note in data.notes)


def test_real_files_that_need_no_option(read, shared, warned):
    select = read(shared / "formats/xtbml/t2319_select_AMC00.xml")
    assert select.select(population="issue-60/male").q[0, 43:46, 0] == pytest.approx(
        [0.004428, 0.006457, 0.007662]
    )
    ssa = read(*sorted(shared.glob("formats/PerLifeTables_*")))
    assert (ssa.labels, ssa.year_range, ssa.a) == (["female", "male"], "1900-2017", None)
    assert ssa.q[1, 0, 0] == pytest.approx(0.145957)
    spells = read(shared / "records/eha_oldmort.csv")
    assert (spells.deaths.sum(), spells.exposure.sum()) == (1971, pytest.approx(37_824.2, abs=0.05))
    assert not (warned(select) or warned(ssa) or warned(spells))


def test_withheld_cells_are_missing_and_a_split_year_is_a_year(read, saved):
    rows = "".join(
        f"2018/19,{60 + i},{cell},1000\n" for i, cell in enumerate(["Suppressed", "<5", "x", "12 p"])
    )
    data = read(saved("year,age,deaths,exposure\n" + rows))
    assert (data.years.tolist(), data.present.ravel().tolist(), data.m[0, 3, 0]) == (
        [2018],
        [0, 0, 0, 1],
        0.012,
    )
    assert any("Suppressed" in note for note in data.notes)


BOTH = {"female": 0.005, "male": 0.01}


@pytest.mark.parametrize(
    "text",
    [
        '"sex" "age" "mx"\n"1" "M" 60 0.01\n"2" "F" 60 0.005\n',
        "Taux central pour 1000 survivants\nÂge;Sexe masculin;Sexe féminin;Les deux sexes\n60;10;5;7\n",
        "sex,year,age,mx\nM,2018,60,0.5\nM,2020,60,0.01 e\nF,2020,60,0.005 e\nM,2018-2020,60,0.9\n",
        '"","sex","age","mx"\n"1","M",60,0.01\n"2","F",60,0.005\n',
        "Life table\nMales\nage,mx\n60,0.01\n\nFemales\nage,mx\n60,0.005\n",
        "age,deaths,exposure\nMen,,\n60,10,1000\nWomen,,\n60,5,1000\n",
        "year,sex,age,mx\n2019,M,60,0.01\n,,61,0.5\n,F,60,0.005\n,,61,0.5\n",
        ",,Males,,,Females,\nAge,lx,mx,ex,lx,mx,ex\n60,1000,0.01,20,1000,0.005,24\n",
        "Men,,,Women,\nage,mx,,age,mx\n60,0.01,,60,0.005\n61,0.5,,62,0.5\n",
        "mx\nAge,Males,,Females,\n,2019,2020,2019,2020\n60,0.5,0.01,0.5,0.005\n",
        "sex,age,measure,2019,2020\nM,60,Deaths,1,10\nM,60,Population (thousands),1,1\n"
        "F,60,Deaths,1,5\nF,60,Population (thousands),1,1\n",
        "sex;Sex Code;age;mx;ax;ax;width\nMale;M;60;0,01;n/k;?;one\nFemale;F;60;0,005;n/k;!;one\n",
        "sex,age,deaths,exposure\nM,60,10,1000\nF,60,5,1000\nUnknown,60,1,\nM,60-61,20,2000\nM,61,10,1000\n",
        "Dim1,Dim2,Indicator,Value\nMale,60 years,nMx - death rate,0.01\nFemale,60 years,nMx "
        "- death rate,0.005\n",
        "sex,age,TIME_PERIOD,OBS_VALUE,indic_de\nM:Males,Y60:60 years,2019,0.01,DEATHRATE\n"
        "F:Females,Y60:60 years,2019,0.005,DEATHRATE\n",
        "Location,Time,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,Lx\nA,2019,Male,60+,60,-1,0.01,9\n"
        "A,2019,Female,60+,60,-1,0.005,9\n",
    ],
)
def test_two_sexes_in_other_shapes(read, saved, text):
    data = read(saved(text))
    assert data.ages[0] == 60
    assert {each.sex: m for each, m in zip(data.populations, data.m[:, 0, -1], strict=True)} == BOTH


@pytest.mark.parametrize(
    ("content", "kind", "cure"),
    [
        (
            "CountryCode,Year,Week,Sex,D0_14,DTotal\nAUS,2015,1,m,5,9\nAUS,2015,2,m,5,9\n",
            "weekly",
            "by year and age",
        ),
        ("sex,age,geo\\time\t2020-W01\t2020-W02\nF,Y10-14,XX\t1\t2\n", "weekly", "by year and age"),
        ("age,TIME_PERIOD,deaths\n60,2020-W01,1\n60,2020-W02,1\n", "weekly", "by year and age"),
        (b"<stata_dta><header><release>118</release>", "Stata", "export delimited"),
        (b"\x72\x02\x01\x00\x02\x00" + bytes(200), "Stata", "export delimited"),
        (b"RDX3\nX\n\x00\x00\x00\x03" + bytes(20), "R data", "write.csv"),
        ("<!DOCTYPE html><html>Log in</html>", "web page", "log in"),
    ],
    ids=range(7),
)
def test_other_kinds_of_file_are_named(read, saved, content, kind, cure):
    with pytest.raises(InputError, match=f"{kind}.*{cure}"):
        read(saved(content))


@pytest.mark.parametrize(
    ("text", "options", "labels", "years"),
    [
        ("Age,last birthday\nyear,age,qx\n2019,60,0.01\n2020,60,0.01\n", {}, ["all"], "2019-2020"),
        ("Sex,All\nage,qx,lx\n60,0.01,1\n", {}, ["all"], "undated"),
        (",,Males\nage,qx\n60,0.01\n", {}, ["male"], "undated"),
        ("age,qx (2015 VBT),ano\n60,0.01,1\n", {}, ["all"], "undated"),
        ("age,qx2019,qx2020,Reference date\n60,0.01,0.01,2024-12-31\n", {}, ["all"], "2019-2020"),
        ("year,age,qx,qx 2015\n2019,60,0.01,0.5\n2020,60,0.01,0.5\n", {}, ["all"], "2019-2020"),
        ("age,2019_M,2019_F\n60,0.01,0.01\n", {"measure": "q"}, ["female", "male"], "2019"),
        ("age,1,2\n60,0.01,0.01\n", {"measure": "q"}, ["1", "2"], "undated"),
        ("age,qx2019,qx2020\n60,0.5,0.01\n", {"columns": {"q": "qx2020"}}, ["all"], "undated"),
    ],
)
def test_what_only_resembles_these_shapes_is_read_plainly(read, saved, text, options, labels, years):
    data = read(saved(text), **options)
    assert (data.labels, data.year_range) == (labels, years)
    assert_allclose(data.q, 0.01)


def test_the_commands_for_eurostat_and_the_un(cli, cases, saved):
    deaths, lives = (cases / f"tables/packed-keys-{name}.tsv" for name in ("deaths", "exposure"))
    files = f"{deaths}::measure=deaths", f"{lives}::measure=headcount"
    frame = cli("data", *files, "--headcount-at", "start", "--where", "geo=XX", "--format", "csv").frame
    assert (set(frame["year"]), set(frame["m"])) == ({2019}, {0.005})
    head = (
        "LocID,Location,Time,AgeGrp,AgeGrpStart,AgeGrpSpan,{0}Male,{0}Female,{0}Total\n4,Aland,2019,60,60,1,"
    )
    files = (
        saved(head.format("Death") + "0.5,0.25,0.75\n", "a"),
        saved(head.format("Pop") + "50,50,100\n", "b"),
    )
    frame = cli("data", *files, "--unit", "deaths=1000", "--unit", "exposure=1000", "--format", "csv").frame
    assert frame[["population", "deaths", "m"]].to_numpy().tolist() == [
        ["Aland/female", 250, 0.005],
        ["Aland/male", 500, 0.01],
    ]
