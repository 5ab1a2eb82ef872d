"""Write a built-in scheme: simulated members, whose deaths are drawn from the Danish rates.

Run `uv run python scripts/sample_scheme.py NAME > core/io/reading/builtin/NAME.csv`, where NAME is
sample-scheme or sample-factors.
"""

import sys

import numpy as np
import pandas as pd

from mortlab.core.io.reading import read
from mortlab.core.io.reading.files import dates

START, END = 2001, 2013  # observation runs from the first of these New Year's Days to the second
RETIREMENT = 65
LEAVING = 0.02  # the yearly force of transfers out, before retirement
# For each level: its share of the members, and what it multiplies their mortality by.
FACTORS = {
    "region": {"centre": (0.45, 1.0), "north": (0.3, 1.15), "south": (0.25, 0.9)},
    "smoker": {"no": (0.78, 1.0), "yes": (0.22, 1.6)},
    "section": {"staff": (0.6, 1.0), "works": (0.4, 1.0)},
}
PENSION_LIMITS, PENSION_EFFECTS = (6_000, 15_000), (1.2, 1.0, 0.75)


def pensions(male: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.round(rng.lognormal(np.where(male, 9.2, 8.9), 0.6), -1).astype(int)


def rated(male: np.ndarray, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The members' pensions and factors, and what these multiply their mortality by."""
    columns = {"pension": pensions(male, rng)}
    risk = np.array(PENSION_EFFECTS)[np.searchsorted(PENSION_LIMITS, columns["pension"], "right")]
    for name, levels in FACTORS.items():
        shares, effects = np.transpose(list(levels.values()))
        drawn = rng.choice(len(levels), len(male), p=shares)
        columns[name], risk = np.array(list(levels))[drawn], risk * effects[drawn]
    return columns, risk


def simulate(members: int, seed: int, level: float, factors: bool = False) -> pd.DataFrame:
    """`level` is the members' mortality over Denmark's, before any factor."""
    rng = np.random.default_rng(seed)
    denmark = read("denmark")
    male = rng.random(members) < 0.58
    founder = rng.random(members) < 0.7
    entry = np.where(founder, START, rng.uniform(START, END, members))
    birth = entry - np.where(founder, rng.triangular(50, 66, 94, members), rng.uniform(48, 66, members))
    columns, risk = rated(male, rng) if factors else ({}, np.ones(members))

    # A life dies when its cumulative force, added up day by day, passes an exponential draw.
    left, death = rng.exponential(size=members), np.full(members, np.inf)
    step = 1 / 365.25
    for now in np.arange(START, END, step):
        age = np.clip(now - birth, 0, 99).astype(int)
        national = denmark.m[male.astype(int), age, int(now) - denmark.years[0]]
        left -= (now >= entry) * level * risk * step * national
        death[(left < 0) & np.isinf(death)] = now
    leaves = entry + rng.exponential(1 / LEAVING, members)
    gone = (leaves < np.minimum(death, END)) & (leaves - birth < RETIREMENT)
    dead = np.isfinite(death) & ~gone

    def day(years: np.ndarray, shown: np.ndarray | bool = True) -> np.ndarray:
        days = dates.to_datetimes(dates.from_years(np.where(shown, years, START))).astype("datetime64[D]")
        return np.where(shown, days.astype(str), "")

    retired = END - birth >= RETIREMENT
    return pd.DataFrame(
        {
            "id": np.arange(1, members + 1),
            "sex": np.where(male, "M", "F"),
            "birth": day(birth),
            "entry": day(entry),
            "exit": day(leaves, gone),
            "death": day(death, dead),
            "status": np.select([gone, dead, retired], ["transferred", "dead", "pensioner"], "deferred"),
            **(columns or {"pension": pensions(male, rng)}),
        }
    )


if __name__ == "__main__":
    print(f"# Simulated members at 31 December {END - 1}. They are not real people.")
    if sys.argv[1:] == ["sample-factors"]:
        print("# Deaths are drawn at 80% of the rates of Statistics Denmark,", end=" ")
        print("times factors. Pensions are yearly.")
        scheme = simulate(15_000, 2013, 0.8, factors=True)
    else:
        print("# Deaths are drawn at 85% of the rates of Statistics Denmark. Pensions are yearly.")
        scheme = simulate(6_000, 2012, 0.85)
    scheme.to_csv(sys.stdout, index=False, lineterminator="\n")
