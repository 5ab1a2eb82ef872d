import pytest

import mortlab


@pytest.mark.parametrize("damage", ["{ cut sho", '{"format": 1}'])
def test_one_damaged_version_is_named_and_the_others_are_listed(cli, runs, tmp_path, damage):
    for _ in range(2):
        mortlab.promote(runs / "2012", "p", model="lee-carter", reason="a test")
    (tmp_path / "production/p/1/version.json").write_text(damage)
    outcome = cli("history", "p", "--format", "csv")
    assert outcome.frame["version"].tolist() == [2]
    assert "p@1 is damaged" in outcome.err
