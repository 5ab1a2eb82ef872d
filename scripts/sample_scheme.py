"""Write the built-in `sample-scheme`: simulated members, whose deaths are drawn from the Danish rates.

Run `uv run python scripts/sample_scheme.py > core/io/reading/builtin/sample-scheme.csv`.
"""

import sys

import numpy as np
import pandas as pd

from mortlab.core.io.reading import read
from mortlab.core.io.reading.files import dates

MEMBERS, SEED = 6_000, 2012
START, END = 2001, 2013  # observation runs from the first of these New Year's Days to the second
LEVEL = 0.85  # the members' mortality over Denmark's
RETIREMENT = 65
LEAVING = 0.02  # the yearly force of transfers out, before retirement


def simulate() -> pd.DataFrame:
    rng = np.random.default_rng(SEED)
    denmark = read("denmark")
    male = rng.random(MEMBERS) < 0.58
    founder = rng.random(MEMBERS) < 0.7
    entry = np.where(founder, START, rng.uniform(START, END, MEMBERS))
    birth = entry - np.where(founder, rng.triangular(50, 66, 94, MEMBERS), rng.uniform(48, 66, MEMBERS))

    # A life dies when its cumulative force, added up day by day, passes an exponential draw.
    left, death = rng.exponential(size=MEMBERS), np.full(MEMBERS, np.inf)
    step = 1 / 365.25
    for now in np.arange(START, END, step):
        age = np.clip(now - birth, 0, 99).astype(int)
        left -= (now >= entry) * LEVEL * step * denmark.m[male.astype(int), age, int(now) - denmark.years[0]]
        death[(left < 0) & np.isinf(death)] = now
    leaves = entry + rng.exponential(1 / LEAVING, MEMBERS)
    gone = (leaves < np.minimum(death, END)) & (leaves - birth < RETIREMENT)
    dead = np.isfinite(death) & ~gone

    def day(years: np.ndarray, shown: np.ndarray | bool = True) -> np.ndarray:
        days = dates.to_datetimes(dates.from_years(np.where(shown, years, START))).astype("datetime64[D]")
        return np.where(shown, days.astype(str), "")

    retired = END - birth >= RETIREMENT
    return pd.DataFrame(
        {
            "id": np.arange(1, MEMBERS + 1),
            "sex": np.where(male, "M", "F"),
            "birth": day(birth),
            "entry": day(entry),
            "exit": day(leaves, gone),
            "death": day(death, dead),
            "status": np.select([gone, dead, retired], ["transferred", "dead", "pensioner"], "deferred"),
            "pension": (np.round(rng.lognormal(np.where(male, 9.2, 8.9), 0.6), -1)).astype(int),
        }
    )


if __name__ == "__main__":
    print(f"# Simulated members at 31 December {END - 1}. They are not real people.")
    print(f"# Deaths are drawn at {LEVEL:.0%} of the rates of Statistics Denmark. Pensions are yearly.")
    simulate().to_csv(sys.stdout, index=False, lineterminator="\n")
