from mortlab import Experience, Score, Surface
from mortlab.toolkit import Floats, deviance


class Deviance(Score):
    """The Poisson deviance per held-out cell.

    The mean of 2 (D ln(D / D̂) − D + D̂). It stays meaningful where many cells have no death.
    """

    name = "deviance"
    unit = "per cell"
    in_words = "a deviance"
    needs_counts = True

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        return deviance(observed, forecast.m)
