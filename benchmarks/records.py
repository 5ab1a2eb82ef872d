"""Member records to exposure: a million in under 5 s and 1 GB, and ten times as many in proportion.

Run `uv run python benchmarks/records.py [RECORDS [OTHER]]`. Each figure is of the whole command, start-up
included. OTHER is the `mortlab` command of another release, which is then timed in turn with this one.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from _harness import mortlab, report, run

DATES = ("birth", "entry", "exit")
BATCH = 100_000  # a child's peak memory starts from its parent's, so this process stays small


def as_decimal_years(columns: dict, rng: np.random.Generator) -> dict:
    """Every date a different number, which is the slowest case."""
    part = rng.random(len(columns["id"]))
    return columns | {name: 1970 + (columns[name].astype(float) + part) / 365.25 for name in DATES}


def in_french(columns: dict, rng: np.random.Generator) -> dict:
    amounts = [f"{each:,.2f} €".replace(",", "\u202f").replace(".", ",") for each in columns["pension"]]
    days = {name: [f"{d[8:]}/{d[5:7]}/{d[:4]}" for d in columns[name].astype(str).tolist()] for name in DATES}
    return columns | days | {"pension": amounts}


def write(path: Path, count: int, form=None) -> None:
    """Members who enter over twenty years, and of whom a fifth die."""
    rng = np.random.default_rng(0)
    start, end = np.datetime64("2000-01-01"), np.datetime64("2019-12-31")
    with path.open("wb") as file:
        for first in range(0, count, BATCH):
            size = min(BATCH, count - first)
            entry = start + rng.integers(0, 7300, size)
            leaves = entry + rng.exponential(6000, size).astype(int)
            columns = {
                "id": first + np.arange(size),
                "sex": rng.choice(["F", "M"], size),
                "birth": entry - rng.integers(20 * 365, 85 * 365, size),
                "entry": entry,
                "exit": np.minimum(leaves, end),
                "status": np.where((leaves < end) & (rng.random(size) < 0.5), "dead", "other"),
                "pension": rng.lognormal(9, 0.6, size).round(2),
            }
            separator = ";" if form is in_french else ","
            options = pyarrow.csv.WriteOptions(
                include_header=first == 0, delimiter=separator, quoting_style="none"
            )
            pyarrow.csv.write_csv(pa.table(form(columns, rng) if form else columns), file, options)


def compare(path: Path, label: str) -> None:
    for other in sys.argv[2:]:
        arguments = ("data", path, "--format", "csv")
        ours, theirs = np.min(
            [(mortlab(*arguments)[0], run(other, *arguments, cwd=path.parent)[0]) for _ in range(7)], axis=0
        )
        report(f"{label}: time over that of the other release", ours / theirs, "x", most=1)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "members.csv"
        write(path, count)
        seconds, memory = min(mortlab("data", path, "--format", "csv") for _ in range(2))
        report(f"{count:,} records to exposure", seconds, "s", most=5)
        report(f"{count:,} records, peak memory", memory, "MB", most=1024)
        report(f"{count:,} records, by amounts", mortlab("data", path, "--weight", "amounts")[0], "s", most=5)
        compare(path, "records")
        for label, form in (("in decimal years", as_decimal_years), ("in French", in_french)):
            write(path, count, form)
            taken, memory = mortlab("data", path, "--weight", "amounts")
            report(f"{count:,} records {label}, by amounts", taken, "s", most=5)
            report(f"{count:,} records {label}, peak memory", memory, "MB", most=1024)
            compare(path, label)
        write(path, 10 * count)
        longer, memory = mortlab("data", path, "--format", "csv")
        report(f"{10 * count:,} records, time over that of {count:,}", longer / seconds, "x", most=12)
        report(f"{10 * count:,} records, peak memory", memory, "MB")
