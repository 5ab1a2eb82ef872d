"""The time of penalised and negative binomial fits over a Poisson Lee-Carter's, on 81 ages by 41 years."""

import numpy as np
from _harness import best_time, need_data, report
from threadpoolctl import threadpool_limits

import mortlab

ROUNDS = 8


def compare(what, fitter, data, most=None):
    """The best time of each, taken in turns so that a busy spell slows both."""
    plain = mortlab.fitter("poisson-lee-carter")
    if not (fitter.fit(data).converged and plain.fit(data).converged):
        raise SystemExit(f"Not comparable: {what} or Poisson Lee-Carter did not converge.")
    rounds = [
        [best_time(lambda each=each: each.fit(data)) for each in (fitter, plain)] for _ in range(ROUNDS)
    ]
    own, usual = np.min(rounds, axis=0)
    report(what, 1000 * own, "ms")
    report(f"{what}, over Poisson Lee-Carter", own / usual, "×", most=most)


def main():
    with threadpool_limits(1):
        for country in ("GBR_NP", "ISL"):
            data = mortlab.read(need_data() / "hmd" / country)
            data = data.select(ages=(20, 100), years=(1978, 2018), sex="male")
            compare(f"{country}: apci", mortlab.fitter("apci"), data, most=5)
            dispersed = mortlab.fitter("poisson-lee-carter", negative_binomial=True)
            compare(f"{country}: negative binomial Lee-Carter", dispersed, data)


if __name__ == "__main__":
    main()
