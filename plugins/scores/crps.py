import numpy as np

from mortlab.toolkit import Floats, PathScore


class Crps(PathScore):
    """The continuous ranked probability score of the forecast distribution (Gneiting and Raftery, 2007).

    E|X − y| − ½ E|X − X′|, for the observation y and two distinct paths X and X′, which include the deaths'
    Poisson noise. Rates are taken as 100 ln((D + ½) / E), so a point forecast scores about its AMAPE.
    """

    name = "crps"
    title = "CRPS"

    def of(self, outcome: Floats, draws: Floats) -> Floats:
        n = draws.shape[-1]
        half_spread = draws @ (2 * np.arange(n) - n + 1) / max(n * (n - 1), 1)
        return np.asarray(np.abs(draws - outcome[..., None]).mean(-1) - half_spread)
