from weakref import WeakKeyDictionary

import numpy as np

from mortlab import Experience, Score, Surface
from mortlab.toolkit import Floats, deviance, ratio, standard_rates

_SCALES: WeakKeyDictionary[Experience, Floats] = WeakKeyDictionary()
"""Every entrant is scored on the same cells."""


class RelativeDeviance(Score):
    """The Poisson deviance for each population's size, in percent: large and small populations count alike.

        100 √(mean over populations of Σ deviance / Σ E m_standard)

    The size is the number of deaths that the standard pattern expects on the held-out exposure. It depends on
    neither the forecast nor the deaths, so the true rates are best on average, however few the deaths. The
    score is about the root mean square of the errors in percent, with ages weighted by their deaths.
    """

    name = "relative_deviance"
    title = "relative deviance"
    unit = "%"
    in_words = "a relative deviance"
    needs_counts = True
    mean_power = 0.5

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        if observed not in _SCALES:
            exposure = observed.counts(self.name)[1].sum(-1)
            expected = (exposure * standard_rates(observed.populations, observed.mid_ages)).sum(-1)
            _SCALES[observed] = ratio(100**2 * observed.present.sum((1, 2)), expected)[:, None, None]
        return np.asarray(deviance(observed, forecast.m) * _SCALES[observed])
