"""How often the confidence set errs on simulated backtests, and how often it finds a real lead.

    uv run python benchmarks/confidence.py [REPLICATIONS]

Log rates at five ages share one random walk and have noise of their own. Each model forecasts from every
origin with errors of one kind, drawn alike for all models, and is scored by its absolute error.
"""

import sys

import numpy as np

from mortlab.core.toolkit.confidence import Evidence, compare

KINDS = ("noise", "jump-off", "drift", "tilt")
LEVEL = 0.9


def backtest(rng, kind, origins, horizon, models=2, bias=0.0):
    """Equally good models, but for the `bias` a year that the last one has.

    `noise`: errors new in every year and age. `jump-off`: an error of level at each origin. `drift`: a drift
    estimated from the 20 years before. `tilt`: drifts that are wrong for good, as much up as down.
    """
    origin, ahead = (each.ravel() for each in np.mgrid[:origins, 1 : horizon + 1])
    years, span = origin + ahead, origins + horizon
    walk, loading = rng.normal(size=span).cumsum(), np.linspace(1.3, 0.7, 5)[:, None]
    surprise = loading * (walk[years] - walk[origin]) + rng.normal(size=(5, span))[:, years]
    own = rng.normal(size=(models, 1, span + 20))
    error = {
        "noise": rng.normal(size=(models, 5, span))[..., years],
        "jump-off": own[..., origin],
        "drift": (own.cumsum(-1)[..., origin + 20] - own.cumsum(-1)[..., origin]) / 20 * ahead,
        "tilt": 0.2 * (-1.0) ** np.arange(models)[:, None, None] * ahead,
    }[kind]
    error[-1] += bias * ahead
    shares = np.full(len(years), 1 / len(years))
    return Evidence(years, ahead, np.abs(surprise + error).mean(1) * shares, shares)


def excluded(kind, origins, horizon, replications, models=2, bias=0.0):
    """The share of backtests whose set lacks some model or, with a bias, the biased one."""
    rng, count = np.random.default_rng(1), 0
    for seed in range(replications):
        p = compare(backtest(rng, kind, origins, horizon, models, bias), LEVEL, seed, 199).p_values
        count += (p[-1] if bias else p.min()) <= 1 - LEVEL + 1e-9
    return count / replications


if __name__ == "__main__":
    n = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print(f"origins horizon {''.join(f'{kind:>9}' for kind in KINDS)} 10 models  bias 1.0")
    for design in ((10, 10), (21, 10), (26, 5), (30, 1), (8, 1)):
        shares = [excluded(kind, *design, n) for kind in KINDS]
        shares += [excluded("drift", *design, n, models=10), excluded("drift", *design, n, bias=1.0)]
        print(f"{design[0]:7} {design[1]:7} {''.join(f'{share:9.1%}' for share in shares)}")
