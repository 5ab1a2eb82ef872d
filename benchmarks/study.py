"""Experience studies: a million records by three columns, and how often the intervals cover the truth.

Run `uv run python benchmarks/study.py`. Times are of the whole command, start-up included.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from _harness import mortlab, report
from records import write

AGES = np.arange(121)
FORCE = 0.02 * 1.1 ** (AGES - 70.0)
BATCHES, SCHEMES, TRUE = 6, 500, 0.9


def with_columns(columns: dict, rng: np.random.Generator) -> dict:
    levels = {"region": 12, "section": 5, "smoker": 2}
    size = len(columns["id"])
    return columns | {name: rng.choice([f"{name}{i}" for i in range(n)], size) for name, n in levels.items()}


def schemes(size: int, spread: float, seed: int) -> pd.DataFrame:
    """Pensioners who are observed in 2010-14, and die at `TRUE` times the table."""
    rng, count = np.random.default_rng(seed), SCHEMES * size
    age = rng.integers(60, 90, count)
    lived = rng.exponential(1 / (TRUE * FORCE[age[:, None] + np.arange(5)]))
    year = (lived < 1).argmax(1)
    death = np.where((lived < 1).any(1), 2010 + year + lived[np.arange(count), year], np.nan)
    columns = {"id": np.arange(count), "birth": 2010.0 - age, "entry": 2010.0, "death": death}
    pensions = rng.lognormal(9, spread, count).round()
    return pd.DataFrame(columns | {"pension": pensions, "scheme": np.arange(count) % SCHEMES})


def coverage(registry: Path) -> None:
    from mortlab import study

    print(f"How often the 95% interval covers the true ratio, in {BATCHES * SCHEMES:,} schemes of each kind:")
    for size, spread in ((100, 0.7), (400, 0.7), (2000, 0.7), (400, 1.2)):
        options = {"years": "2010-2014", "registry": registry}
        table = pd.concat(
            study(schemes(size, spread, seed), "plan", "scheme", **options) for seed in range(BATCHES)
        )
        for weight, end in (("lives", ""), ("amounts", "_amounts")):
            covered = 100 * ((table[f"lower{end}"] <= TRUE) & (table[f"upper{end}"] >= TRUE)).mean()
            what = f"{table['deaths'].mean():.0f} deaths, sd of ln pension {spread}: covered by {weight}"
            report(what, covered, "%", **({"least": 93} if covered < 95 else {"most": 97}))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        q = np.append(-np.expm1(-FORCE[:-1]), 1)
        pd.DataFrame({"age": AGES, "qx": q}).to_csv(folder / "table.csv", index=False)
        (folder / "registry.toml").write_text(
            '[bases.plan]\ntable = "table.csv"\n[bases.improving]\ntable = "table.csv"\n'
            "year = 2010\nimprovement = 0.015\n"
        )
        write(folder / "members.csv", 1_000_000, with_columns)
        by = ("--by", "region", "--by", "section", "--by", "smoker")
        commands = ("data", "members.csv"), ("study", "members.csv", "--basis", "improving", *by)
        reading, studying = np.min(
            [[mortlab(*each, "--format", "csv", cwd=folder) for each in commands] for _ in range(3)], axis=0
        )
        report("1,000,000 records by three columns", studying[0], "s")
        report("time over that of reading them", studying[0] / reading[0], "x", most=2)
        report("peak memory", studying[1], "MB", most=1536)
        warnings.filterwarnings("ignore", ".*on the revision of")  # only the intervals are read
        coverage(folder / "registry.toml")
