"""A promotion happens whole or not at all."""

import errno
import itertools
import os
import pathlib

import pandas as pd
import pytest

import mortlab
from mortlab.backtest.production import Store
from mortlab.core.io.checksums import changed_files

COMMENTED = """# Our models
format = 1

[models.mine]  # agreed in March
fitter = "cbd"

# In use for the reserves
[production.p]
version = 1  # see the minutes

[protocols.short]
horizon = 3
"""

forking = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork, to kill a process at a chosen step")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def fork(work):
    if (pid := os.fork()) == 0:
        status = 1
        try:
            work()
            status = 0
        finally:
            os._exit(status)
    return pid


def ended(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def at_step(step, fail, patch):
    """Call `fail` at the given write, sync or rename."""
    steps = itertools.count()

    def wrap(original):
        return lambda *arguments, **options: (
            fail() if next(steps) == step else original(*arguments, **options)
        )

    for owner, name in [
        (os, "fsync"),
        *((pathlib.Path, name) for name in ("replace", "write_text", "write_bytes", "mkdir")),
    ]:
        patch.setattr(owner, name, wrap(getattr(owner, name)))


@pytest.fixture
def copy_again(runs, here):
    """Add a version with the files of the first: the storing of `promote`, without its fitting."""
    first = mortlab.promote(runs / "2012", "p").folder

    def write(folder, previous):
        for name in ("data.parquet", "table.parquet", "version.json"):
            (folder / name).write_bytes((first / name).read_bytes())

    return lambda: Store().add("p", write)


def assert_whole(before):
    assert mortlab.production("p").number >= before
    assert mortlab.production("p").table.closed
    assert not any(changed_files(folder) for folder in pathlib.Path("production/p").glob("[0-9]*"))


@forking
def test_a_kill_at_any_step_leaves_the_old_version_or_the_new(copy_again, monkeypatch):
    moved = set()
    for step in itertools.count():
        before = mortlab.production("p").number
        status = ended(
            fork(
                lambda step=step: (at_step(step, lambda: os.kill(os.getpid(), 9), monkeypatch), copy_again())
            )
        )
        assert_whole(before)
        if status == 0:
            break
        assert status == -9
        moved.add(mortlab.production("p").number != before)
    assert step > 12
    assert moved == {False, True}


def test_a_full_disk_at_any_step_is_a_clear_error(copy_again):
    struck, messages = [], []

    def full():
        struck.append(step)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    for step in itertools.count():
        expected = mortlab.production("p").number
        with pytest.MonkeyPatch.context() as patch:
            at_step(step, full, patch)
            try:
                expected = copy_again().number
            except mortlab.MortlabError as error:
                messages.append(str(error))
        assert mortlab.production("p").number == Store().history("p")[0][-1]["version"] == expected
        assert not list(pathlib.Path().rglob("*.tmp"))
        if step not in struck:
            break
    assert len(messages) > 10
    assert all("No space left on device" in message for message in messages)


@forking
def test_eight_promotions_at_once_lose_none(runs, here):
    run = mortlab.open_run(runs / "2012")
    pids = [fork(lambda n=n: mortlab.promote(run, "pq"[n % 2], reason=str(n))) for n in range(8)]
    assert [ended(pid) for pid in pids] == [0] * 8
    for name, reasons in (("p", "0246"), ("q", "1357")):
        history = pd.DataFrame(Store().history(name)[0])
        assert sorted(history["reason"]) == list(reasons)
        assert history["previous"].fillna(0).tolist() == [0, 1, 2, 3]
        assert mortlab.production(name).number == 4


def test_comments_and_order_in_the_registry_survive(copy_again, runs, here):
    (here / "registry.toml").write_text(COMMENTED)
    copy_again()
    mortlab.promote(runs / "2012", "q")
    lines = iter((here / "registry.toml").read_text().splitlines())
    assert all(line in lines for line in COMMENTED.replace("version = 1", "version = 2").splitlines() if line)
    assert mortlab.production("q").number == 1
