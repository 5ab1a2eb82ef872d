import datetime
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mortlab.core.base.errors import InputError
from mortlab.core.io import reading
from mortlab.core.io.reading import read_members
from mortlab.core.io.reading.files import dates

pytestmark = pytest.mark.usefixtures("option_wording")

HEAD = "id,sex,birth,entry,exit,status\n"
GOOD = "1,F,1950-03-14,2010-01-01,2013-06-30,dead\n"
DAY = datetime.timedelta(days=1)


def cells(data, name):
    frame = data.to_frame()
    return {(row.age, row.year): getattr(row, name) for row in frame[frame[name] > 0].itertuples()}


def age_on(day, birth):
    return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))


def near_edges(years):
    edges = [(1, 1), (2, 28), (3, 1), (12, 31)]
    edge = st.builds(
        lambda y, e, d: datetime.date(y, *e) + d * DAY, years, st.sampled_from(edges), st.integers(-1, 1)
    )
    return edge | st.builds(lambda y, d: datetime.date(y, 1, 1) + d * DAY, years, st.integers(0, 365))


LIFE = st.tuples(
    near_edges(st.integers(1896, 1905)),
    near_edges(st.integers(1999, 2003)),
    st.integers(0, 900),
    st.booleans(),
)


@given(st.lists(LIFE, max_size=6), st.sampled_from([(1990, 2010), (2000, 2001)]))
@example([(datetime.date(1904, 2, 29), datetime.date(2000, 2, 27), 367, True)], (1990, 2010))
@example([(datetime.date(1904, 2, 29), datetime.date(2000, 2, 27), 368, True)], (1990, 2010))
@example([(datetime.date(1900, 3, 1), datetime.date(2001, 12, 31), 1, True)], (2000, 2001))
def test_exposure_agrees_with_a_count_day_by_day(registry, lives, window):
    lives = [(datetime.date(1950, 5, 5), datetime.date(2000, 6, 1), 10, False), *lives]
    days, deaths = Counter(), Counter()
    for birth, entry, length, died in lives:
        for i in range(length + died):
            day = entry + i * DAY
            if window[0] <= day.year <= window[1]:
                (deaths if i == length else days)[age_on(day, birth), day.year] += 1
    expected = {cell: count / 2 for cell, count in deaths.items()} | days
    frame = pd.DataFrame(
        [(b, e, e + n * DAY, died) for b, e, n, died in lives], columns=["birth", "entry", "exit", "dead"]
    )
    data = reading.read(frame, years=window, plugins=registry.plugins)
    assert cells(data, "deaths") == deaths
    assert cells(data, "exposure") == pytest.approx(
        {cell: count / 365.25 for cell, count in expected.items()}
    )


def test_every_day_falls_in_its_calendar_year():
    days = np.arange("1650-01-01", "2400-01-01", dtype="M8[D]")
    assert (dates.year_of(days.astype(float)) == days.astype("M8[Y]").astype(int) + 1970).all()


def test_decimal_years_are_exact(read, saved):
    data = read(saved("dob,entry,exit,dead\n1940.25,2000.0,2001.5,1\n"))
    assert cells(data, "exposure") == pytest.approx(
        {(59, 2000): 0.25, (60, 2000): 0.75, (60, 2001): 0.25, (61, 2001): 0.25}
    )
    assert cells(data, "deaths") == {(61, 2001): 1}


@pytest.mark.parametrize(
    "spelling",
    [
        "01/02/1950;25/12/1951",
        "2/1/1950;12/25/1951",
        "1.2.1950;25.12.1951",
        "01021950;25121951",
        "1021950;25121951",
        "1021950.0;01121951",
        "19500201;19511225",
        "1950/2/1;1951-12-25T00:00:00",
        "01/02/1950 00:00;25/12/1951 12:00:00 AM",
        "1 Feb 1950;December 25th, 1951",
        "01FEB1950;25-Dec-1951",
        "1er février 1950;25 déc. 1951",
        "18295;18987",
    ],
)
def test_dates_in_any_common_spelling(saved, spelling):
    members = read_members(saved("birth;pension\n" + "".join(f"{d};1\n" for d in spelling.split(";"))))
    assert members.frame["birth"][0] == pd.Timestamp("1950-02-01")
    assert members.frame["birth"][1].strftime("%Y-%m") == "1951-12"


def test_day_or_month_first_is_asked_unless_any_column_shows(saved):
    path = saved("birth,entry,pension\n01/02/1950,03/04/2010,1\n")
    with pytest.raises(InputError, match=r"line 2: birth '01/02/1950'.*--dates dmy or --dates mdy"):
        read_members(path)
    assert read_members(path, dates="mdy").frame["birth"][0].month == 1
    assert read_members(saved("birth,entry,pension\n01/02/1950,13/04/2010,1\n")).frame["birth"][0].month == 2
    with pytest.raises(InputError, match="not in the order"):
        read_members(saved("birth,entry,pension\n01/22/1950,13/04/2010,1\n"))


def test_a_two_digit_year_is_asked_about(saved):
    path = saved("birth,entry,pension\n14/03/50,20/01/10,1\n")
    with pytest.raises(InputError, match=r"two-digit year.*--latest-year"):
        read_members(path)
    row = read_members(path, latest_year=2025).frame.iloc[0]
    assert (row["birth"].year, row["entry"].year) == (1950, 2010)


@pytest.mark.parametrize(
    ("header", "start"), [("année d'effet,trimestre", "2010,2"), ("début", "2010-T2"), ("start", "Q2 2010")]
)
def test_a_start_by_year_and_quarter_is_mid_quarter(read, saved, header, start):
    text = f"naissance,{header},date de décès\n14031950,{start},\n15031940,{start},21042010\n"
    data = read(saved(text), years=(2010, 2010))
    days = {age: time * 365.25 for (age, _), time in cells(data, "exposure").items()}
    assert days[60] == pytest.approx(230)  # from 16 May
    assert days[70] == pytest.approx(10, abs=1)  # died on 21 April, so entered before that
    assert data.deaths.sum() == 1


INVALID = {
    "2,M,,2010-01-01,2011-01-01,alive": "no birth date",
    "2,M,1950-01-01,,2011-01-01,alive": "no entry date",
    "2,M,1950-01-01,2021-06-30,2019-03-01,alive": "exit 2019-03-01 is before entry 2021-06-30",
    "2,M,1950-01-01,2010-01-01,,dead": "marked dead without a date",
    "2,M,1950-01-01,2010-01-01,,lapsed": "marked gone without a date",
    "2,M,2011-01-01,2010-01-01,2012-01-01,alive": "entry 2010-01-01 is before birth 2011-01-01",
    "2,M,1950-02-30,2010-01-01,2012-01-01,alive": "birth '1950-02-30' is not a date",
    "2,M,1950-01-01,2010-01-01,20019-01-01,alive": "exit '20019-01-01' is not a date",
    "2,M,1850-01-01,2010-01-01,2012-01-01,alive": "older than 150",
    "2,X,1950-01-01,2010-01-01,2012-01-01,alive": "sex 'X' is not a sex",
    GOOD.strip(): "the row is a duplicate of line 2",
}


@pytest.mark.parametrize("row", INVALID)
def test_an_invalid_row_stops_the_run_unless_dropped(read, saved, row):
    clean = read(saved(HEAD + GOOD))
    path = saved(HEAD + GOOD + row)
    with pytest.raises(InputError, match=f"line 3: {INVALID[row]}.*--drop-invalid"):
        read(path)
    assert read(path, drop_invalid=True).fingerprint() == clean.fingerprint()


def test_the_account_adds_up_and_the_invalid_rows_are_written(read, saved, tmp_path):
    rows = "8,F,1950-01-01,2001-01-01,2002-01-01,dead\n\n=9,M,,2010-01-01,2011-01-01,alive\n"
    path = saved(HEAD + GOOD + rows + GOOD)
    data = read(path, years="2010-2014", drop_invalid=True, invalid_rows=tmp_path / "bad.csv")
    assert (
        "4 records read: 1 used, 1 outside the window, 2 invalid (no birth date: 1; duplicate row: 1)"
        in data.notes[0]
    )
    written = pd.read_csv(tmp_path / "bad.csv")
    assert written[["line", "reason", "id"]].to_numpy().tolist() == [
        [5, "no birth date", "'=9"],
        [6, "duplicate row", "1"],
    ]
    with pytest.raises(InputError, match="overwrite the data"):
        read(path, invalid_rows=path)


def test_equal_rows_without_an_id_are_two_lives(read, saved):
    path = saved(HEAD[3:] + GOOD[2:] * 2)
    assert read(path).deaths.sum() == 2
    assert any("duplicate" in note for note in read(path).notes)
    assert read(path, duplicates="drop", drop_invalid=True).deaths.sum() == 1


def test_an_unknown_status_is_never_dropped_or_taken_for_alive(read, saved):
    path = saved(HEAD + GOOD.replace("dead", "D"))
    with pytest.raises(InputError, match="--code 'D=dead'"):
        read(path, drop_invalid=True)
    assert read(path, codes={"D": "dead"}).deaths.sum() == 1


def test_lives_in_force_are_observed_to_the_end_of_the_study(read, saved):
    path = saved("dob,joined,died\n1950-01-01,2010-01-01,9999-12-31\n1950-01-01,2010-01-01,2010-01-11\n")
    assert read(path).exposure.sum() * 365.25 == pytest.approx(20)
    assert read(path, study_end="2010-01-31").exposure.sum() * 365.25 == pytest.approx(41)
    assert read(path, study_end="2010-01-10").deaths.sum() == 0


@pytest.mark.parametrize(
    ("header", "cell"), [("why", "Death"), ("deaths", "1"), ("died", "Y"), ("status", "1")]
)
def test_ways_to_mark_a_death(read, saved, header, cell):
    assert (
        read(saved(f"birth,entry,exit,{header}\n1950-01-01,2010-01-01,2011-02-01,{cell}\n")).deaths.sum() == 1
    )


def test_a_first_row_without_dates_is_not_taken_for_units(read, saved):
    with pytest.raises(InputError, match="line 2: no birth date"):
        read(saved("birth,entry,exit,status\n,,,dead\n1950-01-01,2010-01-01,2011-02-01,dead\n"))


def test_a_death_after_exit_is_not_counted(read, saved):
    assert (
        read(saved("birth,entry,exit,death\n1950-01-01,2010-01-01,2011-01-01,2012-01-01\n")).deaths.sum() == 0
    )


def test_other_headers_are_mapped_or_reported(read, saved):
    path = saved("X1,entry,X3,X4\n1950-01-01,2010-01-01,2010-01-11,2010-01-21\n")
    data = read(path, columns={"birth": "x1", "death": "X4"})
    assert data.exposure.sum() * 365.25 == pytest.approx(20)
    assert any("not used: 'X3'" in note for note in data.notes)
    with pytest.raises(InputError, match="names no column"):
        read(path, columns={"birth": "x1", "death": "X9"})


def test_any_column_splits_and_amounts_weight(read, saved):
    rows = "1,A,1950.0,2010.0,2010.5,1,300\n2,A,1950.0,2010.0,2011.0,0,100\n3,B,1950.0,2010.0,2011.0,0,100\n"
    data = read(saved("id,plan,birth,entry,exit,dead,pension\n" + rows), group_by="plan", weight="amounts")
    assert data.labels == ["A", "B"]
    assert_allclose(data.m[:, 0, 0], [300 / 250, 0])
    assert_allclose(data.exposure[:, 0, 0], [250**2 / (300**2 / 2 + 100**2), 1])


def test_ages_and_durations(read, saved):
    data = read(saved("entry age,duration,dead\n60.5,2,yes\n61.25,0.5,no\n"))
    assert not data.dated
    assert_allclose(data.exposure.ravel(), [0.5, 1.5, 0.5])
    assert data.deaths.ravel().tolist() == [0, 0, 1]
    dated = read(saved("entry,entry age,duration,dead\n2010.5,60.5,1,yes\n"))
    assert cells(dated, "exposure") == pytest.approx({(60, 2010): 0.5, (61, 2011): 0.5})


def test_members_for_a_valuation(saved):
    text = "Matricule;Sexe;Né le;Statut;Rente;Married;Spouse birth;Indexation\n"
    text += "007;H;14/03/1950;veuf;1 200,50;oui;01/02/1955;2%\n"
    members = read_members(saved(text + "8;F;01/01/1940;décédée;;non;;\n"))
    assert members.frame[["line", "id", "sex", "status"]].to_numpy().tolist() == [
        [2, "007", "male", "dependant"],
        [3, "8", "female", "dead"],
    ]
    assert members.frame["amount"][0] == 1200.5
    assert members.numbers("married").tolist() == [1, 0]
    assert members.numbers("indexation")[0] == 0.02
    assert members.dates("spouse_birth")[0] == np.datetime64("1955-02-01")
    assert members.numbers("absent") is None
    with pytest.raises(InputError, match="line 3: no amount"):
        read_members(saved(text + "8;F;01/01/1940;retraitée;;non;;\n"))


def test_a_figure_is_not_taken_for_a_flag(saved):
    members = read_members(saved("birth,pension,a,b\n1950-01-01,1,1%,-1\n1950-01-02,1,0%,yes\n"))
    assert (members.numbers("a").tolist(), members.numbers("b").tolist()) == ([0.01, 0], [-1, 1])


def test_the_sample_scheme_is_simulated_at_its_stated_level(read, denmark):
    scheme = read("sample-scheme").select(ages=(50, 98))
    assert "simulated" in scheme.notes[0]
    expected = (scheme.exposure * denmark.select(ages=(50, 98), years=(2001, 2012)).m).sum()
    assert scheme.deaths.sum() == pytest.approx(0.85 * expected, abs=3 * np.sqrt(0.85 * expected))
    assert set(read_members("sample-scheme").frame["status"]) == {"pensioner", "deferred", "dead", "gone"}
