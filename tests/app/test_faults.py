"""The command line under faults: plugins that print or exit, a full disk, files that must not be lost."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from mortlab.app import sources

PLUGIN = """
import os, sys
import pandas as pd
import mortlab

print("noise")

class Loud(mortlab.Valuer):
    name = "loud"
    def value(self, table):
        print("noise")
        os.write(1, b"noise")
        print("noise", file=sys.__stdout__)
        return pd.DataFrame({"population": ["all"], "value": [1.5]})

class Quits(mortlab.Valuer):
    name = "quits"
    def value(self, table):
        sys.exit(0)
"""
MEMBERS = "id,sex,birth,entry,pension\n1,F,1950-03-14,2010-01-01,100\n2,F,,2010-01-01,100\n"
TABLE = "age,qx\n" + "".join(f"{x},{0.05 if x < 100 else 1}\n" for x in range(60, 101))


@pytest.fixture
def files(tmp_path):
    for name, text in {"mine.py": PLUGIN, "t.csv": TABLE, "m.csv": MEMBERS, "other.csv": MEMBERS}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def process(folder, *arguments, **streams):
    command = [sys.executable, "-c", "from mortlab.app.main import main; main()", *arguments]
    return subprocess.run(command, cwd=folder, stderr=subprocess.PIPE, text=True, check=False, **streams)


def test_a_plugin_that_prints_leaves_the_records_alone(files):
    arguments = "value t.csv --plugin mine.py --valuer loud --format csv"
    outcome = process(files, *arguments.split(), stdout=subprocess.PIPE)
    assert (outcome.returncode, outcome.stdout) == (0, "population,value\nall,1.5\n")
    assert outcome.stderr.count("noise") == 4


def test_a_plugin_that_exits_fails_by_name(cli, files):
    outcome = cli("value", "t.csv", "--plugin", "mine.py", "--valuer", "quits", "--format", "csv")
    assert (outcome.status, outcome.out) == (1, "")
    assert "the valuer quits failed" in outcome.err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")  # noqa: PTH110
def test_a_full_disk_is_an_error_without_a_traceback(files):
    with Path("/dev/full").open("w") as full:
        outcome = process(files, "data", "t.csv", "--format", "csv", stdout=full)
    assert outcome.returncode == 1
    assert (
        outcome.stderr.startswith("Error: The output cannot be written") and outcome.stderr.count("\n") == 1
    )


@pytest.mark.parametrize(
    "command",
    [
        "data m.csv --years 2010-2012",
        "value t.csv --valuer provision --members m.csv --date 2020-01-01 --rate 0",
    ],
)
def test_invalid_rows_replace_only_their_own_earlier_output(cli, files, command):
    arguments = [*command.split(), "--drop-invalid", "--invalid-rows"]
    refused = cli(*arguments, "other.csv")
    assert (refused.status, "--force" in refused.err, (files / "other.csv").read_text()) == (2, True, MEMBERS)
    assert [cli(*arguments, "bad.csv").status for _ in range(2)] == [0, 0]
    forced = cli(*arguments, "other.csv", "--force")
    assert (forced.status, "had no effect" in forced.err) == (0, False)
    assert (files / "other.csv").read_text().startswith("line,reason,id")
    assert cli(*arguments, "m.csv", "--force").status == 2


def test_a_misspelt_registry_key_is_named_with_the_right_one(cli, tmp_path):
    (tmp_path / "registry.toml").write_text('[models.mine]\nfiter = "cbd"\n')
    assert "'fiter'. Did you mean 'fitter'" in cli("data").err


def test_numpys_remark_on_an_empty_mean_is_no_note(cli, monkeypatch):
    """pandas 2 lets it through."""
    read = sources.DataOptions.read

    def remarking(*arguments):
        warnings.warn("Mean of empty slice", RuntimeWarning, stacklevel=1)
        return read(*arguments)

    monkeypatch.setattr(sources.DataOptions, "read", remarking)
    outcome = cli("data", "--years", "2012")
    assert (outcome.status, "empty slice" in outcome.err) == (0, False)
