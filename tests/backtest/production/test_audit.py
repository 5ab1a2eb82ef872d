import json

import numpy as np
import pandas as pd
import pytest

import mortlab
from mortlab.core.base.defaults import DEFAULTS
from mortlab.core.io import storage

PROVISION = (
    "--valuer",
    "provision",
    "--members",
    "members.csv",
    "--date",
    "2012-12-31",
    "--curve",
    "curve.csv",
)
MEMBERS = "id,sex,birth,pension\nA17,M,1940-03-15,12000\nB29,F,1935-07-01,8000\n"


def checks(outcome):
    return outcome.status, {row["check"]: row["status"] for row in json.loads(outcome.out)}


def test_verify_tells_changed_files_from_a_refit_that_differs(runs, cli, monkeypatch):
    folder = mortlab.promote(runs / "2012", "p", model="lee-carter", reason="x").folder
    command = ("verify", "p", "--format", "json")
    assert checks(cli(*command)) == (0, {"hashes": "ok", "refit": "ok"})
    with monkeypatch.context() as patch:
        patch.setitem(
            DEFAULTS, "closer", {"name": "standard-pattern", "oldest": 15}
        )  # as if a later release closed differently
        assert checks(cli(*command)) == (1, {"hashes": "ok", "refit": "different"})
        assert cli("project", "--production", "p", "--to", "2020", "--level", "0.9").status == 1
    (folder / "leaderboard.csv").write_text("rank\n")
    assert checks(cli(*command)) == (1, {"hashes": "different", "refit": "ok"})
    table = storage.read_grid(folder / "table.parquet")
    storage.write_grid(folder / "table.parquet", table.with_rates(table.m * 1.001))
    assert checks(cli(*command)) == (1, {"hashes": "different", "refit": "different"})
    refused = cli("value", "--production", "p", "--valuer", "life-expectancy", "--age", "65")
    assert (refused.status, "table.parquet" in refused.err) == (1, True)


def test_a_recorded_provision_can_be_audited(runs, cli, tmp_path):
    cli("promote", runs / "2012", "--as", "p")
    (tmp_path / "members.csv").write_text(MEMBERS)
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.01\n5,0.02\n30,0.03\n")
    command = (
        "value",
        "--production",
        "p",
        *PROVISION,
        "--set",
        "valuer.indexation=0.01",
        "--rows",
        "member",
    )
    printed = cli(*command, "--out", "audit", "--format", "csv").frame
    record = json.loads((tmp_path / "audit" / "valuation.json").read_text())
    assert (record["production"], record["valuer"]["indexation"]) == ("p@1", 0.01)
    assert record["totals"] == pytest.approx([printed["value"].sum()])
    assert not any(b"A17" in path.read_bytes() for path in (tmp_path / "audit").glob("*.[cj]s*"))
    assert cli(*command, "--out", "audit").status == 2

    (tmp_path / "curve.csv").unlink()
    (tmp_path / "members.csv").rename("moved.csv")
    cli("promote", runs / "2007", "--as", "p")
    verify = ("verify", "audit", "--members", "moved.csv", "--format", "json")
    assert checks(cli(*verify)) == (0, {"hashes": "ok", "members": "ok", "totals": "ok"})
    assert cli("verify", "audit").status == 2
    (tmp_path / "moved.csv").write_text(MEMBERS.replace("8000", "8001"))
    assert checks(cli(*verify)) == (1, {"hashes": "ok", "members": "different", "totals": "different"})


def test_compare_splits_a_change_into_data_years_and_model(denmark, cli):
    old = denmark.select(years=(1990, 2007))
    revised = denmark.with_deaths(denmark.deaths * np.where(denmark.years == 2007, 1.05, 1))
    new = revised.select(years=(1993, 2012))
    for data, name in ((old, "lee-carter"), (new, "cbd")):
        mortlab.promote(mortlab.tournament(data, [name]), "p", model=name, reason="x")
    split = cli("compare", "p@1", "p@2", "--rate", "0.02", "--format", "csv").frame
    annuity = mortlab.valuer("annuity", age=65, year=2013, rate=0.02)
    steps = [
        ("lee-carter", old),
        ("lee-carter", revised.select(years=(1990, 2007))),
        ("lee-carter", new),
        ("cbd", new),
    ]
    values = np.array(
        [mortlab.model(name).fit(data.select(ages=(55, 89))).value(annuity)["value"] for name, data in steps]
    )
    assert (
        pytest.approx(np.diff(values, axis=0)) == split[["revised_data", "new_years", "model"]].to_numpy().T
    )
    assert pytest.approx(values[[0, -1]]) == split[["old", "new"]].to_numpy().T
    assert split["software"].tolist() == [0, 0]
    assert (split["revised_data"] < 0).all()


def test_a_record_holds_the_rows_that_were_shown(runs, cli, tmp_path):
    cli("promote", runs / "2012", "--as", "p")
    command = ("value", "--production", "p", "--valuer", "life-expectancy", "--age", "65", "--sex", "male")
    shown = cli(
        *command, "--level", "0.9", "--paths", "5", "--refits", "10", "--out", "audit", "--format", "json"
    )
    assert "The table is p@1" in shown.err
    record = json.loads((tmp_path / "audit" / "valuation.json").read_text())
    assert record["totals"] == pytest.approx([shown.json[0]["value"]])
    assert cli("verify", "audit").status == 0


def test_a_few_ages_of_a_version_keep_their_life_expectancy(runs, cli):
    cli("promote", runs / "2012", "--as", "p")
    whole = cli("table", "--production", "p", "--format", "csv").frame
    part = cli("table", "--production", "p", "--ages", "60-62", "--format", "csv").frame
    assert part["ex"].tolist() == pytest.approx(whole.loc[whole["age"].between(60, 62), "ex"].tolist())


def test_members_are_valued_on_one_country_of_a_version(denmark, cli, tmp_path):
    home = denmark.select(ages=(60, 89), years=(1990, 2012)).to_frame().drop(columns=["population", "m"])
    abroad = home.assign(deaths=home["deaths"] * 2, country="b")
    pd.concat([home.assign(country="a"), abroad]).to_csv("data.csv", index=False)
    mortlab.promote(mortlab.tournament(mortlab.read("data.csv"), ["lee-carter"]), "p")
    (tmp_path / "members.csv").write_text(MEMBERS)
    provision = (*PROVISION[:-2], "--rate", "0.02", "--format", "json")
    alone = cli("value", "--ages", "60-89", "--years", "1990-2012", "--model", "lee-carter", *provision).json
    chosen = ("--production", "p", "--population", "a/female", "--population", "a/male")
    row = cli(
        "value", *chosen, *provision, "--level", "0.9", "--paths", "50", "--no-bootstrap", "--out", "v"
    ).json[0]
    assert row["lower"] < row["value"] == pytest.approx(alone[0]["value"])
    assert cli("verify", "v", "--members", "members.csv").status == 0
