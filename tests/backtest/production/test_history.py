import shutil
import subprocess
import sys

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


def test_history_and_rollback_load_no_numerical_library(tmp_path, root):
    shutil.copytree(root / "tests/stored/format-2", tmp_path, dirs_exist_ok=True)
    name = "book"
    code = (
        f"import sys; from mortlab.app.main import run; assert not run(['history', '{name}']); "
        f"assert not run(['rollback', '{name}', '--to', '1']); print(*sys.modules)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=tmp_path
    )
    assert "is now in production" in ran.stdout
    assert not {"numpy", "pandas"} & set(ran.stdout.split())
