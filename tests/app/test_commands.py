"""What holds for the command line as a whole."""

import os
import re
import subprocess
import sys
import textwrap

import pandas as pd
import pytest
import typer

from mortlab.app.main import build

COMMANDS = [command.name for command in build().registered_commands]
HEADER = "year,age,deaths,exposure\n"
FILES = {
    "negative.csv": HEADER + "2000,60,5,100\n2000,61,-1,100\n",
    "twice.csv": HEADER + "2000,60,5,100\n2000,60,6,100\n",
    "unexposed.csv": HEADER + "2000,60,5,100\n2000,61,3,0\n",
    "broken.toml": "[models.mine\n",
}


def test_the_default_tournament_fits_one_screen_and_ends_with_the_answer(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("mortlab.app.report.write_report", lambda *_: None)  # only its line matters here
    result = cli("tournament")
    assert result.status == 0, result.err
    # A terminal wraps the notes, and erases the progress bar.
    notes = [line for line in result.err.splitlines() if "Backtesting" not in line]
    screen = [part for line in notes for part in textwrap.wrap(line, 80, subsequent_indent="  ")]
    assert len(screen + result.out.splitlines()) <= 24
    assert re.search(r"\nReport: .*\n\nWinner: (.+\n)+Next: .*\n$", result.out)
    assert max(map(len, result.out.splitlines())) <= 80
    text = " ".join(result.out.split())
    for words in (
        "AMAPE",
        "chi2",
        "AIC",
        "BIC",
        "Ages 55-89",
        "years 1974-2012",
        "10 folds",
        "Winner",
        "mortlab promote runs/",
    ):
        assert words in text
    assert "Failed" not in text
    assert "Backtesting" in result.err
    (folder,) = tmp_path.glob("runs/*")
    rest = pd.read_csv(folder / "leaderboard.csv")[5:]
    assert f"Not shown: {len(rest)} more models ({rest['in_set'].sum()} in the set)" in text
    whole = cli(*re.search("See all: mortlab (.*)", result.out)[1].split()).out
    assert all(name in whole and f" {name} " not in text for name in rest["model"])
    assert "Suppose that at each origin" in whole


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.csv"], "missing.csv"),
        (["--model", "poison-lee-carter"], "Did you mean 'poisson-lee-carter'"),
        (["--model", "cbd+random-wlak"], "Did you mean 'random-walk'"),
        (["--protocol", "standart"], "Did you mean 'standard'"),
        (["--rank-by", "amap"], "Did you mean 'amape'"),
        (["--ages", "55-120"], "0-99+"),
        (["--years", "1950-2012"], "1974-2012"),
        (["--protocol", "tsai-wu"], "1974-2012"),
        (["--horizon", "60"], "1974-2012"),
        (["--set", "fitter.nothing=1"], "fitter.nothing"),
        (["negative.csv"], "line 3"),
        (["twice.csv"], "line 3"),
        (["unexposed.csv"], "line 3"),
        (["--registry", "broken.toml"], "line 1"),
        (["--registry", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_run(cli, tmp_path, arguments, words):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    result = cli("tournament", *arguments)
    errors = [line for line in result.err.splitlines() if not line.startswith("Note:")]
    assert (result.status, result.out, len(errors)) == (2, "", 1)
    assert words in errors[0]
    assert not (tmp_path / "runs").exists()


def test_no_ranked_model_is_exit_status_1(cli):
    result = cli("tournament", "--model", "lee-carter", "--set", "fitter.factors=30", "--no-report")
    assert result.status == 1
    assert "fewer factors" in " ".join(result.out.split())


def test_json_and_csv_hold_the_same_unrounded_records(cli):
    command = ("project", "--model", "lee-carter", "--ages", "60-62", "--to", "2014", "--format")
    assert cli(*command, "json").json == cli(*command, "csv").frame.to_dict("records")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(cli, command):
    assert f"Example: mortlab {command}" in " ".join(cli(command, "--help").out.split())


@pytest.mark.parametrize(
    ("command", "spared"),
    [
        ("--help", "numpy pandas scipy sklearn pydantic matplotlib"),
        (
            "value --model recommended --valuer annuity --age 65 --rate 0.02",
            "sklearn scipy.special matplotlib",
        ),
    ],
)
def test_a_command_imports_only_what_it_needs(command, spared):
    code = "import sys, mortlab.app.main as m; assert not m.run(sys.argv[1:]); print(*sys.modules)"
    ran = subprocess.run(
        [sys.executable, "-c", code, *command.split()], capture_output=True, text=True, check=True
    )
    assert "typer" in ran.stdout.split()
    assert not set(ran.stdout.split()) & set(spared.split())


@pytest.mark.parametrize(
    ("words", "offer"), [("mortlab tour", "tournament"), ("mortlab tournament --prot", "--protocol")]
)
def test_shell_completion(words, offer):
    ask = {
        "_MORTLAB_COMPLETE": "complete_bash",
        "COMP_WORDS": words,
        "COMP_CWORD": str(len(words.split()) - 1),
    }
    code = "from mortlab.app.main import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | ask, capture_output=True, text=True
    )
    assert result.stdout.split() == [offer]


@pytest.mark.parametrize("command", ["tournament", "value"])
def test_help_puts_the_common_options_first_and_loses_none(cli, command):
    text = cli(command, "--help").out
    assert text.index("Common options:") < text.index("  --model") < text.index("Reading a file")
    assert text.index("Reading a file") < text.index("  --encoding")
    options = typer.main.get_command(build()).commands[command].params
    assert all(f"  {each.opts[0]}" in text for each in options if each.param_type_name == "option")
