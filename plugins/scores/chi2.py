from mortlab.core.base.arrays import Floats
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.score import Score


class Chi2(Score):
    """Pearson's chi-square per held-out cell (Wendja, 2007).

    The mean of (D − D̂)² / D̂. Poisson noise alone gives 1.
    """

    name = "chi2"
    needs_counts = True

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        return losses.chi_square(observed, forecast.m)
