"""Options that change nothing are named, and saved data serves wherever data is asked for."""

from pathlib import Path

import pytest

FIT = "fit", "denmark", "--years", "2008-2012", "--ages", "60-69", "--sex", "male"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "scale.csv").write_text("age,improvement\n60,0.02\n")
    rows = "".join(f"{x},{0.01 * 1.1 ** (x - 60)}\n" for x in range(60, 70))
    (tmp_path / "own").mkdir()
    (tmp_path / "own/table.csv").write_text("age,value\n" + rows)
    (tmp_path / "own/registry.toml").write_text(
        '[data.ours]\npath = "table.csv"\nmeasure = "q"\ntable_year = 2005'
    )


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ("--model cbd --only chi-square --national denmark", "--national has no effect"),
        ("--model cbd --only chi-square --rate 0.02", "--rate has no effect"),
        ("--model cbd --only chi-square --national-measure q", "--national-measure has no effect"),
        ("--model cbd --only chi-square --only national --national denmark --band 2", None),
        ("--model cbd --set pool=region", "no key 'region', so it is not pooled. Its keys are: sex"),
        ("--model smr --reference denmark --set fitter.scale=scale.csv", "fitter.scale has no effect"),
        ("--model smr+improvement-scale --reference denmark --set projector.scale=scale.csv", None),
        ("--model smr --reference ours --registry own/registry.toml --set fitter.scale=scale.csv", None),
    ],
)
def test_an_option_of_fit_that_changes_nothing(cli, files, options, idle):
    found = cli(*FIT, *options.split())
    assert found.status == 0, found.err
    assert idle in found.err if idle else "no effect" not in found.err


@pytest.mark.parametrize(
    "use", ["--model smr --parameters --reference", "--model cbd --only national --national"]
)
def test_saved_data_serves_as_a_reference(cli, files, use):
    by_name = cli(*FIT, *use.split(), "ours", "--registry", "own/registry.toml", "--format", "csv")
    by_path = cli(*FIT, *use.split(), "own/table.csv::measure=q,table_year=2005", "--format", "csv")
    assert (by_name.status, by_name.out) == (0, by_path.out), by_name.err


def test_recalibration_needs_a_level(cli):
    found = cli("project", *FIT[1:], "--model", "cbd", "--to", "2014", "--recalibrate")
    assert found.status == 0 and "without --level" in found.err


def test_a_tournament_names_a_pool_that_the_data_lacks(cli):
    options = "--model cbd --set pool=region --origins 2010 --horizon 2 --ages 60-69 --no-report"
    found = cli("tournament", *options.split())
    assert (found.err + found.out).count("no key 'region'") == 1


VALUE = "value", "--valuer", "annuity", "--age", "65", "--rate", "2%", "--format", "csv"


def test_an_option_given_twice_says_which_value_is_used(cli):
    once = cli(*VALUE, *FIT[1:], "--model", "cbd", "--sex=male")
    twice = cli(*VALUE, *FIT[1:], "--model=m7", "--model", "cbd", "--set", "pool=all", "--set", "pool=[]")
    assert (twice.status, twice.out) == (0, once.out) and "more than once" not in once.err
    assert "cbd is used, and not m7. To compare several" in twice.err
    assert "pool=[] is used, and not pool=all" in twice.err
    repeats = cli("data", "--population", "male", "--population", "female", "--ages", "60", "--ages", "61")
    assert repeats.err.count("more than once") == 1 and "61 is used, and not 60" in repeats.err


@pytest.mark.parametrize(("early", "years", "warned"), [(0, "", True), (0, "all", False), (0.02, "", False)])
def test_a_long_history_is_named_if_it_moves_the_forecast(cli, tmp_path, early, years, warned):
    rows = (
        f"{t},{x},{1e4 * 1.1 ** (x - 80) * 2.718 ** ((0.02 if t > 1970 else early) * (1970 - t))},1e5\n"
        for t in range(1921, 2020)
        for x in range(80, 90)
    )
    (tmp_path / "long.csv").write_text("year,age,deaths,exposure\n" + "".join(rows))
    found = cli("table", "long.csv", "--model", "lee-carter", *["--years", years] * bool(years))
    assert found.status == 0 and ("--years 1970-2019 or --years all" in found.err) == warned


def test_all_ages_and_years_select_nothing(cli):
    whole = cli("data", "--format", "csv").out
    assert cli("data", "--ages", "all", "--years", "all", "--save", "ours", "--format", "csv").out == whole
    assert cli("data", "ours", "--format", "csv").out == whole


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        ("--rate 0.5", 0, "interest is 50% a year. If you mean 0.5%"),
        ("--set valuer.indexation=0.5", 0, "indexation is 50% a year. If you mean 0.5%"),
        ("--rate 2,5%", 2, "a decimal point, and not a comma"),
        ("--model recommended --set projector.long_term=1.5", 2, "If you mean 1.5%, write 0.015"),
    ],
)
def test_a_rate_in_the_wrong_form_gets_the_right_one(cli, options, status, said):
    found = cli(*VALUE, *FIT[1:], "--model", "cbd", *options.split())
    assert found.status == status and said in found.err


def test_a_run_in_place_of_data_is_to_be_promoted(cli):
    run = Path(__file__).parents[1] / "stored/format-1/run"
    assert f"mortlab promote {run} --as NAME" in cli(*VALUE, run).err
