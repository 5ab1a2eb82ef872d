import numpy as np

from mortlab import Fit, Projector, Surface
from mortlab.toolkit import Close, Ints, JumpOff, Years, jump_off_ratio, trend_years


class Constant(Projector):
    """The last year's rates, held: the baseline to beat (Planchet and Kamega).

    m(x, T + s) = m(x, T). Intervals come from the model's past errors.

    Parameters:
        exclude_years: years that cannot be T.
        jump_off: hold the `fitted` rates or the `observed` ones.
    """

    name = "constant"
    holds_rates = True

    def __init__(self, exclude_years: Years = (), jump_off: JumpOff = "fitted") -> None:
        self.exclude_years = exclude_years
        self.jump_off = jump_off

    def project(self, fit: Fit, years: Ints, close: Close) -> Surface:
        kept, notes = trend_years(self.name, fit, self.exclude_years, least=1)
        rates = fit.m[..., kept[-1]]
        if self.jump_off == "observed":
            scale, more = jump_off_ratio(fit, int(kept[-1]), rates)
            rates, notes = rates * scale, notes + more
        return Surface.like(fit.data, np.repeat(rates[..., None], len(years), axis=-1), years).noted(*notes)
