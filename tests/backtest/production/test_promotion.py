import shutil
from dataclasses import replace

import numpy as np
import pytest

import mortlab
from mortlab import InputError, NoResultError

pytestmark = pytest.mark.usefixtures("option_wording")

ANNUITY = ("--valuer", "annuity", "--age", "65", "--rate", "0.0225", "--format", "csv")
LC = ("--model", "lee-carter", "--reason", "the board asked")
PLUGIN = '''
import numpy as np, mortlab
class Steady(mortlab.Projector):
    """Improves by 1.5% a year."""
    name = "steady"
    def project(self, fit, years, close):
        return mortlab.Surface.like(fit.data, fit.m[..., -1:] * 0.985 ** (years - fit.data.years[-1]), years)
'''


def test_the_table_keeps_the_tested_rates_and_is_completed(runs, here, denmark):
    version = mortlab.promote(runs / "2012", "p")
    run, table = mortlab.open_run(runs / "2012"), mortlab.production("p").table
    assert version.record["model"] == run.eligible[0]
    assert (table.age_range, table.closed, table.years[-1]) == ("20-120", True, 2013 + 100 + 10)
    tested = mortlab.model(run.eligible[0]).fit(denmark.select(ages=(55, 89))).project(2123)
    assert table.select(ages=(55, 89)).m == pytest.approx(tested.m, rel=1e-12)
    recent = denmark.select(years=(2003, 2012))
    observed = recent.deaths.sum(-1) / recent.exposure.sum(-1)
    for age in (30, 40, 54):
        pattern = table.m[:, age - 20] / table.m[:, 55 - 20]
        assert pattern == pytest.approx(pattern[:, :1] * np.ones(len(table.years)))
        assert pattern[:, 0] == pytest.approx(observed[:, age] / observed[:, 55], rel=0.12)
    defaults = " ".join(version.record["defaults"])
    assert all(words in defaults for words in ("standard-pattern", "Ages 20-54", "runs to 2123"))
    with pytest.raises(InputError, match="19"):
        version.value(mortlab.valuer("life-expectancy", age=19))


def test_commands_use_a_version_in_place_of_data_and_a_model(runs, cli):
    assert cli("promote", runs / "2012", "--as", "p", *LC).status == 0
    direct = ("--model", "lee-carter", "--ages", "55-89")
    for extra in ((), ("--level", "0.9", "--paths", "100", "--refits", "10")):
        stored, fresh = (
            cli("value", *basis, *ANNUITY, *extra).frame for basis in (("--production", "p@1"), direct)
        )
        assert stored.drop(columns="population").to_numpy() == pytest.approx(
            fresh.drop(columns="population").to_numpy()
        )
    rows = cli(
        "project",
        "--production",
        "p",
        "--to",
        "2020",
        "--sex",
        "male",
        "--level",
        "0.9",
        "--paths",
        "100",
        "--no-bootstrap",
        "--format",
        "csv",
    ).frame
    assert (set(rows["population"]), rows["age"].min(), rows["year"].min()) == ({"male"}, 20, 2013)
    assert (rows["lower"] < rows["m"])[rows["age"] < 90].all()
    for wrong in (("denmark",), ("--model", "cbd"), ("--exclude-years", "2010")):
        assert cli("value", "--production", "p", *ANNUITY, *wrong).status == 2


def test_another_choice_needs_a_reason_and_both_are_recorded(runs, cli):
    other = ("promote", runs / "2012", "--as", "p", "--model", "lee-carter+constant")
    refused = cli(*other)
    assert (refused.status, "--reason" in refused.err) == (2, True)
    assert cli(*other, "--reason", "=prudence").status == 0
    history = cli("history", "p", "--format", "csv").frame
    assert history[["model", "choice", "reason"]].to_numpy().tolist() == [
        ["lee-carter+constant", "chosen", "'=prudence"]
    ]
    assert "Did you mean 'lee-carter'" in cli(*other[:-1], "lee-cater", "--reason", "x").err


@pytest.mark.parametrize("in_set", [True, False])
def test_the_model_in_production_is_kept_only_while_it_is_in_the_confidence_set(runs, here, in_set):
    run = mortlab.open_run(runs / "2012")
    best, second = run.eligible[:2]
    mortlab.promote(runs / "2007", "p", model=second, reason="first choice")
    run.leaderboard.loc[run.leaderboard["model"] == second, "in_set"] = in_set
    version = mortlab.promote(run, "p")
    assert (version.record["model"], version.record["choice"]) == (
        (second, "kept") if in_set else (best, "best")
    )
    assert version.table.origin == 2012


def test_a_version_that_drops_a_population_says_so(runs, cli, denmark):
    mortlab.promote(runs / "2012", "p")
    men = mortlab.tournament(denmark.select(sex="male"), ["lee-carter"], origins=[2002])
    with pytest.warns(UserWarning, match="lacks female, which p@1 has"):
        mortlab.promote(men, "p")
    assert "lacks" not in " ".join(mortlab.promote(runs / "2012", "p").notes)


def test_a_basis_that_is_split_more_finely_loses_no_population_and_each_part_is_named(here, cli):
    (here / "q.csv").write_text("age,qx\n98,0.3\n99,0.4\n100,1\n")
    men = '{ where = { sex = "male" }, multiplier = %s }'
    smokers = '{ where = { smoker = "yes" }, multiplier = 1.5 }'
    parts = {"a": men % 1.1, "b": men % 1.2, "c": f"{men % 1.2}, {smokers}"}
    (here / "registry.toml").write_text(
        "".join(f'[bases.{name}]\ntable = "q.csv"\nparts = [{each}]\n' for name, each in parts.items())
    )
    *_, finest = (mortlab.promote_basis(name, "p", reason="a test") for name in parts)
    assert "lacks" not in " ".join(finest.notes)
    compared = cli("compare", "p@1", "p@2", "--valuer", "life-expectancy", "--age", 98)
    assert "fitter.parts.1.multiplier was 1.1, and is 1.2" in " ".join(compared.err.split())


def test_a_champion_that_is_refreshed_keeps_the_name_of_its_model(runs, here, denmark):
    mortlab.promote(runs / "2007", "p", model="lee-carter", reason="a test")
    run = mortlab.tournament(denmark, ["lee-carter+constant"], origins=[2002], champion="p")
    assert mortlab.promote(run, "p").record["model"] == "lee-carter"


def test_a_model_that_misses_a_gate_is_passed_over(runs, here):
    run = mortlab.open_run(runs / "2012")
    best, second = run.eligible[:2]

    def missing(names):
        return replace(
            run,
            entrants=[
                each | {"gates": {"rising": "No."}} if each["model"] in names else each
                for each in run.entrants
            ],
        )

    with pytest.raises(NoResultError, match="nothing was promoted"):
        mortlab.promote(missing(run.specifications), "p")
    assert not list(here.iterdir())
    assert mortlab.promote(missing([best]), "p").record["model"] == second
    assert mortlab.promote(missing([best]), "p", model=best, reason="known").record["gates_missed"] == {
        "rising": "No."
    }


def test_pandemic_years_need_an_explicit_choice(simulated, here):
    data = simulated(years=range(1995, 2022))
    data = data.with_deaths(data.deaths * np.where(data.years >= 2020, 1.15, 1))
    run = mortlab.tournament(data, ["lee-carter"])
    with pytest.raises(InputError, match=r"2020-2021.*--exclude-years"):
        mortlab.promote(run, "p")
    without = mortlab.promote(run, "p", exclude_years="2020-2022").table
    before = mortlab.model("lee-carter").fit(data.select(years=(1995, 2019))).project(2040)
    assert without.select(ages=(55, 89), years=(1995, 2040)).m == pytest.approx(before.m)
    assert without.origin == 2021
    with pytest.raises(InputError, match="2020-2021"):  # a year that the data lacks is no choice
        mortlab.promote(run, "p", exclude_years="2022", model="lee-carter", reason="x")
    assert mortlab.promote(run, "p", keep_shock_years=True, model="lee-carter", reason="x").record[
        "keep_shock_years"
    ]


def test_rollback_steps_back_and_deletes_nothing(runs, cli):
    for run in ("2007", "2012"):
        cli("promote", runs / run, "--as", "p")
    assert cli("rollback", "p").status == 0
    assert mortlab.production("p").number == 1
    assert cli("rollback", "p").status == 1
    cli("promote", runs / "2012", "--as", "p")
    cli("rollback", "p")  # to the one that version 3 replaced, and not to the one that was rolled back
    history = cli("history", "p", "--format", "csv").frame
    assert history[["version", "current"]].to_numpy().tolist() == [[1, True], [2, False], [3, False]]
    assert cli("rollback", "p", "--to", "2").status == 0
    assert mortlab.production("p").table.origin == 2012


@pytest.mark.parametrize("name", ["../p", "a/b", "", ".hidden", "p@1"])
def test_a_name_cannot_leave_its_folder(runs, cli, tmp_path, name):
    assert cli("promote", runs / "2012", "--as", name).status == 2
    assert not list(tmp_path.iterdir())


def test_a_version_outlives_its_data_its_plugin_and_its_place(cli, tmp_path, denmark):
    home = tmp_path / "home"
    home.mkdir()
    (tmp_path / "steady.py").write_text(PLUGIN)
    denmark.select(years=(2000, 2012)).to_frame().to_csv("data.csv", index=False)
    plugin, registry = ("--plugin", "steady.py"), ("--registry", home / "registry.toml")
    assert (
        cli("tournament", "data.csv", "--model", "cbd+steady", *plugin, "--out", "run", "--no-report").status
        == 0
    )
    assert "--plugin" in cli("promote", "run", "--as", "p", *registry).err
    assert cli("promote", "run", "--as", "p", *registry, *plugin).status == 0
    assert cli("verify", "p", *registry, *plugin).status == 0
    before = cli("value", "--production", "p", *registry, *ANNUITY).frame
    for name in ("steady.py", "data.csv"):
        (tmp_path / name).unlink()
    shutil.rmtree("run")
    registry = ("--registry", home.rename(tmp_path / "elsewhere") / "registry.toml")
    assert cli("value", "--production", "p", *registry, *ANNUITY).frame.equals(before)
    checks = cli("verify", "p", *registry, "--format", "csv")
    assert (checks.status, "hashes,ok" in checks.out, "refit,not run" in checks.out) == (1, True, True)
    assert "--plugin FILE" in checks.out
