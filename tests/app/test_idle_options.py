"""Options that change nothing are named, and saved data serves wherever data is asked for."""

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
