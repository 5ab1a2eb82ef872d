"""Speed and memory of simulated paths, and the coverage of their intervals on a known Lee-Carter."""

import sys

import numpy as np
from _harness import best_time, mortlab, report

from mortlab.core.data.experience import Experience
from mortlab.core.interfaces.noise import Noise
from mortlab.core.io.reading import read
from mortlab.core.registry.registry import Registry

REGISTRY = Registry.shipped()


def memory() -> None:
    selection = ("denmark", "--sex", "male", "--model", "poisson-lee-carter+random-walk")
    paths = ("--level", "0.95", "--paths", "10000", "--format", "csv")
    seconds, peak = mortlab("project", *selection, "--ages", "0-99", "--to", "2072", *paths)
    report("project: 10,000 paths x 100 ages x 60 years, peak memory", peak, "MB", most=1000)
    report("  the whole command", seconds, "s")
    annuity = ("--valuer", "annuity", "--age", "60", "--rate", "0.02")
    seconds, peak = mortlab("value", *selection, "--ages", "20-98", *annuity, *paths)
    report("value: 10,000 paths x 101 ages x 61 years, peak memory", peak, "MB", most=1000)
    report("  the whole command", seconds, "s")


def speed() -> None:
    model = REGISTRY.model("poisson-lee-carter+random-walk").fit(
        read("denmark").select(ages=(55, 89), sex="male")
    )
    plain = best_time(lambda: model.simulate(2062, 1000, noise=Noise(fit=False)))
    report("1,000 random-walk paths x 35 ages x 50 years", 1000 * plain, "ms", most=30)
    report("  with 50 bootstrap refits", 1000 * best_time(lambda: model.simulate(2062, 1000)), "ms")


def coverage(spec: str, lives: float, replications: int) -> float:
    """The percentage of true rates inside the 95% interval, 1 to 20 years after 50 fitted ones."""
    rng, model, inside = np.random.default_rng(0), REGISTRY.model(spec), []
    a, b = np.linspace(-4.5, -2.5, 20)[:, None], np.linspace(0.07, 0.03, 20)[:, None]
    exposure = np.full((20, 50), lives)
    for seed in range(replications):
        m = np.exp(a + b * rng.normal(-0.35, 0.45, 70).cumsum())
        deaths = rng.poisson(m[:, :50] * exposure)
        model.fit(Experience(deaths=deaths, exposure=exposure, ages=range(65, 85), years=range(1951, 2001)))
        frame, truth = model.interval(2020, seed=seed, noise=Noise(refits=20)), m[:, 50:].T.ravel()
        inside.append((frame["lower"] < truth) & (truth < frame["upper"]))
    return float(100 * np.mean(inside))


def main(replications: int = 500) -> None:
    memory()
    speed()
    national = coverage("poisson-lee-carter+random-walk", 2e5, replications)
    report("coverage of 95% intervals, 200,000 lives an age", national, "%")
    report("  its distance from 95%", abs(national - 95), "", most=2)
    report("  2,000 lives an age", coverage("poisson-lee-carter+random-walk", 2e3, replications), "%")
    report("  from past errors (ew-3), 200,000 lives an age", coverage("ew-3", 2e5, replications), "%")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
