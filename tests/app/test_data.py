import pytest

from mortlab.app import output

MEMBERS = (
    "ref,plan,DOB2,entry,exit,status\n1,A,01/02/1950,01/01/2010,01/01/2012,D\n2,B,,01/01/2010,01/01/2012,D\n"
)


def test_data_prints_the_selected_cells(cli):
    frame = cli("data", "--ages", "0-1", "--years", "1974", "--sex", "F", "--format", "csv").frame
    assert list(frame)[:6] == ["population", "year", "age", "deaths", "exposure", "m"]
    assert frame["m"].tolist() == [303 / 34382.83, 18 / 35763.83]


def test_the_summary_fits_the_terminal_and_credits_the_data(cli):
    outcome = cli("data")
    assert "Ages 0-99+; 1974-2012" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "Statistics Denmark" in outcome.err


def test_reading_options_reach_the_reader(cli, tmp_path):
    (tmp_path / "m.csv").write_text(MEMBERS)
    options = ["m.csv", "--column", "birth=DOB2", "--code", "D=dead", "--dates", "dmy", "--group-by", "plan"]
    refused = cli("data", *options)
    assert (refused.status, refused.out) == (2, "")
    assert "m.csv, line 3: no birth date" in refused.err
    frame = cli("data", *options, "--drop-invalid", "--years", "2011-2015", "--format", "csv").frame
    assert (set(frame["population"]), frame["deaths"].sum()) == ({"A"}, 1)


def test_an_undated_table_shows_m_and_q(cli, tmp_path):
    (tmp_path / "t.csv").write_text("age,qx\n60,0.5\n")
    assert " 60  0.69315  0.50000" in cli("data", "t.csv").out


def test_a_curve_is_shown_as_it_is_read(cli, tmp_path):
    (tmp_path / "c.csv").write_text("term,rate\n1,2\n")
    assert cli("data", "c.csv", "--per", "100", "--format", "json").json == [{"term": 1, "rate": 0.02}]


@pytest.mark.parametrize(
    "arguments",
    [
        ["absent.csv"],
        ["--years", "1900-1950"],
        ["--ages", "55-130"],
        ["--column", "birth"],
        ["--split", "x"],
        ["denmark::x=1"],
    ],
)
def test_bad_input_is_one_message_and_status_2(cli, arguments):
    outcome = cli("data", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("Error:")) == (2, "", 1)


@pytest.mark.parametrize("names", ["overlijdens;blootstelling", "Verstorbene;Personenjahre", "een;twee"])
def test_counts_are_known_by_their_headers_or_can_be_named(cli, tmp_path, names):
    (tmp_path / "nl.csv").write_text(f"jaar;leeftijd;{names}\n2020;60;12;1000\n2020;61;15;900\n")
    named = ["--column", "deaths=een", "--column", "exposure=twee"] * (names == "een;twee")
    assert ("--column deaths=NAME --column exposure=NAME" in cli("data", "nl.csv").err) == bool(named)
    assert ",2020,60,12.0,1000.0,0.012" in cli("data", "nl.csv", *named, "--format", "csv").out


def test_a_narrow_terminal_does_not_break_a_label(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    label = "no/6000-15000/female"
    output.rows([{"group": label, "text": f"the rates of {label} are too low", "long_header": 1.0}], "table")
    assert capsys.readouterr().out.count(label) == 2
