import os
import time
from concurrent.futures import Future

import pytest

import mortlab
from mortlab.backtest.execution import worker


def test_a_worker_that_starts_slowly_does_not_end_the_tournament(small, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import time\ntime.sleep(1.5)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(worker, "LEAST_START", 1)
    run = mortlab.tournament(small, ["lee-carter"], origins=[2002], gates={}, jobs=1, timeout=1.4)
    assert run.leaderboard["status"].tolist() == ["ok"]


def test_a_worker_that_hangs_while_it_loads_is_given_up():
    began = time.monotonic()
    with pytest.raises(TimeoutError):
        worker._await_loading(Future(), os.getpid(), 0.05)
    assert time.monotonic() - began >= 0.05
