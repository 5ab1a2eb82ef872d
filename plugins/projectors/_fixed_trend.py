"""What the projectors share whose trend is an assumption, and does not come from the fit's indices."""

import numpy as np

from mortlab import Fit, Surface
from mortlab.toolkit import Floats, Sampler

FEW_YEARS = 10
"""With fewer years than this, past errors are sampling noise, and say nothing of a trend."""


def base(fit: Fit) -> tuple[float, Floats]:
    """The fit's latest table [population, age, 1] and its date: the middle year, if the years are pooled."""
    return float(fit.index_years[-1]), fit.rates(fit.indices)[..., -1:]


def fixed_trend(name: str, central: Surface) -> Sampler:
    """Paths that all follow the central forecast, for the bootstrap to spread."""
    table = central.noted(
        f"{name} has too few years to judge its trend, so the paths carry the fit's error alone. "
        "Try other assumptions to see what the trend is worth."
    )
    return Sampler(
        lambda n, _: table.with_rates(np.broadcast_to(table.m, (n, *table.shape))), random_trend=False
    )
