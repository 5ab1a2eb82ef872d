import runpy
import shlex
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from mortlab.core.interfaces.plugins import KINDS


@pytest.fixture
def in_process(monkeypatch):
    """A tournament runs outside code in workers, which take seconds to start."""
    monkeypatch.setattr("mortlab.backtest.tournament.foreign_classes", lambda methods: set())


@pytest.mark.parametrize("kind", KINDS)
def test_the_package_builds_passes_its_test_and_is_used(kind, cli, tmp_path, monkeypatch, in_process):
    name, module = f"new-{kind}", f"mortlab_new_{kind}"
    written = cli("new-plugin", name, "--kind", kind)
    assert written.status == 0, written.err
    assert name not in set(cli("list", "--format", "csv").frame["name"])

    # Unpacking a pure wheel onto the path is what an installer does.
    (wheel,) = WheelBuilder(str(tmp_path / name)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    (metadata,) = (tmp_path / "site").glob("*.dist-info/METADATA")
    assert "Requires-Dist" not in metadata.read_text()
    monkeypatch.syspath_prepend(tmp_path / "site")
    try:
        runpy.run_path(f"{name}/tests/test_{module}.py")["test_it_keeps_the_contract"]()
        assert Path(sys.modules[module].__file__).parent == tmp_path / "site"
        (record,) = cli("list", name, "--format", "json").json
        assert (record["kind"], record["origin"]) == (kind, f"mortlab-{name}")

        install, check, use = (shlex.split(line) for line in written.out.splitlines()[-3:])
        assert install[-2:] == ["-e", f"./{name}"]
        assert cli(*check[1:]).status == 0
        used = cli(*use[1:], *["--no-report"] * ("tournament" in use), "--format", "csv").frame
        assert (used["status"] == "ok").all() if "tournament" in use else (used["value"] > 0).all()
        if kind == "closer":
            board = cli(
                "tournament",
                "--model",
                f"cbd+random-walk+{name}",
                "--cut",
                80,
                "--no-report",
                "--format",
                "csv",
            )
            assert list(board.frame["status"]) == ["ok"]
    finally:
        sys.modules.pop(module, None)


@pytest.mark.parametrize("kind", ["fitter", "projector"])
def test_a_useful_method_takes_under_25_lines(kind, cli, tmp_path, in_process):
    cli("new-plugin", "short", "--kind", kind, "--out", "elsewhere")
    code = (tmp_path / "elsewhere/src/mortlab_short.py").read_text().partition("@mortlab.hookimpl")[0]
    (tmp_path / "short.py").write_text(code)
    assert len(code.strip().splitlines()) < 25
    model = "short" if kind == "fitter" else "lee-carter+short"
    models = ("--model", model, "--model", "observed+constant")
    board = cli("tournament", "--plugin", "short.py", *models, "--no-report", "--format", "csv").frame
    assert list(board["model"]) == [model, "observed+constant"]


def test_building_the_package_needs_only_hatchling(cli, tmp_path):
    cli("new-plugin", "class")
    project = tomllib.loads((tmp_path / "class/pyproject.toml").read_text())
    assert [each.partition(">")[0] for each in project["build-system"]["requires"]] == ["hatchling"]
    assert cli("check-plugin", "class/src/mortlab_class.py").status == 0


@pytest.mark.parametrize("name", ["My Model", "../up", "a+b", "1st", "a--b", "lee-carter", "ew-5", "x" * 300])
def test_a_bad_or_taken_name_writes_nothing(name, cli, tmp_path):
    outcome = cli("new-plugin", name)
    assert outcome.status == 2
    assert name in outcome.err
    assert not list(tmp_path.iterdir())


def test_existing_work_is_never_overwritten(cli, tmp_path):
    assert cli("new-plugin", "mine", "--out", ".").status == 0
    (tmp_path / "README.md").write_text("edited")
    for out in (".", "README.md"):
        assert cli("new-plugin", "mine", "--out", out).status == 2
    assert (tmp_path / "README.md").read_text() == "edited"
