import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mortlab.core.base.errors import InputError
from mortlab.core.base.text import to_csv
from mortlab.core.interfaces.plugins import Plugins
from mortlab.core.io import reading

pytestmark = pytest.mark.usefixtures("option_wording")

COLUMNS = "  Year  Age  Female  Male  Total"
HEAD = "year,age,deaths,exposure\n"


def hmd(title, rows):
    return f"Nowhere, {title} (period 1x1), \tLast modified: 1 May 2020\r\n\n{COLUMNS}\n{rows}"


def test_denmark_is_built_in_with_its_credit(denmark):
    assert (denmark.labels, denmark.age_range, denmark.year_range) == (
        ["female", "male"],
        "0-99+",
        "1974-2012",
    )
    assert (denmark.deaths[0, 0, 0], denmark.exposure[0, 0, 0]) == (303, 34382.83)
    assert "Statistics Denmark" in denmark.notes[0]


def test_an_experience_reads_back_from_its_own_frame(read, saved, denmark):
    frame = denmark.select(years=(2011, 2012)).to_frame()
    for given_frame in (frame, frame.drop(columns="sex")):
        assert (
            read(saved(to_csv(given_frame))).fingerprint() == denmark.select(years=(2011, 2012)).fingerprint()
        )


@given(st.permutations(range(8)))
def test_the_order_of_rows_does_not_matter(registry, order):
    cells = pd.MultiIndex.from_product([["M", "F"], ["b", "a"], [60, 61]], names=["sex", "plan", "age"])
    frame = pd.DataFrame({"mx": np.arange(8) / 100}, cells).iloc[list(order)]
    data = reading.read(frame, plugins=registry.plugins)
    assert data.labels == ["a/female", "a/male", "b/female", "b/male"]
    assert_allclose(data.m.ravel() * 100, [6, 7, 2, 3, 4, 5, 0, 1])


def test_one_table_as_m_as_q_and_as_l(read, saved):
    m = np.array([0.01, 0.02, 0.05])
    alive = 1e5 * np.exp(-np.append(0, m.cumsum()))
    for name, values in (("mx", m), ("qx", 1 - np.exp(-m)), ("lx", alive), ("Lx", alive)):
        data = read(saved(f"age,{name}\n" + "".join(f"{60 + i},{v}\n" for i, v in enumerate(values))))
        assert not data.dated
        assert_allclose(data.m.ravel(), m)


@pytest.mark.parametrize(
    "text", ["age,rate\n60,0.1\n61,0.2\n", ",2010,2011\n60,0.1,0.1\n61,0.2,0.2\n", "age,M,F\n60,0.1,0.1\n"]
)
def test_m_or_q_is_a_question_and_never_a_guess(read, saved, text):
    path = saved(text, "qx.csv")
    with pytest.raises(InputError, match="--measure"):
        read(path)
    assert read(path, measure="m").m[0, 0, 0] == 0.1
    assert read(f"{path}::measure=q").m[0, 0, 0] == pytest.approx(-np.log(0.9))


@pytest.mark.parametrize("name", ["qx", "mx"])
def test_rates_per_thousand_are_noticed(read, saved, name):
    path = saved(f"age,{name}\n60,8.5\n61,9.25\n")
    with pytest.raises(InputError, match="--per 1000"):
        read(path)
    assert getattr(read(path, per=1000), name[0])[0, 0, 0] == pytest.approx(0.0085)


@pytest.mark.parametrize(
    "ages",
    [
        "0 1-4 5-9 10+",
        "<1 1–4 5_to_9 10_and_over",
        "0 1 5 10+",
        "Under_1_year 1_à_4_ans [5,10) 10_ans_et_plus",
    ],
)
def test_groups_are_never_single_ages(read, ages):
    data = read(pd.DataFrame({"age": [a.replace("_", " ") for a in ages.split()], "mx": 0.01}))
    assert (data.ages.tolist(), data.widths.tolist(), data.open_ended) == ([0, 1, 5, 10], [1, 4, 5, 1], True)


@pytest.mark.parametrize("rows", ["60,64,0.1\n65,69,0.2\n70,,0.3\n", "60,65,0.1\n65,70,0.2\n70,999,0.3\n"])
def test_groups_by_their_two_ends(read, saved, rows):
    data = read(saved("age_from,age_to,mx\n" + rows))
    assert (data.widths.tolist(), data.age_range) == ([5, 5, 1], "60-70+")


def test_named_tables_side_by_side_and_periods_across(read, saved):
    data = read(saved("age,TH,TF\n60,1000,1000\n61,900,950\n"), measure="l")
    assert (data.labels, data.q.ravel()) == (["TF", "TH"], pytest.approx([0.05, 0.1]))
    assert read(saved("mx,2000-2004,2005-2009\n60,0.1,0.2\n")).years.tolist() == [2002, 2007]


def test_an_absent_age_is_missing_and_not_a_group(read, saved):
    data = read(saved("age,mx\n60,0.1\n61,0.1\n63,0.1\n"))
    assert_array_equal(data.m.ravel(), [0.1, 0.1, np.nan, 0.1])
    assert "62" in data.notes[0]


def test_q_gives_no_rate_for_an_open_group(read, saved):
    data = read(saved("age,qx\n75-79,0.2\n80-84,0.4\n85+,1\n"))
    assert data.age_range == "75-84"
    assert "85+" in data.notes[0]


def test_a_table_of_m_and_q_keeps_both(read, saved):
    table = read(saved(f"age,m,q\n60,0.5,{1 / 2.5}\n61,0.5,1\n")).to_surface()
    assert table.closed
    assert table.conversion == "uniform"
    assert_allclose([table.m.ravel(), table.q.ravel()], [[0.5, 0.5], [0.4, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "2000,60,1,10\n2000,61,-1,10\n", "line 3: deaths -1 is negative"),
        (
            HEAD + "2000,60,1,10\n2000,61,1,10\n2000,60,2,10\n",
            "line 4: age 60, 2000 is a duplicate of line 2",
        ),
        (HEAD + "2000,60,1,10\n2000,61,2,0\n", "line 3: 2 deaths but no exposure"),
        ("year,age,deaths\n2000,60,1\n", "deaths but no exposure"),
        (HEAD + "2000,60-64,1,10\n2000,62,1,10\n", "line 3: age 62 overlaps 60-64"),
        (HEAD + "2000,60.5,1,10\n", "line 2: age '60.5' is not an age"),
        (HEAD + "2000,01-Apr,1,10\n", "turned a group into a date"),
        ("age,lx\n60,100\n61,101\n", "survivors rise"),
        ("age,qx,qx\n60,0.1,0.2\n", "could each be"),
        ("60,0.01\n61,0.02\n", "no header"),
    ],
    ids=range(10),
)
def test_bad_figures_are_refused_with_their_place(read, saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def test_a_cell_without_exposure_has_no_weight(read, saved):
    data = read(saved(HEAD + "2000,60,0,10\n2000,61,0,0\n2000,62,3,\n2000,63,1,5\n"))
    assert data.present.ravel().tolist() == [True, False, False, True]
    assert "age 62" in data.notes[0]


def test_totals_are_no_population_and_remarks_no_key(read, saved):
    rows = "F,60,1,10,\nF,61,1,10,checked\nF,Total,2,20,\nM,60,2,10,\nM,61,2,10,\n"
    rows += "Total,60,3,20,\nTotal,61,3,20,\n"
    path = saved("sex,age,deaths,exposure,audit\n" + rows)
    assert read(path).labels == ["female", "male"]
    assert read(path, total=True).deaths[..., 0].tolist() == [[1, 1], [2, 2], [3, 3]]


def test_initial_exposure_becomes_central(read, saved):
    assert read(saved("age,deaths,initial exposure\n60,10,105\n")).exposure.item() == 100


def test_exposure_is_the_mean_of_two_year_ends(read, saved):
    path = saved("année,âge,décès,effectif\n2000,60,9,100\n2001,60,2,120\n2002,60,4,160\n")
    data = read(path)
    assert (data.years.tolist(), data.exposure.ravel().tolist()) == ([2001, 2002], [110, 140])
    assert data.deaths.ravel().tolist() == [2, 4]
    assert read(path, headcount_at="start").m.ravel().tolist() == [9 / 110, 2 / 140]
    assert read(path, pool_years=True).m.item() == 6 / 250
    assert read(saved("year,age,deaths,headcount_start,headcount\n2000,60,1,80,100\n")).exposure.item() == 90


def test_wide_tables_by_year_by_birth_and_turned(read, saved):
    path = saved("mx,1950,1951\n60,0.1,0.2\n61,0.3,0.4\n")
    assert read(path).m[0].tolist() == [[0.1, 0.2], [0.3, 0.4]]
    born = read(path, axis="cohort")
    assert born.years.tolist() == [2010, 2011, 2012]
    assert_array_equal(born.m[0], [[0.1, 0.2, np.nan], [np.nan, 0.3, 0.4]])
    turned = saved("Central death rates\nyear,60,61\n1950,0.1,0.3\n1951,0.2,0.4\n")
    assert read(turned).m[0].tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_deaths_and_exposures_in_two_files_or_two_sheets(read, saved, tmp_path):
    deaths = pd.DataFrame({"age": [60, 61], 2010: [1, 2], 2011: [3, 4]})
    exposure = deaths * [1, 0, 0] + [0, 10, 20]
    with pd.ExcelWriter(tmp_path / "both.xlsx") as book:
        deaths.to_excel(book, sheet_name="Deaths", index=False)
        exposure.to_excel(book, sheet_name="Exposure", index=False)
    files = saved(to_csv(exposure), "exposures.csv"), saved(to_csv(deaths), "deaths.csv")
    for data in (read(*files), read(tmp_path / "both.xlsx")):
        assert data.m.tolist() == [[[0.1, 0.15], [0.2, 0.2]]]


def test_hmd_files_are_read_as_hmd_means_them(read, saved):
    saved(hmd("Deaths", " 2000 109 1.25 . .\r\n 2000 110+ 0.50 2.00 2.50\n"), "all/NOW/Deaths_1x1.txt")
    path = saved(
        hmd("Exposure to risk", "2000 109 2.5 . .\n2000 110+ 0.00 4.00 4.00\n"), "all/NOW/Exposures_1x1.txt"
    )
    for source in (path, path.parent, path.parents[1]):
        data = read(source)
        assert (data.labels, data.age_range) == (["NOW/female", "NOW/male"], "109-110+")
        assert_array_equal(data.m[..., 0], [[0.5, np.nan], [np.nan, 0.5]])
        assert any("no exposure" in note for note in data.notes)
    assert read(path.parent, total=True).labels[-1] == "NOW/total"
    path.unlink()
    with pytest.raises(InputError, match=r"Exposures_1x1\.txt beside it"):
        read(path.parent)


def test_hmd_populations_keep_to_one_territory(read, saved):
    rows = "".join(
        f"{y} 60 {n} {n} {2 * n}\n" for y, n in [("1958", 10), ("1959-", 20), ("1959+", 100), ("1960", 200)]
    )
    population = saved(hmd("Population size", rows), "NOW.Population.txt")
    deaths = saved(hmd("Deaths", "1958 60 3 3 6\n1959 60 15 15 30\n"), "NOW.Deaths_1x1.txt")
    assert read(deaths, population).m[0].ravel().tolist() == [3 / 15, 15 / 150]


def test_lexis_triangles_are_added_up(read, saved):
    for name, title, values in (("Deaths", "Deaths", (1, 2)), ("Exposures", "Exposure to risk", (10, 20))):
        rows = "".join(f"2000 60 {1940 - i} {v} {v} {2 * v}\n" for i, v in enumerate(values))
        path = saved(hmd(title, rows).replace("Age", "Age Cohort"), f"NOW.{name}_lexis.txt")
    assert (read(path).deaths[0].item(), read(path).exposure[0].item()) == (3, 30)


def test_sources_combine_on_the_union_of_their_years(read, saved):
    first = saved(HEAD + "2000,60,1,10\n2001,60,2,10\n", "north.csv")
    second = saved(HEAD + "2001,60,3,10\n2002,60,4,10\n", "south.csv")
    data = read(second, first)
    assert data.labels == ["north", "south"]
    assert_array_equal(data.deaths[:, 0], [[1, 2, np.nan], [np.nan, 3, 4]])
    with pytest.raises(InputError, match="each source once"):
        read(first, first)
    assert read(first, saved(HEAD + "2005,60,7,10\n")).deaths.ravel().tolist() == [1, 2, 7]


def test_different_open_groups_are_added_up_to_the_lowest(read, saved):
    first = saved(HEAD + "2000,98,1,10\n2000,99+,2,10\n", "a.csv")
    second = saved(HEAD + "2000,98,1,10\n2000,99,2,10\n2000,100+,3,10\n", "b.csv")
    assert read(first, second).deaths[..., 0].tolist() == [[1, 2], [1, 5]]


def test_guarded_text_reads_back_as_it_was(read, saved):
    frame = pd.DataFrame({"plan": ["=A1", "-x"], "age": 60, "qx": 0.1})
    assert read(saved(to_csv(frame))).labels == ["-x", "=A1"]


def test_a_plugin_reader_comes_before_the_built_in_ones(saved):
    plugin = saved(
        "import mortlab\n"
        "class Mine(mortlab.Reader):\n"
        "    name = 'mine'\n"
        "    def recognises(self, source): return source.head.startswith('MINE')\n"
        "    def read(self, source):\n"
        "        return mortlab.Experience(ages=[60], years=[2000], m=float(source.head[4:]))\n",
        "mine.py",
    )
    assert reading.read(saved("MINE 0.25"), plugins=Plugins([plugin])).m.item() == 0.25
