"""Time and memory at ten times the populations, the entrants or the paths, without the start-up."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from _harness import report


def work(what: str, times: int) -> None:
    import mortlab

    data = mortlab.read("denmark").select(ages=(55, 89))
    if what == "paths":
        annuity = mortlab.valuer("annuity", age=65, rate=0.02)
        mortlab.model("lee-carter").fit(data).capital(annuity, n=times * 4000 or 10)
        return
    copies, count = (12 * times or 1, 10) if what == "populations" else (12, 10 * times or 1)
    data = mortlab.Experience(
        populations=[
            mortlab.Population.of(copy=str(n), sex=sex) for n in range(copies) for sex in data.labels
        ],
        ages=data.ages,
        years=data.years,
        deaths=np.tile(data.deaths, (copies, 1, 1)),
        exposure=np.tile(data.exposure, (copies, 1, 1)),
    )
    models = {f"{n}": mortlab.model("lee-carter", {"projector.drift": -0.01 * n}) for n in range(count)}
    with tempfile.TemporaryDirectory() as folder:
        mortlab.tournament(data, models, jobs=1, out=Path(folder, "run"))


def measure(what: str, times: int) -> None:
    warnings.simplefilter("ignore")
    work(what, 0)  # loads what is imported late
    start = time.process_time()
    work(what, times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(time.process_time() - start, peak)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], int(sys.argv[2]))
        sys.exit()
    for what in ("populations", "entrants", "paths"):
        (short, little), (long, much) = (
            map(float, subprocess.check_output([sys.executable, __file__, what, times]).split())
            for times in ("1", "10")
        )
        report(f"Ten times the {what}: {short:.3g} s, then {long:.3g} s", long / short, "×", most=12)
        report(f"  peak memory: {little:.0f} MB, then {much:.0f} MB", much / little, "×", most=10)
