import numpy as np

from mortlab import CurveCloser, Hindsight, Surface
from mortlab.toolkit import Age, Floats, Omega, Span, Window, standard_rates

_JOIN = 5
_COUNTRIES = ("AUS", "CHE", "ESP", "FRATNP", "GBR_NP", "HUN", "JPN", "NLD", "POL", "SWE", "USA")


class StandardPattern(CurveCloser):
    """The default: a standard pattern of old ages, with the table's own gap to it fading away by 105.

        ln m(x, t) = ln m_standard(x) + (1 − u) (g + u (g + s L) / 2),   u = (x − x0) / L,   L = 105 − x0

    g is the table's mean gap to the standard at its last five ages, whose middle is x0, and s is the slope of
    the gap over its last ten. The gap starts at half its own slope and half that of a straight line to zero.
    So improvement fades with age too, and is nil from 105. The standard is the mean of eleven countries of
    the Human Mortality Database in 2000-2019, by sex.

    Parameters:
        ages: the ages that give the slope. The last five of them give the gap.
        oldest: take this many of the oldest ages instead; by default 10.
        meets: the age from which the rates are the standard's. It is five years above the table at least.

    Source: mortlab's own. docs/methods/assumptions.md has its record.
    """

    name = "standard-pattern"
    default_oldest = 10
    hindsight = Hindsight(2019, _COUNTRIES, "has a standard pattern from")

    def __init__(
        self,
        omega: Omega = 120,
        ages: Span | None = None,
        oldest: Window | None = None,
        start: int | None = None,
        meets: Age = 105,
    ) -> None:
        super().__init__(omega, ages, oldest, start)
        self.meets = meets

    def curve(self, known: Surface, x: Floats) -> Floats:
        gaps = np.log(known.m / standard_rates(known.populations, known.ages)[..., None])
        joining, centred = known.ages >= known.ages[-_JOIN:][0], known.mid_ages - known.mid_ages.mean()
        gap, slope, middle = (
            joining / joining.sum(),
            centred / (centred @ centred),
            known.ages[joining].mean(),
        )
        length = max(self.meets, known.last_age + _JOIN) - middle
        u = np.minimum((x[:, None] - middle) / length, 1)
        weights = (1 - u) * (1 + u / 2) * gap + (1 - u) * u * length / 2 * slope
        return np.asarray(standard_rates(known.populations, x)[..., None] * np.exp(weights @ gaps))
