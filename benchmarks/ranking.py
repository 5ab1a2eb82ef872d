"""Whether the default ranking finds the truth, from a pension scheme's size to that of the USA.

    uv run python benchmarks/ranking.py [REPLICATIONS]

Deaths are drawn from known rates. The entrants are those rates, and the same times 0.9, 0.95 and 1.05.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd

import mortlab
from mortlab.toolkit import standard_rates

FACTORS = (0.9, 0.95, 1.0, 1.05)


def replication(exposure, rng, **rules):
    """A tournament on deaths that are simulated on the exposure of this experience."""
    rates = standard_rates(exposure.populations, exposure.ages)[..., None] * 0.985 ** (exposure.years - 2010)
    lived = np.nan_to_num(exposure.exposure)
    axes = {key: getattr(exposure, key) for key in ("populations", "ages", "years")}
    data = mortlab.Experience(deaths=rng.poisson(rates * lived), exposure=lived, **axes)
    truth = mortlab.Surface.like(data, rates).to_frame()[["population", "year", "age", "m"]]
    cells = truth.merge(pd.DataFrame({"origin": data.years[:-1]}), how="cross").query(
        "0 < year - origin <= 10"
    )
    forecasts = {str(factor): cells.assign(m=factor * cells["m"]) for factor in FACTORS}
    return mortlab.tournament(data, forecasts=forecasts, **rules)


def sizes(folder):
    def country(*names):
        return mortlab.read(*(folder / "hmd" / name for name in names)).select(
            ages=(55, 89), years=(1970, 2019)
        )

    scheme = mortlab.read("sample-scheme").select(ages=(55, 89))
    axes = {key: getattr(scheme, key) for key in ("populations", "ages", "years")}
    return {
        "a scheme of 6,000": scheme,
        "a scheme of 30,000": mortlab.Experience(
            deaths=5 * scheme.deaths, exposure=5 * scheme.exposure, **axes
        ),
        "Iceland": country("ISL"),
        "Denmark": mortlab.read("denmark").select(ages=(55, 89)),
        "USA": country("USA"),
        "Iceland and USA": country("ISL", "USA"),
    }


if __name__ == "__main__":
    import warnings

    from _harness import need_data

    warnings.simplefilter("ignore", mortlab.MortlabWarning)  # the entrants cover more origins than are scored
    count, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 100, np.random.default_rng(0)
    rows = {}
    for name, exposure in sizes(need_data()).items():
        found = Counter()
        for _ in range(count):
            run = replication(exposure, rng)
            board = run.leaderboard.set_index("model")
            rank = board["rank"].to_dict()
            events = {f"beats {each}": rank["1.0"] < rank[str(each)] for each in FACTORS if each != 1}
            events |= {"beats all": run.winner == "1.0", "in the set": board.loc["1.0", "in_set"]}
            events |= {
                "wins by AMAPE": board["amape"].idxmin() == "1.0",
                "called a leak": board["gates"].any(),
            }
            found.update({key: int(each) for key, each in events.items()})
        rows[name] = {
            "held-out deaths": f"{np.nansum(run.plan.scored.deaths):,.0f}",
            "ranked by": run.rank_by,
        }
        rows[name] |= {key: f"{total / count:.0%}" for key, total in found.items()}
    print(pd.DataFrame(rows).T.to_string())
