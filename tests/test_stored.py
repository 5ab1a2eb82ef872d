"""What a release saved must open in every later one. The folders in `stored/` are never regenerated.

Their deaths and exposures come from Statistics Denmark.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab.backtest.migration import migrated_method
from mortlab.backtest.production.version import TOLERANCE, difference
from mortlab.core.io import storage
from mortlab.core.registry.registry import Registry

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=sorted(STORED.glob("format-?")), ids=lambda folder: folder.name)
def here(request, cli, tmp_path):
    return shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)


def test_every_format_has_a_folder():
    assert {folder.name for folder in STORED.glob("format-?")} == {
        f"format-{n + 1}" for n in range(storage.FORMAT)
    }


def test_a_run_gives_its_leaderboard_and_can_be_reported_and_promoted(here, cli):
    saved, board = pd.read_csv(here / "run" / "leaderboard.csv"), mortlab.open_run("run").leaderboard
    assert board["model"].tolist() == saved["model"].tolist()
    numbers = saved.select_dtypes("number").dropna(axis=1).columns
    assert {"amape", "crps", "aic"} <= set(numbers)
    assert board[numbers].to_numpy(float) == pytest.approx(saved[numbers].to_numpy(float), rel=1e-12)
    assert cli("report", "run").status == 0
    assert cli("promote", "run", "--as", "book").status == 0
    assert cli("history", "book", "--format", "csv").frame["version"].tolist() == [1, 2]


def test_a_run_verifies_until_a_score_is_changed(here, cli):
    assert cli("verify", "run").status == 0
    board = pd.read_csv("run/leaderboard.csv")
    board.assign(amape=board["amape"] * 1.01).to_csv("run/leaderboard.csv", index=False)
    assert cli("verify", "run").status == 1


@pytest.mark.parametrize("name", ["p-spline", "whittaker-henderson"])
@pytest.mark.parametrize("over", ["age", "age-and-year"])
def test_a_smoother_of_format_1_keeps_its_solver_which_fits_the_same_model(denmark, name, over):
    old = migrated_method({"name": name, "over": over, "order": 3}, "fitter", 1, Registry.shipped())
    assert old["solver"] == "sparse"
    data = denmark.select(sex="male", ages=(60, 79), years=(2005, 2012))
    sparse, banded = (
        mortlab.fitter(name, over=over, order=3, solver=each).fit(data) for each in ("sparse", "banded")
    )
    assert sparse.m == pytest.approx(banded.m, rel=1e-5)


def test_a_version_gives_its_table_and_its_model(here):
    version = mortlab.production("book")
    cells = pd.read_parquet(here / "production" / "book" / "1" / "table.parquet")
    both = version.table.to_frame().merge(cells, on=["population", "age", "year"], validate="1:1")
    assert len(both) == len(cells)
    assert both["m_x"].tolist() == both["m_y"].tolist()
    assert version.model().fitter.reference.year_range == "1998-2012"


def test_a_version_gives_the_values_that_were_recorded(here, cli):
    recorded = pd.read_csv(here / "valuation" / "values.csv")["value"]
    again = mortlab.production("book").value(mortlab.valuer("annuity", age=[70, 80], rate=0.02))["value"]
    assert again.tolist() == pytest.approx(recorded.tolist(), rel=1e-12)
    assert cli("verify", "valuation").status == cli("verify", "book").status == 0


def test_a_registry_still_names_its_models(here):
    assert mortlab.model("positioned").fitter.name == "smr"


@pytest.mark.parametrize(
    ("record", "command"),
    [
        ("run/run.json", "report run"),
        ("production/book/1/version.json", "project --production book --to 2020"),
        ("valuation/valuation.json", "verify valuation"),
    ],
)
def test_a_newer_format_is_refused_by_name(here, cli, record, command):
    (here / record).write_text(json.dumps(json.loads((here / record).read_text()) | {"format": 99}))
    refused = cli(*command.split())
    assert (refused.status, "format 99" in refused.err) == (2, True)


@pytest.mark.parametrize("name", ["recommended", "ensemble", "amounts", "scaled"])
def test_a_version_of_format_1_is_refitted_as_it_was_made(cli, tmp_path, name):
    """Their closing, shock years, or comparison with the reference would all be different today."""
    shutil.copytree(STORED / "format-1-models", tmp_path, dirs_exist_ok=True)
    assert cli("verify", name, "--format", "csv").frame["status"].tolist() == ["ok", "ok"]
    terms = ("--valuer", "annuity", "--age", 75, "--rate", 0.02, "--sex", "male", "--format", "csv")
    valued = cli("value", "--production", name, *terms)
    assert valued.frame["value"].tolist() == pytest.approx(
        pd.read_csv(f"{name}.csv")["value"].tolist(), rel=1e-12
    )
    assert "closed by an earlier default" in valued.err
    run, saved = mortlab.open_run(f"runs/{name}"), pd.read_csv(f"runs/{name}/leaderboard.csv")
    assert run.leaderboard["deviance"].tolist() == pytest.approx(saved["deviance"].tolist(), rel=1e-12)
    assert cli("verify", "valuation").status == 0


def test_an_old_run_is_promoted_with_todays_closing(cli, tmp_path):
    shutil.copytree(STORED / "format-1-models", tmp_path, dirs_exist_ok=True)
    old, new = mortlab.production("recommended"), mortlab.promote("runs/recommended", "recommended")
    assert new.table.select(ages=(60, 89)).m == pytest.approx(old.table.select(ages=(60, 89)).m, rel=1e-7)
    assert (new.table.select(ages=95).m > old.table.select(ages=95).m).all()
    assert "closer was denuit-goderniaux" in cli("compare", "recommended@1", "recommended@2").err


def test_a_stated_basis_of_format_2_gives_the_annuity_of_its_table(cli, tmp_path):
    shutil.copytree(STORED / "format-2", tmp_path, dirs_exist_ok=True)
    q = pd.read_csv("base.csv").query("70 <= age < 110")["qx"].to_numpy()
    years = np.arange(len(q))
    alive = np.cumprod(1 - 0.95 * q * 0.985 ** (20 + years))
    expected = 1 + (alive / 1.02 ** (years + 1)).sum()
    terms = ("--valuer", "annuity", "--age", 70, "--year", 2020, "--rate", 0.02, "--sex", "male")
    for source in ("--basis", "plan"), ("--production", "adopted"):
        valued = cli("value", *source, *terms, "--format", "csv").frame
        assert valued["value"].item() == pytest.approx(expected)
    assert cli("verify", "adopted").status == 0


def test_rounding_in_a_q_of_nearly_1_is_no_difference_but_a_millionth_of_a_rate_is():
    def table(young, old):
        return mortlab.Surface(ages=[60, 61], years=[2020], m=-np.log1p(-np.array([[young], [old]])))

    stored = table(0.01, 1 - 2e-7)
    assert difference(stored, table(0.01, 1 - 2e-7 - 1e-10)) < TOLERANCE
    assert difference(stored, table(0.01000001, 1 - 2e-7)) == pytest.approx(1e-6, rel=1e-3)
