from mortlab.core.base.arrays import Floats
from mortlab.core.data import losses
from mortlab.core.data.experience import Experience
from mortlab.core.data.surface import Surface
from mortlab.core.interfaces.score import Score


class Deviance(Score):
    """The Poisson deviance per held-out cell.

    The mean of 2 (D ln(D / D̂) − D + D̂). It stays meaningful where many cells have no death.
    """

    name = "deviance"
    needs_counts = True

    def cells(self, observed: Experience, forecast: Surface) -> Floats:
        return losses.deviance(observed, forecast.m)
