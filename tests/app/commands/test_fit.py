import pytest

from mortlab.core.analysis.diagnostics import DIAGNOSTICS

FIT = ("fit", "--ages", "60-89", "--years", "2000-2012", "--model")


def test_the_diagnostics_fit_a_terminal(cli):
    outcome = cli(
        *FIT, "cbd", "--diagnostics", "--parameters", "--national", "denmark", "--rate", "2%", "--to", 2020
    )
    assert outcome.status == 0
    assert all(f"[{name}]" in outcome.out for name in DIAGNOSTICS)
    assert "Not available" not in outcome.out
    assert "annuity" in outcome.out
    assert max(map(len, outcome.out.splitlines())) <= 80


def test_records_name_their_diagnostic_and_what_is_left_out_is_noted(cli):
    outcome = cli(*FIT, "recommended", "--sex", "male", "--diagnostics", "--to", 2015, "--format", "json")
    given = {row["diagnostic"] for row in outcome.json}
    assert "life-expectancy" in given
    for name in set(DIAGNOSTICS) - given:
        assert f"No {name} diagnostic." in outcome.err
    assert all(type(row["year"]) is int for row in outcome.json)


def test_one_diagnostic_is_given_whole(cli):
    frame = cli(*FIT, "cbd", "--only", "crude-rates", "--format", "csv").frame
    assert len(frame) == 2 * 30 * 13
    assert ((frame["lower"] < frame["m"]) & (frame["m"] < frame["upper"])).all()


def test_parameters_keep_the_constraints_that_are_stated(cli):
    assert "Σb = 1" in cli(*FIT, "lee-carter", "--parameters").out
    outcome = cli(*FIT, "lee-carter", "--sex", "male", "--parameters", "--format", "csv")
    assert "male,k,,2000,,," in outcome.out
    sums = outcome.frame.groupby("parameter")["value"].sum()
    assert (sums["b"], sums["k"]) == pytest.approx((1, 0), abs=1e-9)
    assert "names no parameters" in cli(*FIT, "observed", "--parameters").out


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--only", "chisquare"], "'chi-square'"),
        (["--only", "national"], "--national"),
        (["--only", "sex-gap", "--age", 30], "--age"),
        (["--level", 95], "between 0 and 1"),
        (["--to", 2005], "later year"),
        (["--national", "absent.csv"], "absent.csv"),
        (["--diagnostics", "--parameters", "--format", "csv"], "one set of records"),
    ],
)
def test_bad_input_is_status_2(arguments, said, cli):
    outcome = cli(*FIT, "cbd", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert said in outcome.err


def test_a_national_table_without_a_header_is_asked_about(cli, tmp_path):
    (tmp_path / "table.csv").write_text(
        "age,2011,2012\n" + "".join(f"{x},0.02,0.02\n" for x in range(60, 90))
    )
    asked = (*FIT, "cbd", "--only", "national", "--national", "table.csv", "--format", "csv")
    assert "--national-measure q" in cli(*asked).err
    assert cli(*asked, "--national-measure", "q").frame["national_q"].iloc[0] == pytest.approx(0.02)
