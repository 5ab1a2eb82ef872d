"""What the scores of intervals share."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mortlab.toolkit import Floats

Probability = Annotated[float, Field(gt=0, lt=1)]


def central_interval(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """The bounds between which one more draw falls with probability `level`, however few the paths."""
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=-1, method="weibull")
    return lower, upper
