import numpy as np
import pytest

PROJECT = ("project", "denmark", "--model", "lee-carter", "--ages", "60-79", "--sex", "male", "--to", 2030)
CSV = (*PROJECT, "--format", "csv")


def test_level_adds_bounds_and_one_seed_gives_one_result(cli):
    first = cli(*CSV, "--level", 0.95, "--seed", 1)
    frame = first.frame
    assert ((frame.lower < frame.m) & (frame.m < frame.upper)).all()
    assert frame.drop(columns=["lower", "upper"]).equals(cli(*CSV).frame)
    assert "1,000 paths from seed 1" in first.err
    assert cli(*CSV, "--level", 0.95, "--seed", 1).out == first.out != cli(*CSV, "--level", 0.95).out


@pytest.mark.parametrize("kept", [None, "process-noise", "drift-error", "bootstrap"])
def test_each_source_can_be_switched_off(cli, kept):
    switches = [f"--no-{each}" for each in ("process-noise", "drift-error", "bootstrap") if each != kept]
    frame = cli(*CSV, "--level", 0.9, "--paths", 100, *switches).frame
    assert frame.lower.isna().all() == (kept is None) and not np.allclose(frame.lower, frame.upper)


def test_the_table_shows_the_bounds(cli):
    assert "m, with its 99% interval" in cli(*PROJECT, "--level", 0.99).out
    assert "without --level" in cli(*PROJECT, "--paths", 10).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--level", 95), "between 0 and 1"),
        (("--level", "nan"), "between 0 and 1"),
        (("--level", 0.9, "--paths", 0), "Cannot simulate 0 paths"),
        (("--level", 0.9, "--seed", -1), "seed -1"),
        (("--level", 0.9, "--refits", 1), "1 refits"),
        (("--to", 2000), "ends in 2012"),
    ],
)
def test_bad_options_are_usage_errors(cli, options, message):
    outcome = cli(*PROJECT, *options)
    assert outcome.status == 2
    assert message in outcome.err
