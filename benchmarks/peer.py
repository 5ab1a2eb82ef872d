"""The likelihood engine beside pystmomo 0.1.1, on England and Wales males aged 55-89, on one thread.

    uv run --with pystmomo==0.1.1 python benchmarks/peer.py

pystmomo is GPL, and is installed for this run only. Both sides get the same cells and the log link, and a
time is compared only once their rates have been shown to reach the same Poisson likelihood.
"""

import importlib.util
import sys
import time
import warnings

import numpy as np
import pandas as pd
from _harness import best_time, need_data, report
from scipy.stats import poisson
from threadpoolctl import threadpool_limits

import mortlab
from mortlab.core.data.frames import as_experience

TOLERANCE = 0.01
REFITS, PATHS, HORIZON = 20, 1000, 50


def likelihood(data, m):
    return float(poisson.logpmf(np.round(data.deaths[0]), data.exposure[0] * m).sum())


def require(condition, complaint):
    if not condition:
        sys.exit(f"Not comparable: {complaint}")


def compare(what, ours, theirs, target):
    report(f"{what}: mortlab", 1000 * ours, "ms")
    report(f"{what}: pystmomo", 1000 * theirs, "ms")
    report(f"{what}: speed-up", theirs / ours, "×", least=target)


def side_by_side(ours, theirs):
    """The best time of each, taken in turns so that a busy spell slows both."""
    rounds = [(best_time(ours, 5), best_time(theirs, 1)) for _ in range(5)]
    return np.min(rounds, axis=0)


def peer_fit(declare, data):
    tables = [np.array(table) for table in (data.deaths[0], data.exposure[0], data.ages, data.years)]
    # By default the peer gives the outer cohorts no weight.
    return lambda: declare(link="log").fit(*tables, wxt=np.ones(tables[0].shape))


def fits(data, name, declare, target):
    fitter, theirs = mortlab.fitter(name), peer_fit(declare, data)
    fit = fitter.fit(data)
    gap = likelihood(data, fit.m[0]) - likelihood(data, theirs().fitted_rates)
    require(fit.converged and abs(gap) < TOLERANCE, f"{name}'s log-likelihoods differ by {gap:.4f}")
    compare(name, *side_by_side(lambda: fitter.fit(data), theirs), target)


def renshaw_haberman(data, declare, **options):
    """The peer takes seconds and stops short, so it runs once, and mortlab must get at least as high."""
    what = ", ".join(["renshaw-haberman", *options])
    start = time.perf_counter()
    other = peer_fit(declare, data)()
    theirs = time.perf_counter() - start
    fitter = mortlab.fitter("renshaw-haberman", **options)
    fit = fitter.fit(data)
    gap = likelihood(data, fit.m[0]) - likelihood(data, other.fitted_rates)
    require(fit.converged and gap > -TOLERANCE, f"{what} did not converge, or lies {-gap:.4f} below the peer")
    print(f"{what}: pystmomo {'converged' if other.converged else 'did not converge'}, {gap:.2f} lower")
    compare(what, best_time(lambda: fitter.fit(data)), theirs, 200)


def bootstrap(data, peer, fitter, fit, other):
    drawn = peer.semiparametric_bootstrap(other, REFITS, seed=0).fits
    samples = [data.with_deaths(each.Dxt[None]) for each in drawn]
    for sample, ours, theirs in zip(samples, fitter.refit(fit, samples), drawn, strict=True):
        gap = likelihood(sample, ours.m[0]) - likelihood(sample, theirs.fitted_rates)
        require(ours.converged and abs(gap) < TOLERANCE, f"a refit's log-likelihoods differ by {gap:.4f}")
    rng = np.random.default_rng(0)
    times = side_by_side(
        lambda: fitter.refit(fit, [data.with_deaths(rng.poisson(data.deaths)) for _ in range(REFITS)]),
        lambda: peer.semiparametric_bootstrap(other, REFITS, seed=0),
    )
    compare(f"{REFITS} bootstrap refits, draws included", *times, 10)


def paths(data, peer, fit, other):
    projector, years = mortlab.projector("random-walk"), data.years[-1] + np.arange(1, HORIZON + 1)

    def ours():
        return projector.simulate(fit, years, lambda surface: surface, PATHS, np.random.default_rng(0)).m

    def theirs():
        return peer.simulate(other, PATHS, HORIZON, seed=0).rates

    medians = np.median(ours()[:, 0], axis=0) / np.median(theirs(), axis=-1)
    require(np.abs(medians - 1).max() < 0.05, "the median paths differ by over 5%")
    compare(f"{PATHS:,} paths of {HORIZON} years", *side_by_side(ours, theirs), 1)


def main():
    data = as_experience(pd.read_csv(need_data() / "england_wales_male.csv")).select(ages=(55, 89))
    if importlib.util.find_spec("pystmomo") is None:
        print("Skipped: run this as `uv run --with pystmomo==0.1.1 python benchmarks/peer.py`.")
        return
    import pystmomo as peer

    warnings.filterwarnings("ignore", module="pystmomo|statsmodels")
    peer_fit(peer.cbd, data)()  # the peer loads its libraries late, and their threads must be limited too
    with threadpool_limits(1):
        fits(data, "poisson-lee-carter", peer.lc, 5)
        fits(data, "cbd", peer.cbd, 30)
        fits(data, "m6", peer.m6, 20)
        # The peer's own `rh` estimates an age pattern for γ, so StMoMo's form has to be declared.
        terms = True, (peer.NonParametricAgeFun(),), peer.ConstantAgeFun()
        renshaw_haberman(data, lambda link: peer.StMoMo(link, *terms))
        renshaw_haberman(data, peer.rh, cohort_by_age=True)
        fitter = mortlab.fitter("poisson-lee-carter")
        fit, other = fitter.fit(data), peer_fit(peer.lc, data)()
        bootstrap(data, peer, fitter, fit, other)
        paths(data, peer, fit, other)


if __name__ == "__main__":
    main()
