"""Whole tournaments: the default, Tsai and Wu's, the harness's share, two cores, and scale."""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from _harness import mortlab, need_data, report, run

DEEP = [
    "ew-3",
    "mw-3",
    "ew-4",
    "mw-4",
    "lc1-ind",
    "lc2-jok",
    "lc2-coi",
    "lc2-acf",
    "observed+constant",
    "lee-carter+ar1",
]
WIDE = [
    f"{fitter}+{projector}"
    for fitter in ("lee-carter", "poisson-lee-carter", "cbd", "apc", "m7")
    for projector in ("random-walk", "constant", "linear-trend", "arima-110")
]
MODELS = [*DEEP, *WIDE]


def harness_share(countries):
    """The share of a run spent outside the methods: the fitters, the projectors and the scores."""
    import mortlab
    from mortlab.core.interfaces.plugins import Plugins

    spent = Counter()

    def timed(kind, work):
        def call(*arguments):
            start = time.perf_counter()
            try:
                return work(*arguments)
            finally:
                spent[kind] += time.perf_counter() - start

        return call

    data, plugins = mortlab.read(*countries), Plugins()
    mortlab.tournament(
        data, protocol="tsai-wu", origins=[1983], starts="first"
    )  # loads what is imported late
    for kind, method, names in (
        ("fitter", "fit", ("observed", "lee-carter", "joint-k", "common-factor")),
        ("projector", "project", ("credibility", "random-walk", "cointegrated")),
        ("score", "cells", ("amape", "chi2", "deviance")),
    ):
        for cls, work in [(cls := plugins.get(kind, name), getattr(cls, method)) for name in names]:
            setattr(cls, method, timed(kind, work))
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        mortlab.tournament(data, protocol="tsai-wu", jobs=1, out=Path(folder, "run"))
        total = time.perf_counter() - start
    report("Tsai-Wu: share in the three scores", 100 * spent["score"] / total, "%")
    report(
        "Tsai-Wu: share outside fitters, projectors and scores",
        100 * (1 - spent.total() / total),
        "%",
        most=20,
    )


def large(copies, jobs):
    """24 populations, that many times over, × 30 models × 25 origins. Runs as a process of its own."""
    import numpy as np

    import mortlab

    data = mortlab.read(need_data() / "hmd").select(ages=(55, 89), years=(1966, 2019))
    data = mortlab.Experience(
        populations=[
            mortlab.Population.of(country=f"{each.get('country')}{copy}", sex=each.sex)
            for copy in range(copies)
            for each in data.populations
        ],
        ages=data.ages,
        years=data.years,
        deaths=np.tile(data.deaths, (copies, 1, 1)),
        exposure=np.tile(data.exposure, (copies, 1, 1)),
    )
    with tempfile.TemporaryDirectory() as folder:
        result = mortlab.tournament(data, MODELS, years=(1966, 2019), jobs=jobs, out=Path(folder, "run"))
    assert len(result.plan.folds) == 25
    assert (result.leaderboard["status"] == "ok").sum() == 30, result.leaderboard["reason"].tolist()


def main():
    with tempfile.TemporaryDirectory() as folder:
        report("mortlab --help", min(mortlab("--help")[0] for _ in range(5)), "s", most=0.3)
        seconds, memory = min(mortlab("tournament", cwd=folder) for _ in range(2))
        report("Default tournament, with its report", seconds, "s", most=10)
        report("  peak memory", memory, "MB", most=500)
        countries = [need_data() / "hmd" / name for name in ("USA", "GBR_NP", "JPN")]
        seconds = min(
            mortlab("tournament", *countries, "--protocol", "tsai-wu", cwd=folder)[0] for _ in range(2)
        )
        report("Tsai-Wu tournament, with its report", seconds, "s", most=10)
    harness_share(countries)
    seconds, memory = run(sys.executable, __file__, "1", "2")
    report("24 populations × 30 models × 25 origins, --jobs 2", seconds, "s", most=120)
    report("  peak memory, at most: 3 × the largest process", 3 * memory, "MB", most=2000)
    if "--long" in sys.argv:
        more_seconds, more_memory = run(sys.executable, __file__, "10", "2")
        report("Ten times the populations: time", more_seconds / seconds, "×", most=12)
        report("  peak memory of the largest process", more_memory / memory, "×", most=10)
        for copies, two in (("1", seconds), ("10", more_seconds)):
            one = run(sys.executable, __file__, copies, "1")[0]
            target = 1.7 if copies == "10" else None
            report(f"--jobs 2 against --jobs 1, on a run of {one:.0f} s", one / two, "×", least=target)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        large(int(sys.argv[1]), int(sys.argv[2]))
    else:
        main()
