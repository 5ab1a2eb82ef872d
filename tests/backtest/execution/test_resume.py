import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pytest

import mortlab
from mortlab.backtest.job import Job

pytestmark = pytest.mark.usefixtures("option_wording")

MODELS = ["lee-carter", "apc", "ew-4"]


def interrupt(done, total):
    if done > total / 3:
        raise KeyboardInterrupt


@pytest.fixture
def stopped(small, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        mortlab.tournament(small, MODELS, out=tmp_path / "run", progress=interrupt, jobs=1)
    return tmp_path / "run"


def test_resuming_does_only_the_rest_and_gives_the_same_leaderboard(small, stopped, monkeypatch):
    ran, original = [], Job.run
    monkeypatch.setattr(Job, "run", lambda self, task, watch: ran.append(task.number) or original(self, task))
    whole, tasks = mortlab.tournament(small, MODELS, jobs=1), len(ran)
    journal = stopped / "unfinished.log"
    batches = re.findall(rb'\[\d+, \d+, \[\[(\d+), \d+, "', journal.read_bytes())
    journal.write_bytes(journal.read_bytes()[:-20])  # a kill in the middle of the last batch
    saved = int(batches[-1])
    ran.clear()
    resumed = mortlab.tournament(small, MODELS, out=stopped, resume=True, jobs=1)
    assert saved > 0
    assert ran == list(range(saved, tasks))
    pd.testing.assert_frame_equal(resumed.leaderboard, whole.leaderboard, check_exact=True)
    assert not list(stopped.glob("unfinished*"))
    ran.clear()
    assert mortlab.tournament(small, MODELS, out=stopped, resume=True).winner == whole.winner
    assert ran == []


def test_an_unfinished_run_is_not_taken_for_a_whole_one(small, stopped):
    with pytest.raises(mortlab.InputError, match="--resume"):
        mortlab.open_run(stopped)
    with pytest.raises(mortlab.InputError, match="--resume"):
        mortlab.tournament(small, MODELS, out=stopped)


def test_resuming_on_other_data_or_models_is_refused(small, stopped):
    with pytest.raises(mortlab.InputError, match="the data changed"):
        mortlab.tournament(small.with_deaths(small.deaths + 1), MODELS, out=stopped, resume=True)
    with pytest.raises(mortlab.InputError, match="a model changed"):
        mortlab.tournament(small, MODELS, settings={"fitter.factors": 2}, out=stopped, resume=True)


def test_a_folder_in_use_is_left_to_its_run(small, tmp_path):
    def intrude(done, total):
        before = (tmp_path / "run" / "unfinished.json").read_bytes()
        with pytest.raises(mortlab.InputError, match="another tournament is running"):
            mortlab.tournament(small, ["cbd"], out=tmp_path / "run", resume=True)
        assert (tmp_path / "run" / "unfinished.json").read_bytes() == before

    assert mortlab.tournament(small, ["cbd"], out=tmp_path / "run", progress=intrude).winner == "cbd"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end a worker that keeps the GIL")
@pytest.mark.parametrize(("stop", "status"), [("ctrl-c", 130), ("kill", -9)])
def test_a_stopped_command_leaves_no_worker_and_resumes(cli, plugin, tmp_path, until, gone, stop, status):
    """The plugin hangs on a late fold while a file exists, and the command is stopped there."""
    gate, hanging = tmp_path / "gate", tmp_path / "hanging"
    gate.touch()
    plugin.write_text(plugin.read_text().replace('"a" * 99', '"a" * 99 * Path("gate").exists()'))
    command = [
        "tournament",
        "--model",
        "lee-carter+hangs",
        "--model",
        "lee-carter+constant",
        "--plugin",
        str(plugin),
    ]
    command += ["--jobs", "2", "--out", "run", "--no-report", "--format", "csv"]
    process = subprocess.Popen(
        [sys.executable, "-c", "from mortlab.app.main import main; main()", *command],
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        worker = int(until(lambda: hanging.exists() and hanging.read_text()))
        if stop == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == status
        until(lambda: gone(worker))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert (tmp_path / "run" / "unfinished.log").stat().st_size
    gate.unlink()
    if stop == "ctrl-c":  # from here on the two are alike
        return
    source = plugin.read_text()
    plugin.write_text(source + "# edited\n")
    assert cli(*command, "--resume").status == 2
    plugin.write_text(source)
    board = cli(*command, "--resume").frame
    assert board["status"].tolist() == ["ok", "ok"]
    assert board.loc[0, "amape"] == pytest.approx(board.loc[1, "amape"], rel=1e-9)
