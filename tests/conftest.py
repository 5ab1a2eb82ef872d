import gc
import io
import json
import os
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from mortlab.core.base.process import spare_memory_work
from mortlab.core.base.wording import command_line
from mortlab.core.data.experience import Experience
from mortlab.core.data.frames import as_experience
from mortlab.core.data.population import Population
from mortlab.core.registry.registry import Registry

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
threadpool_limits(1)
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

ROOT = Path(__file__).resolve().parents[1]


def pytest_addoption(parser):
    parser.addoption("--benchmarks", action="store_true", help="check the manual against the benchmarks too")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """The logical cores. More would each repeat the imports and the shared fixtures."""
    return os.cpu_count() or 1


def pytest_collection_finish():
    """Spare every later garbage collection a walk through the libraries and the tests."""
    gc.freeze()
    spare_memory_work()


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def reference():
    """The folder of expected values from papers and peers."""
    return ROOT / "tests" / "reference"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data that the project may not ship."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent: it holds data that the project may not ship")
    return folder


@pytest.fixture(scope="session")
def england(shared):
    """England and Wales males, ages 0-100, 1961-2011."""
    return as_experience(pd.read_csv(shared / "england_wales_male.csv"))


@pytest.fixture(scope="session")
def denmark():
    from mortlab.core.io.reading import read

    return read("denmark")


@pytest.fixture(scope="session")
def registry():
    """The shipped registry with the installed plugins."""
    return Registry.shipped()


@pytest.fixture(scope="session")
def simulated():
    """Make Poisson deaths around Gompertz rates that improve by about 2% a year."""

    def make(ages=range(55, 90), years=range(1990, 2015), countries=("A",), lives=50_000, seed=0):
        rng = np.random.default_rng(seed)
        populations = [Population.of(country=c, sex=sex) for c in countries for sex in ("female", "male")]
        x, t = np.array(ages)[:, None], np.array(years) - years[0]
        level = np.array([0.4 * (each.sex == "male") + rng.normal(0, 0.1) for each in populations])
        pace = rng.normal(0.02, 0.003, (len(populations), 1, 1)) * (1 - (x - 70) / 80)
        m = np.exp(-11 + level[:, None, None] + 0.1 * x - pace * (t + rng.normal(0, 0.5, len(t))))
        exposure = np.full(m.shape, float(lives))
        deaths = rng.poisson(m * exposure)
        return Experience(populations=populations, ages=ages, years=years, deaths=deaths, exposure=exposure)

    return make


@pytest.fixture
def option_wording():
    """Messages as the command line words them: with options, and not arguments."""
    with command_line():
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def frame(self):
        """The records of `--format csv`."""
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    from mortlab.app.main import run

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def call(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err):
            status = run([str(each) for each in arguments])
        return Outcome(status, out.getvalue(), err.getvalue())

    return call
