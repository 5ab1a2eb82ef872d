"""The time to value 100,000 members, from their file to the total, and against a loop over members."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from _harness import best_time, report
from _harness import mortlab as command

import mortlab

MEMBERS = 100_000
SAMPLE = 200
DATE = np.datetime64("2025-12-31")
MODEL = "poisson-lee-carter+random-walk"
BASIS = {"frequency": 12, "indexation": 0.02, "revaluation": 0.015, "reversion": 0.6, "married": 0.8}


def members() -> pd.DataFrame:
    """Ages 25 to 100, so over half are deferred, and each of those has payment dates of their own."""
    rng = np.random.default_rng(0)
    days = rng.integers(25 * 366, 100 * 365, MEMBERS)
    return pd.DataFrame(
        {
            "id": np.arange(MEMBERS),
            "sex": rng.choice(["F", "M"], MEMBERS),
            "birth": DATE - days,
            "status": np.where(days < 65 * 365, "deferred", "pensioner"),
            "pension": rng.integers(1_000, 40_000, MEMBERS),
        }
    )


def sensitivity_cost(model: mortlab.Model, valuer: mortlab.Valuer) -> tuple[int, float]:
    """The rows, and their processor time over the mean of three valuations before and three after."""
    ticks = [time.process_time()]
    for work in [model.value] * 3 + [partial(mortlab.sensitivities, model)] + [model.value] * 3:
        frame = work(valuer)
        ticks.append(time.process_time())
        if "change" in frame:
            rows = len(frame)
    times = np.diff(ticks)
    return rows, times[3] / np.delete(times, 3).mean()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "members.csv"
        members().to_csv(path, index=False)
        plain = mortlab.valuer("provision", members=path, date=str(DATE), rate=0.03)
        full = mortlab.valuer("provision", members=path, date=str(DATE), rate=0.03, **BASIS)
        table = mortlab.model(MODEL).fit(mortlab.read("denmark").select(ages=(20, 95))).table(full)

        # With a long-term rate and a choice for the pandemic's years, every sensitivity applies.
        recent = mortlab.read("denmark").select(ages=(20, 95)).to_frame().eval("year = year + 11")
        shocked = mortlab.model("recommended", {"keep_shock_years": True}).fit(recent)

        seconds = best_time(lambda: plain.value(table), 3)
        report("100,000 members read and valued: yearly, single life", seconds, "s", most=2)
        seconds = best_time(lambda: full.value(table), 3)
        report("100,000 members read and valued: monthly, indexed, spouses", seconds, "s", most=2)

        for name, valuer in {"yearly": plain, "monthly": full}.items():
            rows, cost = sensitivity_cost(shocked, valuer)
            report(f"  {rows} rows of sensitivities, {name}, in valuations", cost, "x", most=15)

        start = time.perf_counter()
        for member in range(SAMPLE):
            terms = {"frequency": 12, "reversion": 0.48, "spouse_age": 62, "year": 2026, "rate": 0.03}
            mortlab.valuer("annuity", age=25 + member % 75, **terms).value(table)
        each = (time.perf_counter() - start) / SAMPLE
        report("  against an annuity for each member, timed on 200", each * MEMBERS / seconds, "x")

        options = [f"--set=valuer.{name}={value}" for name, value in BASIS.items()]
        options += ["--valuer=provision", f"--members={path}", f"--date={DATE}", "--rate=0.03"]
        seconds, memory = command(
            "value", "denmark", f"--model={MODEL}", "--ages=20-95", *options, cwd=folder
        )
        report("The whole command, with start-up and the model's fit", seconds, "s")
        report("  its peak memory", memory, "MB")


if __name__ == "__main__":
    main()
