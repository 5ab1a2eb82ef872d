import os
import re
import signal
import subprocess
import sys
from concurrent.futures import Future
from contextlib import suppress

import pandas as pd
import psutil
import pytest

import mortlab
from mortlab.backtest.execution import cluster as on_cluster
from mortlab.backtest.execution import schedule, worker

pytestmark = pytest.mark.usefixtures("option_wording")

MODELS = ["poisson-lee-carter", "ew-4", "lc2-acf"]
# One origin, 2000, sets the plugins off. One pool meets it once, and each lost worker costs a start.
RULES = {"origins": "1998-2002", "gates": {}, "settings": {"pool": "all"}}
SCORES = ["amape", "chi2", "deviance", "aic", "bic"]


@pytest.fixture(scope="module")
def expected(small):
    """In one process. `hold` is `constant` by another hand."""
    board = mortlab.tournament(small, [*MODELS, "lee-carter+constant"], jobs=1, **RULES).leaderboard
    return board.replace("lee-carter+constant", "lee-carter+hold").set_index("model")[SCORES]


def assert_same(board, expected):
    pd.testing.assert_frame_equal(board.loc[expected.index, SCORES], expected, rtol=1e-9)


def pool_by_pool(small, **where):
    """Each process fits together whichever pools it is handed."""
    run = mortlab.tournament(small, ["apc", "p-spline"], origins="2000-2002", gates={}, **where)
    return run.leaderboard[SCORES]


def test_fits_that_are_made_together_are_the_same_on_two_cores(small):
    assert pool_by_pool(small, jobs=2).equals(pool_by_pool(small, jobs=1))


def test_on_several_cores_only_the_culprits_fail(small, plugin, expected, capfd):
    trouble = [f"lee-carter+{name}" for name in ("hold", "raises", "hangs", "crashes", "unlucky")]
    stuck = ["stuck+constant", "stuck+random-walk"]
    run = mortlab.tournament(small, [*MODELS, *trouble, *stuck], plugins=[plugin], jobs=2, timeout=2, **RULES)
    board = run.leaderboard.set_index("model")
    assert_same(board, expected)
    assert board.loc["lee-carter+unlucky", "amape"] == board.loc["lee-carter+hold", "amape"]
    assert (plugin.parent / "died").exists()
    reasons = board.query("status == 'failed'")["reason"].to_dict()
    assert set(reasons) == {*trouble[1:4], *stuck}
    assert all("timeout of 2 s" in reasons[name] for name in stuck)
    assert (plugin.parent / "stuck").read_text() == "x"  # a shared fit is waited for once
    for name, words in zip(trouble[1:4], ("broken on purpose", "timeout of 2 s", "crashed"), strict=True):
        assert words in reasons[name]
    assert "noise" not in capfd.readouterr().out


def test_the_command_gives_the_same_scores_on_workers_that_it_started_early(cli):
    line = "tournament --model gompertz --model cbd --origins 1998-2002 --no-report --format csv --jobs"
    one, two = (cli(*line.split(), jobs).frame.set_index("model") for jobs in (1, 2))
    assert_same(two, one[SCORES])
    assert cli(*line.split(), 2, "--ages", "200-300").status == 2
    assert not worker._early


@pytest.mark.parametrize(("models", "takers"), [(["gompertz", "cbd", "apc"], 1), (["gompertz"], 2)])
def test_a_law_stays_with_the_worker_that_has_its_years_unless_others_would_idle(
    small, monkeypatch, models, takers
):
    given = {0: [], 1: []}

    class Lanes(schedule.Cores):
        def __init__(self, job, *_):
            self.job, self.lanes, self._workers, self._threads = job, [0, 1], [], []

        def submit(self, tasks, lane):
            given[lane] += [task for task in tasks if task.entrants == (0,) and task.fold]
            (future := Future()).set_result(self.job.run_batch(tasks))
            return future

    monkeypatch.setattr(schedule, "Cores", Lanes)
    rules = {"origins": "1996-2002", "gates": {}}
    board = mortlab.tournament(small, models, jobs=2, **rules).leaderboard
    pd.testing.assert_frame_equal(board, mortlab.tournament(small, models, jobs=1, **rules).leaderboard)
    early = [any(task.fold.origin < 2000 for task in tasks) for tasks in given.values()]
    assert sum(early) == takers


def test_a_plugin_that_prints_or_hangs_at_import_spoils_nothing(cli, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(worker, "LEAST_START", 0.2)
    monkeypatch.setattr(schedule.Resources, "guarded", False)
    (tmp_path / "slow.py").write_text(
        "import os, time\nprint('noise')\nos.write(1, b'noise')\ntime.sleep(300)"
    )
    options = ["--plugin", "slow.py", "--timeout", 0.2, "--no-report", "--format", "json"]
    outcome = cli("tournament", "--model", "cbd", "--origins", 2002, *options)
    assert [each["status"] for each in outcome.json] == ["ok"]
    assert "slow.py did not load: line 4" in outcome.err and "still loading after 0.2 s" in outcome.err
    assert "noise" not in capfd.readouterr().out


@pytest.fixture
def cluster(tmp_path, until):
    """A scheduler and two workers on loopback, in a folder where they cannot see the plugin."""
    home = tmp_path / "cluster"
    home.mkdir()
    dask, file = [sys.executable, "-m", "dask"], home / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    ]
    quiet = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    quiet["env"] = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(home)}
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *common], **quiet)]
    for nanny in ("--nanny", "--no-nanny"):
        processes.append(subprocess.Popen([*dask, "worker", "--nthreads", "1", nanny, *common], **quiet))
    try:
        from distributed import Client

        found = until(lambda: file.exists() and re.search(r"tcp://127\.0\.0\.1:\d+", file.read_text()))
        with Client(found[0], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield found[0], processes[1:]
    finally:
        for process in processes:
            kill(process)


def kill(process):
    """With its children, and at once: dask takes seconds to end in good order."""
    if process.poll() is None:
        for each in (parent := psutil.Process(process.pid), *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


def killing(process):
    return lambda done, total: done > 2 and kill(process)


def test_a_cluster_gives_the_same_scores_and_outlives_its_workers(
    small, plugin, expected, cluster, tmp_path, monkeypatch
):
    address, (nannied, plain) = cluster
    run = mortlab.tournament(small, MODELS, dask=address, progress=killing(plain), **RULES)
    assert plain.returncode == -signal.SIGKILL
    assert_same(run.leaderboard.set_index("model"), expected.loc[MODELS])
    assert pool_by_pool(small, dask=address).equals(pool_by_pool(small, jobs=1))

    models = [*MODELS, "lee-carter+hold", "lee-carter+crashes"]
    board = mortlab.tournament(small, models, plugins=[plugin], dask=address, **RULES).leaderboard
    assert_same(board.set_index("model"), expected)
    assert board.query("status == 'failed'")["model"].tolist() == ["lee-carter+crashes"]

    monkeypatch.setattr(on_cluster, "_WAIT", 0.5)
    monkeypatch.setattr(schedule, "_PATIENCE", 0.2)
    with pytest.raises(mortlab.MortlabError, match=r"no worker.*--resume"):
        mortlab.tournament(
            small, MODELS, dask=address, progress=killing(nannied), out=tmp_path / "run", **RULES
        )
    run = mortlab.tournament(small, MODELS, out=tmp_path / "run", resume=True, **RULES)
    assert_same(run.leaderboard.set_index("model"), expected.loc[MODELS])


def test_a_lane_on_a_cluster_ends_when_the_scheduler_drops_its_job(monkeypatch):
    closed = []
    monkeypatch.setattr(worker.Worker, "run", lambda self, tasks: [])
    monkeypatch.setattr(worker.Worker, "close", lambda self: closed.append(self))
    serialized = worker.SerializedJob.of("a job", {})
    on_cluster._work("run", serialized, [], None, isolate=True)
    assert not closed
    del serialized
    assert len(closed) == 1


def test_an_address_that_is_none_leaves_no_run(small, tmp_path):
    with pytest.raises(mortlab.InputError, match="No dask scheduler"):
        mortlab.tournament(small, MODELS, dask="nonsense://", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "options", [{"jobs": 0}, {"timeout": -1}, {"resume": True}, {"jobs": 2, "dask": "tcp://127.0.0.1:1"}]
)
def test_options_that_make_no_sense_are_refused(small, options):
    with pytest.raises(mortlab.InputError):
        mortlab.tournament(small, MODELS, **options)
