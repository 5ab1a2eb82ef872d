"""The same work by this version and by an earlier one, in turn: whether they agree, and the ratio of times.

    python benchmarks/speed.py BASELINE [WORK ...]

BASELINE is the `python` of an environment that has the release 285de19. Times are processor seconds, which a
busy machine disturbs least. Only `jobs` needs two idle cores.
"""

import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _harness import need_data, report

ANNUITY = "--valuer annuity --age 65 --rate 0.02 --format csv"
# Defaults that were corrected since. With these the figures are the baseline's, and can be compared.
OLD_CLOSER = "--closer denuit-goderniaux --set closer.oldest=20"
OLD_TREND = "--set projector.vintage=fixed --set projector.shock_rule=each"
DEFAULT = (
    "recommended apc plat m7 cbd ew-4 mw-4 lc2-acf lc2-coi lc2-jok lee-carter poisson-lee-carter "
    "observed+constant"
)
FITTERS = (
    "apc cbd common-factor gompertz heligman-pollard joint-k kannisto lee-carter logit-trend m6 m7 makeham "
    "observed p-spline perks plat poisson-lee-carter polynomial-lee-carter product-ratio renshaw-haberman "
    "thatcher weibull whittaker-henderson"
)
# It times every way into the fitter: `fit`, and `fit_many` in a version that has it.
ROLLING = """
import sys, time, warnings, mortlab
warnings.simplefilter("ignore")
name, seconds, fits, inside = sys.argv[1], [], [], []
def timed(own):
    def call(self, data):
        if inside:
            return own(self, data)
        inside.append(time.process_time())
        try:
            made = own(self, data)
        finally:
            seconds.append(time.process_time() - inside.pop())
        fits.append(len(made) if isinstance(made, list) else 1)
        return made
    return call
for cls in type(mortlab.fitter(name)).__mro__:
    for way in {"fit", "fit_many"} & set(vars(cls)):
        setattr(cls, way, timed(vars(cls)[way]))
run = mortlab.tournament(mortlab.read(*sys.argv[2:]), [name], jobs=1)
print(sum(seconds), sum(fits), run.leaderboard["amape"].item())
"""


class Version:
    """One installed mortlab, with a folder of its own to work in."""

    def __init__(self, python: str, folder: Path) -> None:
        self.python, self.folder = Path(python).absolute(), folder
        folder.mkdir()

    def command(self, line: str) -> list[str]:
        return [str(self.python.with_name("mortlab")), *line.split()]

    def run(self, line: str) -> tuple[float, str]:
        """The processor time of a whole command, and what it printed."""
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        ran = subprocess.run(self.command(line), cwd=self.folder, capture_output=True, text=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        if ran.returncode:
            sys.exit(f"`mortlab {line}` failed in {self.python}:\n{ran.stderr}")
        return sum(after[:2]) - sum(before[:2]), ran.stdout


def agree(what: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    if not (gap := np.abs(np.asarray(ours, float) / theirs - 1).max()) < 1e-6:
        sys.exit(f"{what}: the two versions differ by {gap:.2g} of a figure, so their times say nothing.")


def compare(what: str, line: str, least: float, *, ours: str = "", rounds: int = 1, check=None) -> None:
    """Time a command in both. `check` takes the figures from its output; `ours` is added for this version."""
    runs = [(OLD.run(line), NEW.run(f"{line} {ours}")) for _ in range(rounds)]
    (old, theirs), (new, own) = map(min, zip(*runs, strict=True))
    if check:
        agree(what, *(check(pd.read_csv(io.StringIO(text))) for text in (own, theirs)))
    report(f"{what}: {old:.3g} s, now {new:.3g} s", old / new, "×", least=least)


def scores(board: pd.DataFrame) -> np.ndarray:
    """`recommended` has changed, and a tournament cannot be told to use its old constants alone."""
    return board[board["model"] != "recommended"].sort_values("model")[["amape", "chi2"]].to_numpy()


def models(names: str) -> str:
    return " ".join(f"--model {name}" for name in names.split())


def value() -> None:
    line = f"value denmark --model recommended {ANNUITY}"
    compare("value", line, 1.8, ours=f"{OLD_TREND} {OLD_CLOSER}", rounds=5, check=lambda rows: rows["value"])


def history() -> None:
    OLD.run("tournament --model lee-carter --origins 2002 --no-report --out run")
    for _ in range(2):
        OLD.run("promote run --as pensioners")
    registry = f"--registry {OLD.folder}/registry.toml"
    line = f"history pensioners {registry} --format csv"
    compare("history", line, 4, rounds=5, check=lambda rows: rows[["version", "score"]].to_numpy())
    compare("rollback", f"rollback pensioners --to 1 {registry}", 4, rounds=5)


def default() -> None:
    compare("Default tournament", f"tournament {models(DEFAULT)} --format csv", 2, rounds=5, check=scores)


def catalogue() -> None:
    line = f"tournament {need_data() / 'hmd'} {models(FITTERS)} --jobs 1 --format csv"
    compare("23 fitters on 24 populations", line, 5, check=scores)


def rolling() -> None:
    """The populations of a fold share their set-up, so the gain depends on how many there are."""
    hmd = need_data() / "hmd"

    def play(version: Version, *given: str | Path) -> list[float]:
        printed = subprocess.check_output([version.python, "-c", ROLLING, *given], cwd=version.folder)
        return [float(each) for each in printed.split()]

    for size, data in ((6, [hmd / name for name in ("NLD", "USA", "JPN")]), (24, [hmd])):
        for name in ("poisson-lee-carter", "apc", "m7", "plat"):
            runs = [(play(OLD, name, *data), play(NEW, name, *data)) for _ in range(3)]
            (old, count, theirs), (new, _, own) = map(min, zip(*runs, strict=True))
            agree(name, np.array(own), np.array(theirs))
            times = f"{1000 * old / count:.2g} ms, now {1000 * new / count:.2g} ms"
            report(f"A fit of {name}, {size} populations: {times}", old / new, "×", least=3)


def capital() -> None:
    line = f"value denmark --ages 55-89 {ANNUITY} --capital one-year --paths 10000 --model"
    for name, least, ours in (
        ("poisson-lee-carter", 10, "--no-residual-error"),
        ("recommended", 20, OLD_TREND),
    ):
        compare(
            f"One-year capital, {name}",
            f"{line} {name}",
            least,
            ours=f"{ours} {OLD_CLOSER}",
            check=lambda rows: rows[["value", "one_year"]].to_numpy(),
        )
    report("The same with today's defaults, whose figures differ", NEW.run(f"{line} recommended")[0], "s")


def jobs() -> None:
    """Two commands on half the countries each, side by side, show what two cores can give."""
    countries = sorted(str(each) for each in (need_data() / "hmd").iterdir() if each.is_dir())

    def wait(folds: str, *parts: tuple[list[str], int]) -> float:
        start, options = time.perf_counter(), f"{models(FITTERS)} {folds} --no-report"
        lines = [
            f"tournament {' '.join(own)} {options} --jobs {count} --out {start}-{i}"
            for i, (own, count) in enumerate(parts)
        ]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": NEW.folder}
        started = [subprocess.Popen(NEW.command(line), **quiet) for line in lines]
        if sum(abs(each.wait()) for each in started):
            sys.exit("A tournament failed.")
        return time.perf_counter() - start

    for origins, folds in (10, "--years 1971-2019"), (35, "--years 1951-2019 --origins 1975-2009"):
        apart, both = wait(folds, (countries[::2], 1), (countries[1::2], 1)), wait(folds, (countries, 2))
        what = f"--jobs 2, {origins} origins: {both:.3g} s, over two processes' {apart:.3g} s"
        report(what, both / apart, "×", most=1.1)


WORK = {each.__name__: each for each in (value, history, default, rolling, catalogue, capital, jobs)}

if __name__ == "__main__":
    if len(sys.argv) < 2:
        print("Skipped: give the python of an environment that has the earlier release.")
        sys.exit(0)
    if unknown := set(sys.argv[2:]) - set(WORK):
        sys.exit(f"There is no work {min(unknown)}. Choose from: {', '.join(WORK)}.")
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    with tempfile.TemporaryDirectory() as place:
        OLD, NEW = Version(sys.argv[1], Path(place, "old")), Version(sys.executable, Path(place, "new"))
        for name in sys.argv[2:] or WORK:
            WORK[name]()
