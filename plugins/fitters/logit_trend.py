"""A straight line in time through each age's logits."""

from functools import partial

import numpy as np
import scipy

from mortlab import Experience, Fit, Index, SeparateFitter, UnsupportedError, log_rates
from mortlab.toolkit import Conversion, Floats, ratio, to_m, to_q

_HIGHEST_Q = 0.999


def _rates(logits: Floats, conversion: Conversion) -> Floats:
    return to_m(scipy.special.expit(logits), conversion)


class LogitTrend(SeparateFitter):
    """logit q linear in time, age by age, by least squares on the crude rates.

        ln(q / (1 − q)) = alpha[x] + beta[x] (t − t̄)

    t̄ is the mean year. The index is k = t̄ − t, which falls as Lee-Carter's does and has no noise. A cell
    without a death is given half a death, or its age's mean rate if that is lower.

    Source: Planchet and Kamega; Planchet and Thérond (2006).
    """

    name = "logit-trend"

    def fit_one(self, data: Experience) -> Fit:
        present = data.present[0]
        if present.sum(axis=1).max() < 2:
            raise UnsupportedError(
                f"{self.name} needs at least 2 years for a trend, but {data.labels[0]} has fewer at every "
                "age. Widen the years, or fit a law."
            )
        logs, notes = log_rates(data)
        q = to_q(np.exp(logs[0]), data.conversion)
        if (q[present] > _HIGHEST_Q).any():
            notes += (f"A q of 1 has no logit, so q is taken as {_HIGHEST_Q} at most.",)
        q = np.minimum(q, _HIGHEST_Q)
        logit, t = np.log(q / (1 - q)), data.years - data.years.mean()

        weight = present | ~present.any(axis=1, keepdims=True)
        centre = weight @ t / weight.sum(axis=1)
        spread = weight * (t - centre[:, None])
        beta = ratio((spread * logit).sum(axis=1), (spread**2).sum(axis=1))
        seen = present.sum(axis=1)
        enough = int(np.clip(seen.max() // 2, 2, 5))
        if (seen < enough).any():
            beta = np.interp(data.mid_ages, data.mid_ages[seen >= enough], beta[seen >= enough])
            notes += (f"Ages seen in fewer than {enough} years take their trend from the neighbouring ages.",)
        alpha = (weight * logit).sum(axis=1) / weight.sum(axis=1) - beta * centre
        return Fit.linear(
            data,
            alpha,
            [(-beta, Index("k", data.years, -t, population=0))],
            inverse=partial(_rates, conversion=data.conversion),
            n_params=int((seen > 0).sum() + (seen >= enough).sum()),
            params={"alpha": alpha[None], "beta": beta[None]},
            notes=(*notes, "The trend is a fixed line, so projected intervals leave out its yearly noise."),
        )
