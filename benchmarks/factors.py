"""The time to fit rating factors over 1,000 combinations."""

import warnings
from itertools import product

import numpy as np
from _harness import best_time, report

import mortlab

LEVELS = {"region": 25, "band": 5, "occupation": 4}


def experience(national: mortlab.Experience) -> mortlab.Experience:
    """Both sexes at ages 40-95 in 20 years, with about 100,000 deaths."""
    rng, own = np.random.default_rng(0), national.select(ages=(40, 95), years=(1993, 2012))
    combinations = np.array(list(product(*map(range, LEVELS.values()), range(2))))
    populations = [
        mortlab.Population.of(**dict(zip(LEVELS, map(str, levels), strict=True)), sex=own.labels[sex])
        for *levels, sex in combinations
    ]
    logs = sum(rng.normal(0, 0.15, count)[combinations[:, key]] for key, count in enumerate(LEVELS.values()))
    exposure = rng.uniform(0, 3, (len(populations), *own.shape[1:]))
    deaths = rng.poisson(exposure * own.m[combinations[:, -1]] * np.exp(logs)[:, None, None])
    axes = {"populations": populations, "ages": own.ages, "years": own.years}
    return mortlab.Experience(deaths=deaths, exposure=exposure, **axes)


def main() -> None:
    warnings.simplefilter("ignore", mortlab.MortlabWarning)
    national = mortlab.read("denmark")
    data = experience(national)
    cases = {
        "on Gompertz": {},
        "on national data": {"reference": national},
        "the same, fading and shrunk": {"reference": national, "fade": (60, 100), "shrink": True},
    }
    for name, given in cases.items():
        model = mortlab.Model(mortlab.fitter("factors", **given))
        seconds = best_time(lambda model=model: model.fit(data).findings(), 3)
        report(f"1,000 combinations, with tests: {name}", seconds, "s", most=5)


if __name__ == "__main__":
    main()
