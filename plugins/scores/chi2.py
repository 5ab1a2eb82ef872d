from mortlab import Experience, Score, Surface
from mortlab.toolkit import Floats, chi_square


class Chi2(Score):
    """Pearson's chi-square per held-out cell: chance alone gives about 1 (Wendja, 2007).

    The mean of (D − D̂)² / D̂.
    """

    name = "chi2"
    title = "chi-square"
    unit = "per cell"
    in_words = "a chi-square"
    needs_counts = True

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        return chi_square(observed, forecast.m)
