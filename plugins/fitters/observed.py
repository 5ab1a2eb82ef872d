from collections.abc import Sequence

import numpy as np

from mortlab import Experience, Fit, Fitter, Index, log_rates
from mortlab.toolkit import Floats


def from_logs(indices: Sequence[Index]) -> Floats:
    return np.exp(np.stack([index.values for index in indices], axis=-3))


class Observed(Fitter):
    """The crude rates, unsmoothed (Tsai and Wu, 2018).

    m = deaths / exposure. The indices are the log rates, one series for each age, and every cell counts
    as a parameter.
    """

    name = "observed"
    crude = True

    def fit(self, data: Experience) -> Fit:
        logs, notes = log_rates(data)
        years = data.years.astype(float)
        indices = [Index("ln m", years, rates, population=position) for position, rates in enumerate(logs)]
        n_params = int(data.present.sum())
        return Fit(data=data, indices=indices, rate_map=from_logs, n_params=n_params, notes=notes)
